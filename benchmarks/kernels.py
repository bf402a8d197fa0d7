"""Sampled circuits on rqsvt.qubit, against lightning, Qulacs and a bare pass over the state."""

import numpy as np
import pennylane as qml
import qulacs
from measuring import bare_passes, best_times, peak_memory, report

import pl_rqsvt as rq

AGAINST_LIGHTNING = {5: 1000, 9: 200, 13: 20, 17: 3}
CIRCUITS = {5: 16_000, 9: 3200, 13: 256, 17: 16}
STEPS = 1000


def molecular_terms(qubits):
    """A hydrogen chain under the ancilla's Z, as a GQSP evolution draws it."""
    atoms = [("H", (0, 0, 0.9 * k)) for k in range(qubits // 2)]
    hamiltonian = rq.molecule(atoms, "sto-3g").hamiltonian
    words = [qml.pauli.string_to_pauli_word(label + "Z") for label in hamiltonian.labels()]
    return rq.PauliSum(qml.dot(hamiltonian.coefficients, words))


def compiled(hamiltonian, circuits, threads, steps=STEPS):
    @rq.extrapolate(scales=(1,), samples=circuits, seed=1)
    @qml.qnode(qml.device("rqsvt.qubit", threads=threads))
    def circuit():
        rq.QDriftEvolution(hamiltonian, 1.0, steps=steps)
        return qml.expval(qml.Z(0))

    return circuit


def on_lightning(rotations, qubits):
    @qml.qnode(qml.device("lightning.qubit", wires=qubits), diff_method=None)
    def circuit():
        for angle, word, wires in rotations:
            qml.PauliRot(angle, word, wires)
        return qml.expval(qml.Z(0))

    return circuit


def on_qulacs(rotations, qubits):
    circuit, state = qulacs.QuantumCircuit(qubits), qulacs.QuantumState(qubits)
    for angle, word, wires in rotations:
        circuit.add_multi_Pauli_rotation_gate(
            wires, ["IXYZ".index(letter) for letter in word], -angle
        )

    def run():
        state.set_zero_state()
        circuit.update_quantum_state(state)
        return 2 * state.get_zero_probability(0) - 1

    return run


def compare(name, hamiltonian, qubits):
    draw = rq.QDriftEvolution(hamiltonian, 1.0, steps=STEPS, seed=1)
    rotations = [
        (gate.data[0], gate.hyperparameters["pauli_word"], list(gate.wires))
        for gate in draw.decomposition()
    ]
    lightning, peer = on_lightning(rotations, qubits), on_qulacs(rotations, qubits)
    (ours,) = qml.execute(
        [qml.tape.QuantumScript([draw], [qml.expval(qml.Z(0))])], qml.device("rqsvt.qubit")
    )
    assert abs(lightning() - ours) < 1e-10 and abs(peer() - ours) < 1e-10

    count = CIRCUITS[qubits]
    values = np.ones((2 << qubits) + 8)
    values = values[-values.ctypes.data % 64 // 8 :][: 2 << qubits]
    bare_passes(values, -1.0, 1)
    jobs = [compiled(hamiltonian, count, 1), compiled(hamiltonian, count, 2), lightning, peer]
    times = best_times(*jobs, lambda: bare_passes(values, -1.0, STEPS), rounds=9)
    one, two, theirs, qulacs_time, bare = np.array(times) / [count, count, 1, 1, 1] / STEPS * 1e9
    label = f"{name}, {qubits} qubits: "
    report(
        label + "speed over PauliRot on lightning",
        theirs / two,
        f"{two:,.0f} and {theirs:,.0f} ns a step",
        at_least=AGAINST_LIGHTNING[qubits],
    )
    report(
        label + "speed over Qulacs, one thread",
        qulacs_time / one,
        f"{one:,.0f} and {qulacs_time:,.0f} ns",
        at_least=5,
    )
    if qubits >= 13:
        report(label + "time over one bare pass", one / bare, f"{bare:,.0f} ns a pass", at_most=2)
    report(label + "two threads over one", one / two, at_least=1.7)


def growth():
    chain = rq.long_range_ising(9)
    base = compiled(chain, 2000, 2)
    for name, larger in (
        ("samples", compiled(chain, 20_000, 2)),
        ("depth", compiled(chain, 2000, 2, 10 * STEPS)),
    ):
        short, long = best_times(base, larger)
        report(f"ten times the {name}: time", long / short, at_most=11)
        report(f"ten times the {name}: peak memory", peak_memory(larger) / peak_memory(base))


def main():
    for qubits in AGAINST_LIGHTNING:
        compare("Ising", rq.long_range_ising(qubits), qubits)
        compare("molecule", molecular_terms(qubits), qubits)
    growth()
