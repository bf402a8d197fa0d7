"""The verbs ``fault_tolerant_resources`` and ``qubitization_resources``."""

from dataclasses import replace

from pl_rqsvt.chemistry.molecule_class import Molecule
from pl_rqsvt.chemistry.recovery import integrals_of
from pl_rqsvt.extrapolation.schedule import DESIGN_SHARE
from pl_rqsvt.fault_tolerance import qubitization
from pl_rqsvt.fault_tolerance.counter import ToffoliCounter
from pl_rqsvt.fault_tolerance.surface_code import SurfaceCode, layout_for, require_machine
from pl_rqsvt.inputs import preparation
from pl_rqsvt.planning.plan import chosen_schedule
from pl_rqsvt.program import DesignedCircuit, Program
from pl_rqsvt.readouts import readout_for
from pl_rqsvt.results.fault_tolerant import CircuitRow, FaultTolerantResources, Share
from pl_rqsvt.support import checks


def fault_tolerant_resources(
    program: Program, *, machine: SurfaceCode | None = None
) -> FaultTolerantResources:
    """Count what ``estimate(program, shots="auto")`` would take on an error-corrected machine.

    Each kind of rotation gets the synthesis with the fewest Toffolis. Their errors together move
    the answer by at most a tenth of the program's error, and logical faults by another tenth. No
    circuit is written out, so this works far beyond what can be simulated.

    Args:
        program: The :class:`Program` to count.
        machine: A :class:`SurfaceCode`, for physical qubits and hours. It needs the ``qec`` extra.

    Returns:
        A :class:`FaultTolerantResources`.

    Raises:
        TypeError: If ``program`` or ``machine`` is of the wrong kind.
        ValueError: If a gate has no decomposition to count.
        TooLargeError: If the program has too many times or shots, or no code on this machine
            carries its deepest circuit.
        ImportError: If a machine is given, and the ``qec`` extra is missing.

    >>> import pl_rqsvt as rq
    >>> chain = rq.long_range_ising(50)
    >>> program = rq.energy(chain, [0] * 50, error=0.01, gap=3, overlap=0.95)
    >>> fault_tolerant_resources(program).logical_qubits > len(program.wires)
    True
    """
    readout = readout_for(program, chosen_schedule(program, None), "auto")
    require_machine(machine)
    readout.require_few_results(has_intervals=False)
    workload, counter = readout.workload(), ToffoliCounter()
    tolerance = workload.tolerance(program.error)
    uses = [use for use in workload.circuits if use.shots]
    costs = [counter.circuit(use.plan.pieces_at(use.scale), tolerance) for use in uses]
    rows = [
        CircuitRow(
            use.member, use.scale, use.shots, len(program.wires) + cost.ancillas, cost.toffolis
        )
        for use, cost in zip(uses, costs, strict=True)
    ]
    notes = (
        "the shots are a prediction, and Toffolis are expectations over the draws",
        f"synthesis may leave a trace distance of {tolerance:.2g} in a circuit, which moves the "
        "answer by at most a tenth of the error",
        *workload.notes,
        *program.notes,
    )
    deepest = max(costs, key=lambda cost: cost.toffolis)
    found = _totals(_name_of(program), rows, deepest.shares, notes)
    reason = "which moves the answer by at most another tenth of the error"
    return found if machine is None else _on_machine(found, machine, tolerance, reason)


