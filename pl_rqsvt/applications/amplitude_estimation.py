"""A program's observables at a cost of 1/error."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pennylane as qml

from pl_rqsvt.hamiltonians import pauli_sum
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum
from pl_rqsvt.inputs import ancillas
from pl_rqsvt.planning.gate_counts import GateCounter
from pl_rqsvt.planning.plan import make_plan
from pl_rqsvt.planning.steps import with_evolution
from pl_rqsvt.program import DesignedCircuit, Program, keeping_design, require_program, starts_mixed
from pl_rqsvt.readouts import readout_for
from pl_rqsvt.readouts.grover.cap import CapTooLowError
from pl_rqsvt.readouts.grover.draws import cheapest_scales, informations_of_a_draw
from pl_rqsvt.readouts.grover.encodings import ENCODINGS, Encoding, WorkWires, counted
from pl_rqsvt.readouts.grover.marking import GROVER, Choices
from pl_rqsvt.readouts.grover.readout import AmplitudeReadout
from pl_rqsvt.readouts.grover.sequences import Sequences
from pl_rqsvt.support import checks, several
from pl_rqsvt.templates.partial import EvolutionLike

_LEAST_GAIN_WITH_DRAWS = 3
"""Their sequences' cost goes as the variance between draws, which is predicted only roughly."""


def amplitude_estimation(program: Program, *, max_cnots: int | None = None) -> Program:
    """Read a program out through Grover sequences, whose cost grows as 1/error and not 1/error².

    A sequence calls the program's circuit and its inverse up to about 1/error times in a row, so
    it is for an error-corrected machine. With random evolutions the spread between draws still
    costs 1/error², and far less is gained. If plain shots take fewer gates they are used, and the
    program's notes say so. Every verb takes the result with ``shots="auto"`` by default.

    Args:
        program: From :func:`ground_state`, :func:`eigenstate`, :func:`time_evolution`,
            :func:`correlation`, :func:`matrix_function` or :func:`linear_system`, with a pure
            state. Tune or change it first.
        max_cnots: A cap on the CNOTs of the deepest circuit. The shots rise to match.

    Returns:
        A :class:`Program` with the same answer. Its last wires are the work wires of the
        reflections and of the observable's encoding.

    Raises:
        TypeError: If ``program`` is no :class:`Program`.
        ValueError: If it has a mixed state, a circuit of your own or a read-out of its own, or if
            ``max_cnots`` is no positive integer.
        TooLargeError: If one call of the circuit has more than ``max_cnots``, or the program has
            too many times.

    >>> import pl_rqsvt as rq
    >>> chain = rq.long_range_ising(4)
    >>> plain = rq.time_evolution(chain, [0] * 4, qml.Z(0), 1, error=1e-4, evolution="trotter")
    >>> program = amplitude_estimation(plain)
    >>> rq.resources(plain, shots="auto").total_gates > 1000 * rq.resources(program).total_gates
    True
    """
    require_program(program)
    max_cnots = None if max_cnots is None else checks.count("max_cnots", max_cnots)
    _require_callable(program)
    readout_for(program, program.schedule).require_few_results(has_intervals=False)

    plain = _with_choices(program, Choices(max_cnots))
    plain_gates = _total_gates(plain)
    if program.selector is not None:
        reason = "the direct method's draws differ as much as single shots do"
        return _noted(plain, f"plain shots are used, since {reason}")
    try:
        sequenced = with_sequences(program, max_cnots)
        gates = _total_gates(sequenced)
    except CapTooLowError:
        return _noted(plain, "plain shots are used, since max_cnots leaves no room for a sequence")
    counts = f"{gates:.2g} gates at error={program.error:g}, and plain shots {plain_gates:.2g}"
    least_gain = _LEAST_GAIN_WITH_DRAWS if Choices.of(sequenced).informations else 1
    if plain_gates <= least_gain * gates:
        return _noted(plain, f"plain shots are used, since Grover sequences would take {counts}")
    return _noted(sequenced, f"Grover sequences are predicted to take {counts}")


