"""The gates, shots and time of a run's sequences."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from pennylane.devices import Device

from pl_rqsvt.devices.external.tape_limits import TapeLimits
from pl_rqsvt.extrapolation.schedule import DESIGN_SHARE
from pl_rqsvt.planning.gate_counts import t_gates_of_a_rotation
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.planning.workload import CircuitUse, Workload
from pl_rqsvt.readouts.grover.marking import without_work_wires
from pl_rqsvt.readouts.grover.sequences import Row, Sequences, Tables
from pl_rqsvt.results.resources import Resources
from pl_rqsvt.running.budget import Use
from pl_rqsvt.running.timing import Timer

_SECONDS_FOR_A_LADDER = 3e-4
_LEAST_SIGNAL = 0.2
"""A ladder's low rungs have tens of shots, of which errors may change next to none."""


class Prediction(NamedTuple):
    """The sequences that a run sends.

    Attributes:
        draws: How many circuits of each scale run its table. It is 1 if they draw nothing.
        tapes: Of the whole run, which may send a table's rows in several rounds.
    """

    sequences: Sequences
    tables: Tables
    draws: Mapping[int, int]
    tapes: int

    def rows(self) -> Iterator[tuple[int, Row]]:
        """Each with its scale, and with its shots in all the draws."""
        for scale, rows in self.tables.items():
            yield from ((scale, row._replace(shots=self.draws[scale] * row.shots)) for row in rows)


def use_of(tables: Tables, limits: TapeLimits) -> Use:
    shots = [row.shots for rows in tables.values() for row in rows]
    return Use(sum(map(limits.tape_count, shots)), sum(map(limits.padded, shots)))


def calls_note(rows: Sequence[Row]) -> str:
    total, most = sum(row.calls * row.shots for row in rows), max(row.calls for row in rows)
    return f"the sequences call the circuit {total:,} times in all, and at most {most:,} times each"


def deepest(sequences: Sequences, rows: Sequence[tuple[int, Row]]) -> int:
    """The most steps in any of these sequences."""
    parts = sequences.plan.parts
    longest = {(scale, row.result): row.calls for scale, row in sorted(rows, key=_calls)}
    return max(calls * parts[result].depth(scale) for (scale, result), calls in longest.items())


def _calls(scaled: tuple[int, Row]) -> int:
    return scaled[1].calls


def resources(prediction: Prediction) -> Resources:
    sequences, rows = prediction.sequences, list(prediction.rows())
    plan, gates = sequences.plan, np.array([sequences.gates(*each) for each in rows])
    shots = [row.shots for _, row in rows]
    cnots, rotations, exact_t = gates[gates[:, 0].argmax()].tolist()
    total_cnots, total_rotations, _ = (np.array(shots, float) @ gates).tolist()
    synthesis = DESIGN_SHARE * min(plan.program.error / _sensitivity(prediction), _LEAST_SIGNAL / 2)
    synthesis /= max(rotations, 1)
    assumption = "the totals are for a value in the middle of its range, which costs most"
    if not plan.draws_nothing:
        assumption = "the totals grow with the variance between draws, which is only predicted"
    return Resources(
        qubits=len(plan.program.wires),
        depth=deepest(sequences, rows),
        cnots=cnots,
        rotations=rotations,
        t_gates=exact_t + rotations * t_gates_of_a_rotation(synthesis),
        synthesis_error=synthesis,
        circuits=prediction.tapes,
        total_gates=total_cnots + total_rotations,
        total_cnots=total_cnots,
        total_rotations=total_rotations,
        scales=plan.scales,
        samples=tuple(prediction.draws.values()),
        notes=(
            "cnots, rotations and t_gates are for the deepest sequence, with its reflections",
            calls_note([row for _, row in rows]),
            assumption,
        ),
        total_shots=sum(shots),
    )


def workload(prediction: Prediction) -> Workload:
    sequences, shots = prediction.sequences, Counter[tuple[int, Row]]()
    for scale, row in prediction.rows():
        # The two bits' sequences cost the same.
        shots[scale, row._replace(bit=1, shots=0)] += row.shots
    circuits = [
        CircuitUse(
            sequences.plan_of(row), sequences.marking.member(row.result), scale, float(count)
        )
        for (scale, row), count in shots.items()
    ]
    return Workload(circuits, _sensitivity(prediction), _LEAST_SIGNAL)


def _sensitivity(prediction: Prediction) -> float:
    """How far a value moves for each unit of trace distance η in every sequence.

    The signal cos(kθ) moves by 2η, and its slope is about k/2. The angle's estimate weighs the
    shots by k², so it moves by 4η·Σk/Σk².
    """
    sequences = prediction.sequences
    calls, informations = np.zeros((2, *sequences.shape))
    for scale, row in prediction.rows():
        place = (
            sequences.plan.scales.index(scale),
            row.result,
            sequences.marking.bits.index(row.bit),
        )
        calls[place] += float(row.shots) * row.calls
        informations[place] += float(row.shots) * row.calls**2
    gains = sequences.gains(sequences.guessed_probabilities())
    return max(float(np.sum(4 * gains * calls / informations, axis=(0, 2)).max()), 1e-300)


class SequenceTimer(Timer):
    """Its circuit is one draw, which runs these ``rows`` as so many ``tapes``."""

    def __init__(self, device: Device, tapes: int = 1, rows: Sequence[Row] = ()) -> None:
        super().__init__(device, tapes)
        self._rows, self._of_one_call = rows, Timer(device, 1)
        self._without_work_wires = cache(without_work_wires)

    def circuits(self, plan: Plan, counts: Sequence[float]) -> float:
        pairs = zip(plan.scales, counts, strict=True)
        return float(sum(count * self.one_circuit(plan, scale) for scale, count in pairs))

    def one_circuit(self, plan: Plan, scale: int) -> float:
        return self.of_rows(plan, scale, self._rows)

    def of_rows(self, plan: Plan, scale: int, rows: Sequence[Row]) -> float:
        if self.abilities.runs_descriptions:
            called = self._without_work_wires(plan.program)
            exact = replace(plan, program=called, shots=None, scales=(scale,))
            ladders = len({(row.result, row.bit) for row in rows})
            return self._of_one_call.circuits(exact, [1]) + ladders * _SECONDS_FOR_A_LADDER
        # The reflections are left out, and a series' circuits all count as its deepest.
        costs = self._of_one_call.costs(plan)
        call = costs.evolving(plan.pieces_at(scale), 1)
        return sum(row.calls for row in rows) * call + len(rows) * costs.reading(None)
