"""The verb ``ideal``, which simulates a program classically with exact evolutions."""

from itertools import groupby, takewhile
from typing import Any, cast

import numpy as np
from pennylane.operation import Operator
from scipy.sparse.linalg import expm_multiply

from pl_rqsvt.devices.dense.machine_code import Register, padded_register
from pl_rqsvt.devices.lowering import Node, Rotation, evolved_terms, lower, primitives
from pl_rqsvt.devices.mixed import MixedDevice
from pl_rqsvt.devices.mixtures import with_simple_mixture
from pl_rqsvt.devices.qubit import QubitDevice, initial_state
from pl_rqsvt.devices.sector.circuit import SectorCircuit
from pl_rqsvt.devices.sector.states import SectorStates
from pl_rqsvt.devices.shared_starts import are_same_gates
from pl_rqsvt.devices.states import (
    MeanState,
    PureStates,
    States,
    gate_action,
    observable_action,
    outcome_action,
)
from pl_rqsvt.extrapolation.schedule import Schedule
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.measurement.batch import Batch
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.program import Program, members, require_program
from pl_rqsvt.readouts import readout_for
from pl_rqsvt.running.jobs import make_job
from pl_rqsvt.templates.chance import Chance
from pl_rqsvt.templates.evolution import Evolution
from pl_rqsvt.templates.qdrift import FixedSteps, QDriftEvolution

_AS_GOOD_AS_INFINITE = 10**18


def ideal(program: Program) -> Any:
    """Compute the program's value with exact evolutions, by classical simulation.

    Its distance from the true answer is the polynomial's error; an estimate's distance from it is
    the error of sampling and extrapolation. For the direct method it is the mean over all draws.

    Args:
        program: The :class:`Program` to simulate.

    Returns:
        The value as a number. Several observables, times or frequencies give one for each, arranged
        as the results of :func:`estimate` are.

    Raises:
        TypeError: If ``program`` is no :class:`Program`.
        ValueError: If the post-selection never succeeds, or the program can only be counted.
        TooLargeError: If the state would not fit in memory, or the program has too many times or
            frequencies.

    >>> import pennylane as qml, pl_rqsvt as rq
    >>> round(ideal(rq.ground_state(-qml.X(0) - qml.Z(0), [0], error=1e-4)), 4)
    -1.4142
    """
    require_program(program)
    readout = readout_for(program, program.schedule).in_advance()
    readout.require_few_results(has_intervals=False)
    program = readout.simulated
    simulation = _Simulation(program)
    return readout.ideal(
        [value for each in members(program) for value in _values(each, simulation)]
    )


class _Simulation:
    """Runs the circuits of a series in turn, going on from the last state where it can.

    It can if they open with the same gates, such as a filter, and then evolve under one
    Hamiltonian. Only the difference of their times is then left to do.
    """

    def __init__(self, program: Program) -> None:
        self._register, self._qubits = padded_register(program.wires), len(program.wires)
        self._last: tuple[list[Operator], list[Evolution], PureStates] | None = None

    def final_state(self, described: list[Operator]) -> States:
        ending = cast(list[Evolution], list(takewhile(_is_plain_evolution, described[::-1])))
        opening = described[: len(described) - len(ending)]
        state = self._continued(opening, ending) or _final_state(
            [_with_endless_steps(each) for each in primitives(described)],
            self._register,
            self._qubits,
        )
        self._last = (opening, ending, state) if isinstance(state, PureStates) else None
        return state

    def _continued(self, opening: list[Operator], ending: list[Evolution]) -> States | None:
        if self._last is None or not ending:
            return None
        last_opening, last_ending, state = self._last
        kinds = {(each.terms, each.modifiers._replace(circuit=0)) for each in ending + last_ending}
        if len(kinds) > 1 or not are_same_gates(opening, last_opening):
            return None
        time = sum(each.time for each in ending) - sum(each.time for each in last_ending)
        nodes = lower([_with_endless_steps(ending[0].with_data([time]))])
        return PureStates(_in_whole_space(nodes, state.rows[0], self._register), self._register)


