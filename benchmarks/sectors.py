"""The sector simulator against ffsim, lightning, a bare pass, and itself on two threads."""

import math

import numpy as np
import pennylane as qml
import pyscf
from measuring import bare_passes, best_times, report
from problems import WATER
from scipy.sparse.linalg import expm_multiply

import pl_rqsvt as rq
from pl_rqsvt.devices.dense.kernels import aligned_empty
from pl_rqsvt.devices.lowering import primitives
from pl_rqsvt.devices.sector.circuit import SectorCircuit
from pl_rqsvt.devices.sector.machine_code import SectorCode

MOLECULES = {
    "H2O": (WATER, "sto-3g", 0),
    "N2": ("N 0 0 0; N 0 0 1.098", "sto-3g", 0),
    "H2O, 24 qubits": (WATER, "6-31g", 1),
}
STATE_ERROR = 1e-3


def built(name):
    geometry, basis, frozen = MOLECULES[name]
    return rq.molecule(geometry, basis, frozen=frozen)


def distance(left, right):
    """Up to a global phase."""
    return math.sqrt(max(2 - 2 * abs(np.vdot(left, right)), 0))


def fewest_steps(error_at, order, steps):
    """Follows the formula's order down to the state error, and checks the count that it finds."""
    error = error_at(steps)
    while not 0.8**order * STATE_ERROR < error <= STATE_ERROR:
        wanted = max(math.ceil(steps * (error / STATE_ERROR) ** (1 / order)), 1)
        if wanted == steps:
            break
        was_enough, earlier, steps = error <= STATE_ERROR, steps, wanted
        error = error_at(steps)
        if was_enough and error > STATE_ERROR:
            return earlier
    return steps


def in_sector(operations, qubits):
    """A function that runs the circuit on one thread, and the circuit."""
    circuit = SectorCircuit.of(primitives(operations), tuple(range(qubits)))
    code = SectorCode(circuit)

    def run(copies=1):
        states = aligned_empty(copies, 1, *circuit.initial.shape)
        states[:] = circuit.initial
        code.run(states, np.zeros(copies, np.uint64), np.zeros(1, np.int64))
        return states[0, 0]

    return run, circuit


def against_ffsim(name, at_least):
    import ffsim

    geometry, basis, frozen = MOLECULES[name]
    field = pyscf.scf.RHF(pyscf.gto.M(atom=geometry, basis=basis, verbose=0)).run()
    data = ffsim.MolecularData.from_scf(field, range(frozen, field.mol.nao))
    size, start = (
        {"norb": data.norb, "nelec": data.nelec},
        ffsim.hartree_fock_state(data.norb, data.nelec),
    )
    shifted = ffsim.MolecularHamiltonian(data.one_body_integrals, data.hamiltonian.two_body_tensor)
    operator = ffsim.linear_operator(shifted, **size)
    exact = expm_multiply(-1j * operator, start, traceA=-1j * ffsim.trace(shifted, **size))
    factorized = ffsim.DoubleFactorizedHamiltonian.from_molecular_hamiltonian(shifted, tol=1e-4)

    def theirs(steps, order=1):
        return ffsim.simulate_trotter_double_factorized(
            start, factorized, 1.0, n_steps=steps, order=order, **size
        )

    steps = fewest_steps(lambda count: distance(theirs(count), exact), 2, 4)

    hamiltonian, guess = built(name)

    def circuit(slices):
        evolution = rq.PartialEvolution(hamiltonian, -1.0, steps=slices, deterministic=1)
        return [qml.BasisState(guess, hamiltonian.wires), evolution]

    _, found = in_sector(circuit(1), len(guess))
    exact = found.sector.evolved(found.initial, np.array([-1.0, -1.0]))
    slices = fewest_steps(lambda n: distance(in_sector(circuit(n), len(guess))[0](), exact), 2, 16)
    tape = qml.tape.QuantumScript(circuit(slices), [qml.expval(qml.Z(0))])
    device = qml.device("rqsvt.qubit", threads=1)
    fast, slow = best_times(
        lambda: qml.execute([tape], device), lambda: theirs(steps), rounds=1 if frozen else 3
    )
    detail = f"{slices} slices in {fast:.3g} s; {steps} steps in {slow:.3g} s"
    report(
        f"{name}: speed over ffsim at a state error of 1e-3", slow / fast, detail, at_least=at_least
    )


