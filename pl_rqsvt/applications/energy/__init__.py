"""The energy of a level, from the phase of one ancilla.

This folder designs the circuits, and ``readouts.adaptive`` or ``readouts.phase`` runs them and
reads the energy. ``energy`` below checks the arguments, and ``circuit`` calls the rest:

- ``promises`` checks or computes the gap and the overlap.
- ``steps`` predicts what a way to cut the time up costs, and ``step_lists`` lists those to try.
- ``adaptive_design`` picks one for shots that are chosen as the run goes.
- ``windows`` makes the design with fixed times. For it, ``design`` picks the steps with their
  window, ``noise`` picks again for a noisy machine, and ``times`` adds those that locate the level.
- ``hadamard`` has the circuit of both.
"""

import pennylane as qml

from pl_rqsvt.applications.energy.circuit import PhaseRequest, phase_circuit
from pl_rqsvt.applications.energy.promises import computed_promises, given_promises
from pl_rqsvt.applications.energy.steps import Minimized
from pl_rqsvt.argument_types import OperatorLike, StateLike, WiresLike
from pl_rqsvt.error_rates import ErrorRates
from pl_rqsvt.evolutions.methods import name_of
from pl_rqsvt.hamiltonians.sectors import MOST_PAIRS
from pl_rqsvt.inputs import ancillas, precision
from pl_rqsvt.mitigation.experiment import USUAL_NOISE, NoiseLevel
from pl_rqsvt.mitigation.machines import ErrorRatesLike, checked_machine, rates_for
from pl_rqsvt.problems.problem import Problem
from pl_rqsvt.problems.stated_levels import with_stated_levels
from pl_rqsvt.program import Program, numbered_wires
from pl_rqsvt.readouts import readout_for
from pl_rqsvt.spectra.promises import checked_unseen
from pl_rqsvt.spectra.spectral_weights import SpectralWeights
from pl_rqsvt.spectra.wanted_level import LevelRequest
from pl_rqsvt.support import checks
from pl_rqsvt.templates.partial import EvolutionLike


