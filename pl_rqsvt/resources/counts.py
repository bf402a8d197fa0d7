"""The verb ``resources``."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pennylane as qml

from pl_rqsvt import checks
from pl_rqsvt.accuracy.plan import chosen_schedule, make_plan
from pl_rqsvt.devices.qubit import QubitDevice
from pl_rqsvt.extrapolation.schedule import DESIGN_SHARE, Schedule
from pl_rqsvt.measurement.allocation import predicted_samples
from pl_rqsvt.measurement.observables import Observables
from pl_rqsvt.program import Program
from pl_rqsvt.resources.gates import GateCounter
from pl_rqsvt.running.timing import Timer
from pl_rqsvt.several import listed

_MOST_TERMS_TO_GROUP = 5000


@dataclass(frozen=True, repr=False)
class Resources:
    """What a program would take. Gate counts are for its deepest circuit.

    Attributes:
        qubits: Exact.
        depth: Sampled steps. Exact for the plan, which a run deepens if its check fails.
        cnots: An expectation over the draws, with all-to-all connections and no cancellation.
        rotations: Likewise: one-qubit rotations by angles that are no multiple of π/4.
        t_gates: 3·log2(1/synthesis_error) for each rotation (Ross and Selinger, arXiv:1403.2975),
            and those of the fixed gates.
        synthesis_error: For each rotation, so that all together move the value by error/10.
        circuits: Tapes, the pilot's included. A prediction, unless ``samples`` was set.
        total_gates: CNOTs and rotations over all circuits and shots. A prediction likewise.
        total_shots: All shots, or ``None`` for exact means. A prediction likewise.
        scales: The planned scales.
        samples: Random circuits at each scale.
        notes: Which counts are predictions or expectations.
    """

    qubits: int
    depth: int
    cnots: float
    rotations: float
    t_gates: float
    synthesis_error: float
    circuits: int
    total_gates: float
    scales: tuple[int, ...]
    samples: tuple[int, ...]
    notes: tuple[str, ...]
    total_shots: int | None = None

    def __repr__(self) -> str:
        names: tuple[str, ...] = (
            "qubits",
            "depth",
            "cnots",
            "rotations",
            "t_gates",
            "circuits",
            "total_gates",
        )
        names += ("total_shots",) * (self.total_shots is not None)
        counts = [(name, getattr(self, name)) for name in names]
        rows = [
            f"{name:<12}{format(count, ',.0f' if count < 1e9 else '.2e'):>12}"
            for name, count in counts
        ]
        return "\n".join([*rows, *self.notes])


def resources(
    program: Program,
    *,
    schedule: str | Schedule | None = None,
    steps: int | None = None,
    scales: Sequence[int] | None = None,
    samples: int | Sequence[int] | None = None,
    shots: int | None = None,
) -> Resources:
    """Count what :func:`estimate` would run, with no circuit, state vector or phase angles.

    The arguments are those of :func:`estimate`. Without ``shots``, each circuit is taken to give
    exact expectations, as on a simulator; use ``shots=1`` for the cheapest run on hardware.

    >>> import pl_rqsvt as rq
    >>> chain = rq.long_range_ising(50)
    >>> program = rq.ground_state(chain, [0] * 50, error=0.01, gap=3, threshold=-152, overlap=0.1)
    >>> resources(program).qubits
    51
    """
    settings = chosen_schedule(program, schedule, steps=steps, scales=scales, samples=samples)
    shots = None if shots is None else checks.integer("shots", shots)
    groups = sum(map(len, listed(program.observable))) if shots else 1
    is_grouped = groups <= _MOST_TERMS_TO_GROUP
    if shots and is_grouped:
        groups = len(Observables.of(program, {wire: wire for wire in program.wires}).groups)
    plan = make_plan(program, settings, shots, 1, Timer(QubitDevice(), groups).whole_run)
    with qml.QueuingManager.stop_recording():
        gates = GateCounter().circuits(plan)
    cnots, rotations, exact_t = gates[np.argmax(plan.scales)].tolist()
    synthesis = (
        DESIGN_SHARE
        * min(program.error / max(plan.error_budget().sensitivity, 1e-300), 1)
        / max(rotations, 1)
    )

    counts = predicted_samples(plan, program.confidence)
    notes = [
        "cnots, rotations and t_gates are expectations over the draws, for the deepest circuit"
    ]
    draws = counts + plan.pilot
    if not plan.samples:
        notes.append("circuits and total_gates are predictions; a run measures the spread")
    if not is_grouped:
        notes.append("each term of the observable is counted as a group of its own, an upper bound")
    tapes = int(draws.sum()) * groups * max(len(plan.members), 1)
    return Resources(
        qubits=len(program.wires),
        depth=plan.depth(max(plan.scales)),
        cnots=cnots,
        rotations=rotations,
        t_gates=exact_t + rotations * math.ceil(3 * math.log2(1 / synthesis)),
        synthesis_error=synthesis,
        circuits=tapes,
        total_shots=shots and tapes * shots,
        total_gates=float(draws @ gates[:, :2].sum(axis=1))
        * plan.series_cost
        * groups
        * (shots or 1),
        scales=plan.scales,
        samples=tuple(map(int, counts)),
        notes=tuple(notes),
    )
