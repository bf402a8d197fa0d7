"""Finished batches on disk: JSON lines, appended as they arrive. See docs/scaling.md."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
from pennylane.operation import Operator

from pl_rqsvt.extrapolation.statistics import Moments
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.templates.base import constant
from pl_rqsvt.templates.nesting import Skeleton, is_random
from pl_rqsvt.workflow.jobs import Batch, Job

_FORMAT, _VERSION = "pl_rqsvt.checkpoint", 1


class Checkpoint:
    """Reading changes nothing on disk. The file is written only after ``bind`` has accepted it."""

    def __init__(self, path: Any) -> None:
        self.path = Path(path)
        self._batches: dict[tuple[int, int], list[Moments]] = {}
        self._header: dict[str, Any] = {}
        content = self.path.read_bytes() if self.path.exists() else b""
        # A line counts once its newline is written; a kill can leave part of one behind.
        self._intact = content.rfind(b"\n") + 1
        opening = json.dumps({"format": _FORMAT}).encode()[:-1]
        if not opening.startswith(content[: len(opening)]):
            raise ValueError(
                f"checkpoint {self.path} is not a file of this library; it is untouched"
            )
        for number, line in enumerate(content[: self._intact].splitlines(), 1):
            try:
                self._read(json.loads(line))
            except (ValueError, KeyError, TypeError) as error:
                raise ValueError(
                    f"checkpoint {self.path} cannot be read at line {number} ({error}); it is "
                    "untouched"
                ) from error

    def _read(self, record: dict[str, Any]) -> None:
        if not self._header:
            if record["version"] != _VERSION:
                raise ValueError(
                    f"it has version {record['version']} and this release reads {_VERSION}"
                )
            self._header = {
                key: record[key] for key in ("seed", "device", "shots", "steps", "program")
            }
            return
        if record.pop("check") != _digest(record):
            raise ValueError("the line has been altered")
        mean, scatter = np.array(record["mean"]), np.array(record["scatter"])
        key = (record["scale"], record["start"])
        self._batches.setdefault(key, []).append(Moments(record["count"], mean, scatter))

    @property
    def seed(self) -> int | None:
        return self._header.get("seed")

    def bind(self, job: Job, device: str) -> None:
        """Refuse the file if it belongs to another run; otherwise make it ready to append to."""
        own = {"seed": job.seed, "device": device, "shots": job.shots, "steps": job.steps}
        own["program"] = _fingerprint(job)
        for key, saved in self._header.items():
            if not _agree(saved, own[key]):
                detail = "" if key == "program" else f" ({saved}, and now {own[key]})"
                raise ValueError(
                    f"checkpoint {self.path} was written for another {key}{detail}; it is untouched"
                )
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("ab") as file:
            file.truncate(self._intact)
        if not self._header:
            self._append({"format": _FORMAT, "version": _VERSION, **own})

    def find(self, scale: int, start: int, most: int) -> Moments | None:
        """The longest saved batch that begins at ``start`` and fits."""
        fitting = [each for each in self._batches.get((scale, start), []) if each.count <= most]
        return max(fitting, key=lambda each: each.count, default=None)

    def save(self, batch: Batch, moments: Moments) -> None:
        record = {"scale": batch.scale, "start": batch.start, "count": moments.count}
        numbers = {"mean": moments.mean.tolist(), "scatter": moments.scatter.tolist()}
        self._append({**record, **numbers, "check": _digest({**record, **numbers})})

    def _append(self, record: dict[str, Any]) -> None:
        with self.path.open("ab") as file:
            file.write(json.dumps(record).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def _agree(saved: Any, own: Any) -> bool:
    if not isinstance(own, dict):
        return bool(saved == own)
    return saved["structure"] == own["structure"] and np.allclose(
        saved["numbers"], own["numbers"], rtol=1e-11, atol=1e-9
    )


def _fingerprint(job: Job) -> dict[str, Any]:
    """A hash of what is discrete, and a sketch of the real numbers.

    Angles differ in their last digits between machines, so they are compared and never hashed.
    """
    numbers: list[np.ndarray] = []
    places = {wire: place for place, wire in enumerate(job.observables.wires)}

    def record(values: Any) -> list[int]:
        array = values.toarray() if hasattr(values, "toarray") else constant(values)
        flat = array.astype(complex).ravel().view(float)
        # Relative digits and the magnitude both count, in any units.
        size = np.abs(flat).max(initial=0)
        numbers.append(
            np.append(flat / size, np.log(size)) if size > 1e-12 else np.append(0 * flat, 0)
        )
        return list(array.shape)

    def describe(item: Any) -> Any:
        if isinstance(item, Operator):
            settings = {
                key: places.get(value) if key in getattr(item, "wire_arguments", ()) else value
                for key, value in item.hyperparameters.items()
                if not (is_random(item) and key == "seed")
            }
            wires = [places.get(wire) for wire in item.wires]
            return [
                item.name,
                wires,
                describe(sorted(settings.items())),
                list(map(record, item.data)),
            ]
        if isinstance(item, Terms):
            masks = [hashlib.sha256(part.tobytes()).hexdigest() for part in item.paulis.words[:2]]
            weights = record(np.append(item.paulis.coefficients, item.weights)), record(item.offset)
            others = [[each.places, record(each.term.matrix)] for each in item.others]
            return [[places.get(wire) for wire in item.wires], masks, weights, others]
        if isinstance(item, Skeleton):
            return describe(item.operations)
        if isinstance(item, list | tuple):
            return list(map(describe, item))
        if isinstance(item, float | np.ndarray):
            return record(item)
        return item if item is None or isinstance(item, int | str) else repr(item)

    measured = job.observables
    flags = [[places[wire], bit] for wire, bit in measured.postselect.items()]
    structure = describe(
        [job.operations, Terms(measured.traceless), flags, places.get(measured.selector)]
    )
    flat = np.concatenate(numbers)
    sketch = [
        float(np.sum(flat * np.cos(np.arange(len(flat)) * k + k))) for k in (1, 2**0.5, 3**0.5)
    ]
    return {"structure": _digest(structure), "numbers": sketch}