def energy(
    hamiltonian: OperatorLike,
    guess: StateLike,
    *,
    error: float,
    level: int = 0,
    gap: float | None = None,
    overlap: float | None = None,
    max_cnots: int | None = None,
    error_rates: ErrorRatesLike | None = None,
    evolution: EvolutionLike = "partial",
    minimize: Minimized = "gates",
    confidence: float = 0.95,
    wires: WiresLike | None = None,
    sector: str | None = None,
    diagonalise: bool = True,
    threshold: float | None = None,
    unseen: float | None = None,
) -> Program:
    """Design a program that reads the energy of a level from the phase of one ancilla.

    The ancilla's ⟨X⟩ and ⟨Y⟩ give ⟨ψ|e^{iHt}|ψ⟩, which turns at the level's energy. No term of H is
    measured, so this takes far fewer shots than the energy of :func:`ground_state`. Run it with
    ``shots="auto"``: without a cap, it then takes a few hundred shots at times near 1/error.

    Args:
        hamiltonian: A PennyLane operator, a :class:`PauliSum` or a matrix. It must be Hermitian.
        guess: A bit list, a vector, a density matrix, an operation or a quantum function.
        error: The absolute error to aim for, in the Hamiltonian's units.
        level: 0 for the lowest level that the guess occupies, 1 for the next, and so on.
        gap: A lower bound on the distance between any two neighbouring occupied levels, up to the
            one above the wanted level.
        overlap: A lower bound on the guess's amplitude on the wanted level, and on each one below
            it. With both this and ``gap``, no eigensolver runs. Otherwise one fills in what is
            missing.
        max_cnots: A cap on the CNOTs of the deepest circuit. The design then takes the fewest
            shots. Without a cap, it takes the fewest gates in all.
        error_rates: An :class:`ErrorRates` or a Qiskit backend. The depth is then the one that
            takes the fewest shots on that machine, with ``mitigate=True``.
        evolution: How e^{iHt} becomes gates, which is ``"partial"``, ``"trotter"``, ``"qdrift"``
            or a :class:`Partial`. :func:`ground_state` compares them.
        minimize: With ``"toffolis"``, the design is for an error-corrected machine. Those with the
            fewest rotations are then compared as :func:`fault_tolerant_resources` counts them. It
            takes no cap and no error rates.
        confidence: The share of runs whose interval should hold the answer.
        wires: The order of a bit list's or a vector's wires. By default integer labels ascend and
            others keep the Hamiltonian's order.
        sector: ``"guess"`` says that a lower level, which the guess does not occupy, is not wanted.
            Otherwise one that is found gives a :class:`SectorWarning`.
        diagonalise: With ``False``, a missing ``gap`` or ``overlap`` is refused.
        threshold: It is ignored, and is accepted so that ``**spectrum(...).promises`` can be
            passed.
        unseen: The weight of a level that :func:`spectrum` could have overlooked. It comes with
            that function's promises, and needs ``gap``, ``overlap`` and ``level=0``.

    Returns:
        A :class:`Program`, for which :func:`estimate` gives one :class:`Estimate` of the energy.
        That result's ``weight`` is the guess's probability on the level.

    Raises:
        TypeError: If the Hamiltonian or the guess is of a kind that cannot be converted.
        ValueError: If an argument is out of range, or the guess occupies no such level. Also if
            ``gap`` or ``overlap`` is found to be false, or is missing and cannot be computed.
        TooLargeError: If no times separate the level from the others, or ``max_cnots`` is too low
            for those that do. The message then names the least cap that would do.

    >>> import pl_rqsvt as rq
    >>> program = energy(-qml.X(0) - qml.Z(0), [0], error=1e-3)
    >>> round(rq.estimate(program, shots="auto", seed=1).value, 2)
    -1.41
    """
    request = PhaseRequest(
        checks.integer("level", level, 0),
        checks.positive("error", error),
        checks.fraction("confidence", confidence, allow_one=False),
        None if max_cnots is None else checks.count("max_cnots", max_cnots),
        evolution,
        minimize,
        computes_overlap=overlap is None,
    )
    name_of(evolution)  # This refuses an unknown evolution method.
    checks.one_of("minimize", minimize, "gates", "toffolis")
    if minimize == "toffolis" and (max_cnots is not None or error_rates is not None):
        raise ValueError(
            'minimize="toffolis" is for an error-corrected machine, and takes neither max_cnots '
            f"nor error_rates; got {max_cnots} and {checks.brief(error_rates)}"
        )
    machine = None if error_rates is None else checked_machine(error_rates)
    gap = None if gap is None else checks.positive("gap", gap)
    overlap = precision.checked_overlap(overlap)
    unseen = checked_unseen(unseen)
    if unseen and (request.level or gap is None or overlap is None):
        raise ValueError(f"unseen={unseen} needs gap, overlap and level=0, got level={level}")
    if sector is not None:
        checks.one_of("sector", sector, "guess")

    diagonalises = checks.flag("diagonalise", diagonalise) and None in (gap, overlap)
    problem = Problem.of_guess(hamiltonian, guess, None, wires).resolved_to(request.error)
    if diagonalises:
        problem = with_stated_levels(problem, LevelRequest(request.level), MOST_PAIRS, bool(sector))
    terms, state, system = problem.terms, problem.state, problem.system
    precision.require_resolvable("gap", gap, terms)
    (ancilla,) = ancillas(system, 1)
    known = SpectralWeights(terms, state, system, MOST_PAIRS, diagonalises)
    if gap is not None and overlap is not None:
        promises = given_promises(terms, request.level, gap, overlap, unseen, request.error)
    else:
        promises = computed_promises(
            known, request.level, gap, overlap, request.error, bool(sector)
        )

    def program_for(noise: NoiseLevel | None) -> Program:
        asked: tuple = (
            request.level,
            request.error,
            request.confidence,
            request.max_cnots,
            repr(evolution),
            gap,
            overlap,
            None if unseen is None else float(unseen),
            *(noise or ()),
        )
        if minimize != "gates":
            asked += (minimize,)  # Stored calls from before this argument must stay the same.
        call_key = ("energy", terms, state.members, state.weights, *asked)
        own = request._replace(noise=noise)
        designed = phase_circuit(terms, state, known, ancilla, promises, own, call_key)
        with qml.QueuingManager.stop_recording():
            parts = [qml.X(ancilla), qml.Y(ancilla)]
        return Program(
            designed.circuit,
            designed.times,
            parts,
            error=request.error,
            series=True,
            confidence=request.confidence,
            design_error=designed.design_error,
            promises={"gap": promises.gap, "overlap": promises.overlap},
            notes=(*problem.notes, *promises.notes, *designed.notes),
            wires=[*system, ancilla],
        )

    if machine is None:
        return program_for(None)
    if isinstance(machine, ErrorRates):
        return program_for(NoiseLevel.of(machine))
    # A backend's rates depend on the qubits that typical circuits would run on.
    typical = program_for(USUAL_NOISE)
    experiment = readout_for(typical, typical.schedule, "auto").experiment(
        numbered_wires(typical), typical.confidence
    )
    return program_for(NoiseLevel.of(*rates_for(machine, experiment)))
