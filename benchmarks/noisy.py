"""``rqsvt.mixed`` with error rates beside ``qiskit.aer``, on estimates and on single gates."""

import time
import warnings

import numpy as np
import pennylane as qml
from measuring import report
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator, noise

import pl_rqsvt as rq

RATES = rq.ErrorRates(1e-3, 1e-4, (0.01, 0.02))


def noise_model():
    model = noise.NoiseModel()
    singles = ["rx", "ry", "rz", "h", "x", "y", "z", "u"]
    model.add_all_qubit_quantum_error(
        noise.depolarizing_error(RATES.one_qubit_depolarising, 1), singles
    )
    model.add_all_qubit_quantum_error(
        noise.depolarizing_error(RATES.two_qubit_depolarising, 2), ["cx"]
    )
    up, down = RATES.flips
    model.add_all_qubit_readout_error([[1 - up, up], [down, 1 - down]])
    return model


def aer(wires):
    """Aer with the same noise, and without the optimisation that would merge the noisy gates."""
    options = {"method": "density_matrix", "noise_model": noise_model(), "optimization_level": 0}
    return qml.device("qiskit.aer", wires=wires, **options)


def agreement(name, program):
    """Compares the density matrices after the longest of a program's first circuits."""
    tapes = rq.Circuits(program, shots=10, scales=(1,), samples=2, seed=1).tapes()
    tape = max(tapes, key=lambda each: len(each.operations))
    wires = list(range(len(program.wires)))
    ours = qml.device("rqsvt.mixed", error_rates=RATES)
    (own,) = qml.execute([tape.copy(measurements=[qml.density_matrix(wires)], shots=None)], ours)
    text = qml.to_openqasm(
        tape.copy(measurements=[]), wires=qml.wires.Wires(wires[::-1]), measure_all=False
    )
    circuit = QuantumCircuit.from_qasm_str(text)
    circuit.save_density_matrix()
    simulator = AerSimulator(method="density_matrix", noise_model=noise_model())
    theirs = np.asarray(simulator.run(circuit, shots=1).result().data()["density_matrix"])
    detail = f"{len(tape.operations):,} gates on {len(wires)} qubits"
    report(
        f"difference from Aer's state, {name}", np.abs(own - theirs).max(), detail, at_most=1e-10
    )


def core_seconds(job):
    start = time.process_time()
    result = job()
    return time.process_time() - start, result


def whole_estimate(name, program, **options):
    agreement(name, program)

    def run(device):
        return core_seconds(lambda: rq.estimate(program, device=device, seed=1, **options))

    # The first run compiles, and designs what both devices share.
    ours = qml.device("rqsvt.mixed", error_rates=RATES)
    run(ours)
    (own_time, own), (aer_time, theirs) = run(ours), run(aer(len(program.wires)))
    detail = (
        f"{own_time:.2g} s and {aer_time:.2g} s; {own.circuits} and {theirs.circuits} circuits; "
        f"{own.value:.4f} and {theirs.value:.4f} ± {theirs.stderr:.4f}"
    )
    report(f"speed over qiskit.aer, {name}", aer_time / own_time, detail, at_least=10)


def gates(qubits, count, tapes=100):
    """Tapes of U3 and CNOT that are drawn from a pool of gates, as twirled circuits are."""
    rng = np.random.default_rng(1)
    pool = [qml.U3(*rng.uniform(-3, 3, 3), k % qubits) for k in range(200)]
    pool += [qml.CNOT(rng.choice(qubits, 2, replace=False).tolist()) for _ in range(100)]
    batch = [
        qml.tape.QuantumScript(
            [pool[k] for k in rng.integers(len(pool), size=count)],
            [qml.counts(wires=range(qubits))],
            shots=1000,
        )
        for _ in range(tapes)
    ]
    device = qml.device("rqsvt.mixed", error_rates=RATES)
    seconds = min(core_seconds(lambda: device.execute(batch))[0] for _ in range(2))
    report(f"microseconds for a tape of {count:,} gates on {qubits} qubits", 1e6 * seconds / tapes)


def main():
    chain, h2 = rq.long_range_ising(3), rq.molecule("H 0 0 0; H 0 0 0.74", "sto-3g")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rq.RQSVTWarning)
        for evolution in ("trotter", "qdrift"):
            quench = rq.time_evolution(
                chain, [0, 0, 0], qml.Z(0), 1.0, error=0.1, evolution=evolution
            )
            whole_estimate(f"three spins by {evolution}", quench, shots=1000, samples=8)
        budget = rq.Budget(shots=10**5)
        whole_estimate("energy of H2", rq.energy(*h2, error=0.01), shots="auto", budget=budget)
        quench = rq.time_evolution(
            rq.long_range_ising(8), [0] * 8, qml.Z(0), 0.5, error=0.1, evolution="trotter"
        )
        whole_estimate("eight spins by trotter", quench, shots=1000, samples=2)
    for qubits, count, tapes in ((2, 100, 100), (2, 5000, 100), (5, 5000, 20), (8, 1000, 1)):
        gates(qubits, count, tapes)