def filter_gates(name, layers, slices):
    hamiltonian, guess = built(name)
    settings = {"time": 0.3, "steps": slices, "evolution": "trotter"}
    sequence = rq.GQSPqDRIFT(np.ones((3, layers + 1)), hamiltonian, len(guess), **settings)
    return [qml.BasisState(guess, hamiltonian.wires), sequence], len(guess) + 1


def against_a_bare_pass(name, layers):
    run, circuit = in_sector(*filter_gates(name, layers, 2))
    sweeps = next(node for node in circuit.nodes if hasattr(node, "slicing")).slicing
    rows = np.append(len(circuit.sector), 2 * circuit.sector.pair_counts[1:])
    passes = round(layers * sweeps.fragment_counts() @ rows / len(circuit.sector))
    values = aligned_empty(circuit.initial.size).view(float)
    values[:] = 1
    ours, bare = best_times(run, lambda: bare_passes(values, -1.0, passes), rounds=7)
    detail = f"{2e9 * ours / passes / len(circuit.sector):.2f} ns a pair"
    detail += f", {len(circuit.sector):,} basis states"
    report(f"{name}: a rotation's time over a bare pass", ours / bare, detail, at_most=3)


def against_lightning():
    molecule = rq.molecule("Li 0 0 0; H 0 0 1.6", "sto-3g")
    program = rq.ground_state(*molecule, error=1.6e-3, evolution="partial")
    tape = qml.tape.QuantumScript(program.operations(), [qml.expval(qml.Z(0))])
    (gates,), _ = rq.extrapolate(tape, scales=(1,), samples=1, seed=1)
    lightning, count = qml.device("lightning.qubit", wires=13), 20_000

    def ours(samples):
        def circuit():
            program.circuit(program.angles)
            return qml.expval(qml.Z(0))

        qnode = qml.QNode(circuit, qml.device("rqsvt.qubit", threads=1))
        return rq.extrapolate(qnode, scales=(1,), samples=samples, seed=1)()

    assert abs(ours(1) - qml.execute([gates], lightning)[0]) < 1e-10
    fast, slow = best_times(lambda: ours(count), lambda: qml.execute([gates], lightning))
    detail = f"{1e6 * fast / count:.0f} µs and {slow:.2f} s a circuit"
    report("LiH: speed over lightning, gate by gate", slow / fast * count, detail, at_least=5000)


def on_two_threads(title, gates, samples):
    def job(threads):
        def circuit():
            for gate in gates:
                qml.apply(gate)
            return qml.expval(qml.Z(0))

        qnode = qml.QNode(circuit, qml.device("rqsvt.qubit", threads=threads))
        return rq.extrapolate(qnode, scales=(4,), samples=samples, seed=1)

    one, two = best_times(job(1), job(2), rounds=4)
    report(f"{title}: two threads over one", one / two, f"{one:.2f} s on one", at_least=1.6)


def main(with_ffsim=True):
    for name, layers in (("N2", 40), ("H2O, 24 qubits", 2)):
        against_a_bare_pass(name, layers)
    against_lightning()
    program = rq.ground_state(*built("H2O"), error=1.6e-3, evolution="partial")
    on_two_threads("H2O, sampled", program.operations(), 10_000)
    on_two_threads("one Trotter circuit on 24 qubits", filter_gates("H2O, 24 qubits", 20, 1)[0], 1)
    for name, at_least in zip(MOLECULES, (30, 30, 10), strict=True) if with_ffsim else ():
        against_ffsim(name, at_least)