def qubitization_resources(
    molecule: Molecule,
    *,
    error: float,
    overlap: float = 1,
    machine: SurfaceCode | None = None,
    confidence: float = 0.95,
) -> FaultTolerantResources:
    """Count phase estimation with double factorization, to compare an :func:`energy` with.

    That method (arXiv:2011.03494) needs a block encoding, and so many more qubits. It is counted by
    ``pennylane.estimator``, with the molecule's own ranks and one-norm. The run is repeated until
    its lowest outcome is within ``error`` of the ground energy at this confidence.

    Args:
        molecule: A :class:`Molecule`. Its guess's preparation is counted too.
        error: The absolute error of the energy, in the Hamiltonian's units.
        overlap: A lower bound on the guess's amplitude on the ground level.
        machine: A :class:`SurfaceCode`, for physical qubits and hours. It needs the ``qec`` extra.
        confidence: The share of whole runs that are within the error.

    Returns:
        A :class:`FaultTolerantResources`.

    Raises:
        TypeError: If ``molecule`` or ``machine`` is of the wrong kind.
        ValueError: If a number is out of range, or the Hamiltonian is no longer made of one- and
            two-electron integrals, as after tapering.
        TooLargeError: If the integrals do not fit in memory, or no code on this machine carries
            the circuit.
        ImportError: If a machine is given, and the ``qec`` extra is missing.

    >>> import pl_rqsvt as rq
    >>> hydrogen = rq.molecule("H 0 0 0; H 0 0 0.74", "sto-3g")
    >>> qubitization_resources(hydrogen, error=1.6e-3, overlap=0.9).total_shots
    2
    """
    if not isinstance(molecule, Molecule):
        raise TypeError(f"molecule must be a Molecule, got {checks.brief(molecule)}")
    error, overlap = checks.positive("error", error), checks.fraction("overlap", overlap)
    confidence = checks.fraction("confidence", confidence, allow_one=False)
    require_machine(machine)
    form = qubitization.factorized(integrals_of("molecule", molecule.hamiltonian), error)
    wires = molecule.hamiltonian.wires
    run = qubitization.phase_estimation(form, len(wires), error, overlap, confidence)
    # A fault in any run can spoil the lowest outcome, so the runs share a tenth of the misses.
    tolerance = DESIGN_SHARE * (1 - confidence) / run.runs
    gates = preparation("guess", molecule.guess, wires, wires).operations()
    guess = ToffoliCounter().circuit([(gate, 1) for gate in gates], tolerance)
    walk = Share(f"{run.steps:,} steps of the walk", "double factorization", 0.0, run.toffolis)
    row = CircuitRow(0, 1, run.runs, run.logical_qubits, run.toffolis + guess.toffolis)
    notes = (
        f"the one-norm is {form.one_norm:.4g}, with {form.factors} factors of mean rank "
        f"{form.mean_rank:.3g}",
        "the error of truncating the factors and of their bits is taken to be negligible",
    )
    found = _totals("double factorization", [row], [walk, *guess.shares], notes)
    reason = "which adds at most a tenth to the chance of a miss"
    return found if machine is None else _on_machine(found, machine, tolerance, reason)


def _name_of(program: Program) -> str:
    circuit = program.circuit
    if not isinstance(circuit, DesignedCircuit):
        return "your circuit"
    evolution = circuit.settings.get("evolution")
    application = circuit.call_key[0]
    return f"{application}, {evolution['name']}" if evolution else application


def _totals(
    method: str, rows: list[CircuitRow], shares: list[Share], notes: tuple[str, ...]
) -> FaultTolerantResources:
    return FaultTolerantResources(
        method=method,
        logical_qubits=max(row.logical_qubits for row in rows),
        toffolis=max(row.toffolis for row in rows),
        total_toffolis=sum(row.shots * row.toffolis for row in rows),
        total_shots=round(sum(row.shots for row in rows)),
        syntheses=tuple(shares),
        circuits=tuple(rows),
        notes=notes,
    )


def _on_machine(
    found: FaultTolerantResources, machine: SurfaceCode, fault_probability: float, reason: str
) -> FaultTolerantResources:
    layout = layout_for(machine, found.logical_qubits, found.toffolis, fault_probability)
    # Even a circuit of Clifford gates alone takes a while to read.
    rows = [
        row._replace(hours=max(row.toffolis, 1) * layout.toffoli_hours) for row in found.circuits
    ]
    note = f"a circuit may have a logical fault with a chance of {fault_probability:.2g}, {reason}"
    return replace(
        found,
        circuits=tuple(rows),
        notes=(note, *found.notes),
        fault_probability=fault_probability,
        physical_qubits=layout.physical_qubits,
        factory_qubits=layout.factory_qubits,
        code_distance=layout.code_distance,
        deepest_hours=max(found.toffolis, 1) * layout.toffoli_hours,
        hours=sum(row.shots * (row.hours or 0) for row in rows),
    )