def _is_plain_evolution(operation: Operator) -> bool:
    """Whether it becomes e^{iHt} for a constant H."""
    is_exact = isinstance(operation, Evolution) and not isinstance(operation, FixedSteps)
    return is_exact and len(operation.data) == 1


def _values(program: Program, simulation: _Simulation) -> list[float]:
    """The value of each observable, for a program of one circuit."""
    plan, register = Plan.unscaled(program, Schedule()), padded_register(program.wires)
    job = make_job(plan, {wire: wire for wire in program.wires}, 0)
    described = with_simple_mixture(job.description(Batch(1, 0, 1)), averages=True)
    state = simulation.final_state(list(described))
    *numerators, success = (
        state.expectation(observable_action(each, register))[0]
        for each in job.observables.projected
    )
    if program.normalize and abs(success) < 1e-20:
        raise ValueError(f"the post-selection never succeeds: its probability is {success:.1g}")
    pairs = zip(plan.parts, numerators, strict=True)
    return [float(part.formula.value(numerator, success)) for part, numerator in pairs]


def _final_state(operations: list[Operator], register: Register, qubits: int) -> States:
    """A density matrix if anything stays random, and otherwise a vector, in a sector if it can."""
    if any(
        isinstance(each, Chance | FixedSteps) or each.name == "QubitDensityMatrix"
        for each in operations
    ):
        (rows,) = MixedDevice().read(operations, register, lambda states, _: states.rows, 0)
        return MeanState(rows, register)
    if (circuit := SectorCircuit.of(operations, register)) is not None:
        return SectorStates.of(_in_sector(circuit)[None], circuit)
    QubitDevice(threads=1).check_size(qubits)
    initial = initial_state(operations, register)
    return PureStates(_in_whole_space(lower(operations), initial, register), register)


def _with_endless_steps(operation: Operator) -> Operator:
    """An evolution as qDRIFT with endless steps, which is every method's limit."""
    if not isinstance(operation, Evolution) or isinstance(operation, FixedSteps):
        return operation
    settings = {**operation.hyperparameters, "steps": _AS_GOOD_AS_INFINITE}
    return QDriftEvolution._rebuild(operation.data, (operation.wires, tuple(settings.items())))


def _in_sector(circuit: SectorCircuit) -> np.ndarray:
    """The final state in the sector's basis, with each evolution applied exactly."""
    # The series of an exact evolution keeps about seven vectors.
    circuit.require_room(3)
    state, width = circuit.initial, circuit.shape[1]
    for node in circuit.nodes:
        if (terms := evolved_terms(node)) is None:
            state = state @ circuit.gate(node)[0][:width, :width].T
        else:
            assert isinstance(node, Rotation)
            times = node.angle * node.steps / terms.one_norm * np.array(circuit.signs(node)[:width])
            state = circuit.sector.evolved(state, times)
    return state


def _in_whole_space(nodes: list[Node], initial: np.ndarray, register: Register) -> np.ndarray:
    """The final state as one row of 2^n amplitudes, with each evolution applied exactly."""
    rows = initial[None]
    matrices = {}
    for evolves, run in groupby(nodes, lambda node: evolved_terms(node) is not None):
        if not evolves:
            rows = gate_action(list(run), register)(rows)
            continue
        for rotation in run:
            assert isinstance(rotation, Rotation) and isinstance(rotation.generator, Terms)
            terms = rotation.generator
            if terms not in matrices:
                # Only the latest matrix is kept, since each may be large.
                matrices = {
                    terms: terms.with_offset(0.0).sparse_matrix(list(register)) / terms.one_norm
                }
            # Only the part of the state in which the controls hold their values evolves.
            held = dict(rotation.controls)
            active = outcome_action(list(held), list(held.values()), register)(rows)
            rows = (
                rows
                - active
                + expm_multiply(1j * rotation.angle * rotation.steps * matrices[terms], active[0])
            )
    return rows