def _require_callable(program: Program) -> None:
    """A sequence calls the circuit and its inverse, and reflects about the state that it makes."""
    circuit = program.circuit
    if not isinstance(circuit, DesignedCircuit):
        raise ValueError(
            "program must come from an application such as ground_state, got a circuit of your "
            "own, which may not be one unitary"
        )
    if GROVER in circuit.settings:
        raise ValueError("program must not be of amplitude_estimation already, got one that is")
    if circuit.readout is not None:
        raise ValueError(
            f"program must measure observables, got one from {circuit.call_key[0]}, which has a "
            "read-out of its own"
        )
    if starts_mixed(program):
        raise ValueError(
            "program must start from a pure state, since a Grover sequence reflects about it; got "
            "a density matrix"
        )


def with_sequences(program: Program, max_cnots: int | None) -> Program:
    """The program with Grover sequences, whether or not they are cheaper."""
    plan = make_plan(program, program.schedule, "auto", fewest=1)
    counter = GateCounter()
    with qml.QueuingManager.stop_recording():
        circuit_gates = counter.circuits(plan)[:, :2].sum(axis=1).max()
        observables = several.listed(program.observable)
        encodings = [_cheapest_encoding(each, circuit_gates, counter) for each in observables]
    index_bits = max(each.index_bits for each in encodings)
    choices = Choices(max_cnots, [each.name for each in encodings], index_bits)
    if plan.draws_nothing:
        return _with_choices(program, choices)
    # The ladders of a draw follow from a first design, which has the wires for them.
    outline = _with_choices(program, choices._replace(informations=[0.0]))
    sequences = Sequences.of(make_plan(outline, program.schedule, None, fewest=1))
    sequences.require_a_call()
    scales = cheapest_scales(sequences)
    informations = informations_of_a_draw(sequences.at(sequences.plan.with_scales(scales)))
    choices = choices._replace(informations=informations, scales=scales, least_error=program.error)
    return _with_choices(program, choices)


def _cheapest_encoding(
    observable: PauliSum, circuit_gates: float, counter: GateCounter
) -> Encoding:
    """The calls go as an encoding's size, and each has its gates besides the circuit's."""

    def cost(encoding: Encoding) -> float:
        count = WorkWires.count(encoding.index_bits, is_dithered=False)
        work = WorkWires.among(ancillas(observable.wires, count), encoding.index_bits)
        own = counted(counter, encoding.pieces(work))[:2].sum()
        return encoding.size * (circuit_gates + own)

    candidates = [kind(pauli_sum.with_offset(observable, 0.0)) for kind in ENCODINGS.values()]
    return min((each for each in candidates if each.applies), key=cost)


def _with_choices(program: Program, choices: Choices) -> Program:
    designed = program.circuit
    assert isinstance(designed, DesignedCircuit)
    circuit = replace(
        designed,
        function=partial(_without_choices, designed.function),
        settings={**designed.settings, GROVER: choices._asdict()},
        call_key=(*designed.call_key, "amplitude_estimation", choices.max_cnots),
        released=None,
        polynomial=designed.polynomial and partial(_without_choices, designed.polynomial),
        redesign=partial(_redesigned, program, choices.max_cnots),
        readout=AmplitudeReadout,
    )
    wires = program.wires + qml.wires.Wires(ancillas(program.wires, choices.work_wires))
    return keeping_design(program, circuit=circuit, wires=wires)


def _without_choices(function: Callable[..., Any], angles: Any, **settings: Any) -> Any:
    del settings[GROVER]
    return function(angles, **settings)


def _redesigned(
    program: Program, max_cnots: int | None, _: Program, evolution: EvolutionLike
) -> Program:
    return amplitude_estimation(with_evolution(program, evolution), max_cnots=max_cnots)


def _total_gates(program: Program) -> float:
    return readout_for(program, program.schedule).resources().total_gates


def _noted(program: Program, note: str) -> Program:
    if cap := Choices.of(program).max_cnots:
        note += f"; max_cnots={cap:,} also limits how far a run can deepen"
    return keeping_design(program, notes=(*program.notes, note))
