"""Finished batches on disk: JSON lines, appended as they arrive. See docs/formats.md."""

import json
from collections.abc import Callable, Iterator
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from pl_rqsvt.argument_types import PathLike, ShotsLike
from pl_rqsvt.errors import RQSVTWarning, warn
from pl_rqsvt.extrapolation.statistics import Moments
from pl_rqsvt.measurement.batch import Batch
from pl_rqsvt.planning.plan import Conventions
from pl_rqsvt.storage.earlier_counts import conventions_of
from pl_rqsvt.storage.fingerprints import digest
from pl_rqsvt.storage.line_file import LineFile
from pl_rqsvt.storage.recognition import RecordedJob, Stored

_FORMAT, _VERSION = "pl_rqsvt.checkpoint", 4
_OWN_SIMULATORS = ("rqsvt.qubit", "rqsvt.mixed")
_EXACT_SIMULATORS = ("default.", "lightning.")
_TWO_RUNS = "two runs have written to this file"

DeviceSettings = dict[str, str | None]


class Checkpoint:
    """A checkpoint file. It is locked from ``lock`` or its first new line on, until ``close``."""

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        self._batches: dict[tuple[int, int], list[Moments]] = {}
        self._begun: dict[tuple[int, int], tuple[int, list[Any]]] = {}
        self._header: dict[str, Any] = {}
        self._choices: dict[str, Any] = {}
        self._noise: str | None = None
        self._device_settings: DeviceSettings = {}
        self._tie: str | None = None
        """The digest of the header, which every later line holds since version 4."""
        self.conventions = Conventions()
        self.design: dict[str, Any] | None = None
        """What the circuits were made from. Version 1 did not record it."""
        self._file = LineFile(self.path)
        opening = json.dumps({"format": _FORMAT}).encode()[:-1]
        if not opening.startswith(self._file.content[: len(opening)]):
            raise ValueError(
                f"checkpoint {self.path} is not a file of this library; it is untouched"
            )
        for number, line in enumerate(self._file.lines, 1):
            try:
                self._read(json.loads(line))
            except (ValueError, KeyError, TypeError) as error:
                raise ValueError(
                    f"checkpoint {self.path} cannot be read at line {number} ({error}); it is "
                    "untouched"
                ) from error
        self.has_results = bool(self._batches or self._begun)
        """Whether the file had finished or begun batches when it was opened."""

    def _read_header(self, record: dict[str, Any]) -> None:
        if record["version"] not in range(1, _VERSION + 1):
            raise ValueError(
                f"it has version {record['version']} and this release reads 1 to {_VERSION}"
            )
        if record["version"] > 1:
            self.design = record["design"]
            if record["check"] != digest(self.design):
                raise ValueError("the design has been altered")
        if record["version"] > 3:
            self._tie, self._device_settings = digest(record), record["device settings"]
        self.conventions = conventions_of(record)
        self._header = {key: record[key] for key in ("seed", "device", "shots", "steps", "program")}
        self._header["mitigate"] = record.get("mitigate", False)
        self._noise = record.get("noise")

    def _read(self, record: dict[str, Any]) -> None:
        if not self._header:
            self._read_header(record)
            return
        if "format" in record:
            raise ValueError(f"it is a second header, so {_TWO_RUNS}")
        if record.pop("check") != digest(record):
            raise ValueError("the line has been altered")
        if record.get("header") != self._tie:
            raise ValueError(f"it is of another header: the first was altered, or {_TWO_RUNS}")
        if "choice" in record:
            if self._choices.setdefault(record["choice"], record["value"]) != record["value"]:
                raise ValueError(f"it contradicts an earlier line, so {_TWO_RUNS}")
            return
        key = (record["scale"], record["start"])
        if "tapes" in record:
            self._begun[key] = record["count"], record["tapes"]
            return
        mean, scatter = np.array(record["mean"]), np.array(record["scatter"])
        shot_covariance = np.array(record["floor"]) if "floor" in record else None
        self._batches.setdefault(key, []).append(
            Moments(record["count"], mean, scatter, shot_covariance)
        )

    @property
    def seed(self) -> int | None:
        return self._header.get("seed")

    @property
    def device(self) -> str | None:
        return self._header.get("device")

    @property
    def is_empty(self) -> bool:
        return not self._header

    @property
    def lacks_shots(self) -> bool:
        return not self.is_empty and self._header["shots"] is None

    def adopt_shots(self, shots: ShotsLike, is_correlated: bool) -> None:
        """Lets a run with shots go on from means that a device sampled without being asked.

        Those batches have no floor. They are passed over if their shot noise ``is_correlated``, and
        so are an unfinished batch's means, which cannot be joined to counts.
        """
        self._header["shots"] = shots
        self._begun = {key: own for key, own in self._begun.items() if isinstance(own[1][0], dict)}
        if is_correlated:
            for batches in self._batches.values():
                batches[:] = [each for each in batches if each.shot_covariance is not None]

    @property
    def stored(self) -> Stored:
        is_unfinished = any(key not in self._batches for key in self._begun)
        has_counts = bool(self._header["shots"]) and is_unfinished
        return Stored(self._header["program"], self.design, has_counts)

    def require_settings(self, settings: dict[str, Any]) -> None:
        """Refuse the file if it has another seed, device, shots, steps or ``mitigate``."""
        for key, own in settings.items():
            if (saved := self._header.get(key, own)) != own:
                raise self.refusal(f"{key} ({saved}, and now {own})")

    def refusal(self, other: str, advice: str = "") -> ValueError:
        return ValueError(
            f"checkpoint {self.path} was written for another {other}; it is untouched{advice}"
        )

    def require_noise(self, noise: list[str]) -> None:
        """Refuse the file if its device had another ``noise_record``. Old files have none."""
        if self._noise not in (None, digest(noise)):
            raise self.refusal("backend, noise model or transform of its device")

    def require_device_settings(self, settings: DeviceSettings) -> list[str]:
        """Refuse the file if one of them differs. Returns those that could not be compared."""
        unchecked = []
        for name, now in _digests(settings).items():
            saved = self._device_settings.get(name)
            if saved is None or now is None:
                unchecked.append(name)
            elif saved != now:
                raise self.refusal(f"device, which differed in {name}")
        return unchecked

    def require_one_run(self) -> None:
        """Refuse a file without ties if it has batches of two programs, or warn if it may have.

        A run never repeats circuits that its file has, except to take fewer of them.
        """
        if self._tie is not None:
            return
        pairs = [pair for saved in self._batches.values() for pair in combinations(saved, 2)]
        clashes = [(earlier, later) for earlier, later in pairs if _clash(earlier, later)]
        device, shots = self._header["device"], self._header["shots"]
        is_exact = not shots and device.startswith(_EXACT_SIMULATORS)
        is_repeatable = is_exact or device in _OWN_SIMULATORS
        if is_repeatable and any(earlier.count == later.count for earlier, later in clashes):
            raise ValueError(
                f"checkpoint {self.path} has different results for the same circuits, so "
                f"{_TWO_RUNS}. Their batches cannot be told apart; it is untouched. Take a new file"
            )
        if clashes:
            warn(
                f"checkpoint {self.path} has some circuits twice, so {_TWO_RUNS}. If they were of "
                "different programs, the result is wrong; take a new file then",
                RQSVTWarning,
            )

    def bind(
        self,
        job: RecordedJob,
        device: str,
        noise: Callable[[], tuple[list[str], DeviceSettings]],
        design: dict[str, Any],
    ) -> None:
        """Give a new file its header. If it has a program, that must have been recognised.

        Only a new file asks for the ``noise``, which takes seconds for a large machine's model.
        """
        own = {"seed": job.seed, "device": device, "shots": job.asked_shots, "steps": job.steps}
        self.require_settings(own | {"mitigate": job.is_mitigated})
        if self._header:
            return
        made = {"program": job.record(), "design": design, "check": digest(design)}
        own |= {"centred": self.conventions.is_centred}
        if job.is_mitigated:
            own["mitigate"] = True
        noise_record, settings = noise()
        own |= {"noise": digest(noise_record), "device settings": _digests(settings)}
        header = json.dumps({"format": _FORMAT, "version": _VERSION, **own, **made})
        self._file.append(header.encode())
        self._tie = digest(json.loads(header))

    def lock(self) -> None:
        """To be called before circuits run, so that none is paid for and then cannot be saved."""
        self._file.lock()

    def close(self) -> None:
        self._file.close()

    def has_chosen(self, name: str) -> bool:
        return name in self._choices

    def choice(self, name: str) -> Any:
        """None if there has been none."""
        return self._choices.get(name)

    def chosen(self, name: str, choose: Callable[[], Any]) -> Any:
        """What the run chose the first time that it came here, as plain JSON."""
        if name not in self._choices:
            record = {"choice": name, "value": choose()}
            self._append(record)
            self._choices[name] = record["value"]
        return self._choices[name]

    def batches(self) -> Iterator[tuple[Batch, Moments]]:
        for (scale, start), saved in self._batches.items():
            yield from ((Batch(scale, start, each.count), each) for each in saved)

    def find(self, scale: int, start: int, most: int) -> Moments | None:
        """The longest saved batch that begins at ``start`` and fits."""
        fitting = [each for each in self._batches.get((scale, start), []) if each.count <= most]
        return max(fitting, key=lambda each: each.count, default=None)

    def begun(self, scale: int, start: int, most: int) -> tuple[int, list[Any]]:
        """The size of a batch that failed part of the way, or 0, and its finished tapes."""
        size, tapes = self._begun.get((scale, start), (0, []))
        return (size, tapes) if size <= most else (0, [])

    def save(self, batch: Batch, moments: Moments) -> None:
        numbers = {"mean": moments.mean.tolist(), "scatter": moments.scatter.tolist()}
        if moments.shot_covariance is not None:
            numbers["floor"] = moments.shot_covariance.tolist()
        self._save(batch, numbers)

    def save_begun(self, batch: Batch, tapes: list[Any]) -> None:
        is_version_1 = self._header and self.design is None
        if tapes and not is_version_1:
            self._save(batch, {"tapes": tapes})

    def _save(self, batch: Batch, content: dict[str, Any]) -> None:
        self._append({"scale": batch.scale, "start": batch.start, "count": batch.size, **content})

    def _append(self, record: dict[str, Any]) -> None:
        if self._tie is not None:
            record = {**record, "header": self._tie}
        self._file.append(json.dumps({**record, "check": digest(record)}).encode())


def _digests(settings: DeviceSettings) -> DeviceSettings:
    return {name: None if text is None else digest(text) for name, text in settings.items()}


def _clash(earlier: Moments, later: Moments) -> bool:
    """Whether two batches with one start cannot both come from a single run and its resumptions."""
    # Means that a device sampled unasked have no floor, and are run again with one.
    is_rerun = earlier.shot_covariance is None and later.shot_covariance is not None
    if later.count < earlier.count or is_rerun:
        return False
    if later.count > earlier.count or earlier.mean.shape != later.mean.shape:
        return True
    return bool(np.abs(earlier.mean - later.mean).max() > 1e-9 * np.abs(earlier.mean).max())
