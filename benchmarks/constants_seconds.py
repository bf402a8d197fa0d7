"""Refits the seconds of the simulators and of PennyLane's devices, on one core of this machine."""

import time
from functools import partial

import numpy as np
import pennylane as qml
from fitting import Observation, plan_of, refit
from problems import WATER, hydrogens

import pl_rqsvt as rq
from pl_rqsvt.evolutions.problem_info import ProblemInfo
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.running.timing import Timer

SECONDS_A_CASE = 0.2


def core_seconds(program, device, shots=None, samples=None):
    """The faster of two runs of one scale."""
    times = []
    for _ in range(2):
        start = time.process_time()
        rq.estimate(
            program,
            device=device,
            shots=shots,
            scales=(1,),
            samples=samples,
            seed=1,
            budget=10**9,
            progress=False,
        )
        times.append(time.process_time() - start)
    return min(times)


def per_circuit(program, device, shots=None):
    """What one more circuit adds to a run, so that setting the run up does not count."""
    plan, timer = plan_of(program, shots, scales=(1,)), Timer(device, 1)

    def predict():
        return timer.circuits(plan, [2]) - timer.circuits(plan, [1])

    more = int(np.clip(SECONDS_A_CASE / predict(), 8, 200_000))
    few, many = (core_seconds(program, device, shots, samples) for samples in (2, 2 + more))
    return Observation(predict, max(many - few, 1e-4) / more)


def qdrift_chain(sites, steps, time=1.0, layers=1):
    chain = rq.PauliSum(rq.long_range_ising(sites))

    def circuit(_):
        for _ in range(layers):
            rq.QDriftEvolution(chain, time, steps=steps)

    return rq.Program(circuit, [], qml.Z(0), error=0.1)


def fit_state_vectors(device):
    observations = [
        per_circuit(qdrift_chain(sites, steps), device)
        for sites in (2, 4, 7, 10, 13, 16)
        for steps in (2, 50, 2000)
    ]
    names = ["ROTATION_SECONDS", "ROTATION_SECONDS_PER_AMPLITUDE"]
    names += ["READING_GATES", "READING_SECONDS_PER_AMPLITUDE"]
    refit("Seconds, state vectors", observations, names)


def fit_fragments(device):
    """A gate between two evolutions keeps the circuit out of the sector simulator."""

    def observe(hamiltonian):
        def circuit(_):
            for _ in range(2):
                qml.Hadamard(0)
                rq.PartialEvolution(hamiltonian, 1.0, steps=20)

        program = rq.Program(circuit, [], qml.Z(0), error=0.1)
        counts = plan_of(program, scales=(1,)).methods[0].fragment_counts(1)

        def predict():
            info = ProblemInfo(Terms(hamiltonian), len(program.wires), is_gqsp=False)
            return counts @ info.fragment_seconds

        return Observation(predict, per_circuit(program, device).measured)

    hamiltonians = [hydrogens(atoms, 1.0)[0] for atoms in (4, 6)]
    hamiltonians += [rq.PauliSum(rq.long_range_ising(sites)) for sites in (10, 13, 16)]
    observations = [observe(hamiltonian) for hamiltonian in hamiltonians]
    refit("Seconds, fragments", observations, ["FRAGMENT_SECONDS_PER_AMPLITUDE"])


def fit_sectors(device):
    def observe(hamiltonian, bits, gates, draws):
        def circuit(_):
            qml.BasisState(np.array(bits), hamiltonian.wires)
            for _ in range(2):
                for gate in range(gates):
                    (qml.RY if gate % 2 else qml.RX)(0.3, "ancilla")
                evolution = rq.PartialEvolution(hamiltonian, 1.0, deterministic=0, draws=draws)
                qml.ctrl(evolution, "ancilla")

        return per_circuit(rq.Program(circuit, [], hamiltonian, error=0.1), device)

    molecules = [hydrogens(atoms, 1.0) for atoms in (4, 6, 8, 10)] + [rq.molecule(WATER, "sto-3g")]
    observations = [
        observe(*molecule, gates, draws)
        for molecule in molecules
        for gates, draws in ((1, 2), (1, 5000), (200, 2))
    ]
    names = [
        "SECTOR_STEP_SECONDS",
        "SMALL_SECTOR_SECONDS_PER_PAIR",
        "LARGE_SECTOR_SECONDS_PER_PAIR",
    ]
    names += ["SECTOR_GATE_SECONDS_PER_STATE", "SECTOR_READING_SWEEPS"]
    refit("Seconds, sectors", observations, names)


def fit_density_matrices():
    device = qml.device("rqsvt.mixed")

    def observe(sites, time):
        program = qdrift_chain(sites, 10**5, time)
        setting_up = core_seconds(qdrift_chain(sites, 1), device)
        predict = partial(Timer(device, 1).circuits, plan_of(program, scales=(1,)), [0])
        return Observation(predict, core_seconds(program, device) - setting_up)

    observations = [
        observe(*case) for case in ((2, 200), (3, 100), (5, 20), (6, 5), (7, 2), (8, 0.5))
    ]
    observations += [per_circuit(qdrift_chain(sites, 10), device, shots=100) for sites in (2, 4)]
    names = ["MIXED_PRODUCT_SECONDS", "MIXED_SECONDS_PER_ENTRY", "MIXED_TAPE_SECONDS"]
    refit("Seconds, density matrices", observations, names)


def fit_describing(device):
    """On few qubits, a long series or a long filter takes hardly any time but Python's."""
    chain = rq.PauliSum(rq.long_range_ising(3))
    near = rq.PauliSum(qml.Z(0) + 0.01 * qml.X(1) + 0.003 * qml.Z(0) @ qml.Z(1))
    ground = rq.ground_state(chain, [0] * 3, error=0.01, evolution="trotter")
    words = rq.PauliSum(np.random.default_rng(0).normal(size=(8, 8)), hermitian=False)
    even, settings = np.linspace(0, 5, 60), {"error": 0.01, "evolution": "trotter"}
    programs = [
        rq.time_evolution(chain, [0] * 3, qml.Z(0), even, **settings),
        rq.correlation(chain, ground, qml.X(0), qml.X(0), even, **settings),
        rq.correlation(chain, ground, qml.X(0), words, even, **settings),
        rq.ground_state(near, [1, 0], qml.X(1), **settings),
    ]

    def observe(program):
        plan, start = plan_of(program), time.process_time()
        rq.estimate(program, device=device, scales=plan.scales)
        seconds = time.process_time() - start
        return Observation(partial(Timer(device, 1).describing, plan, len(plan.scales)), seconds)

    observe(programs[1])  # This loads the compiled code.
    names = ["DESCRIBING_SECONDS", "DESCRIBING_SECONDS_PER_GATE", "LOWERING_SECONDS_PER_GATE"]
    refit("Seconds, describing circuits", list(map(observe, programs)), names)


def fit_plugins():
    cases = [("lightning.qubit", sites, 1000, 4) for sites in (3, 5, 7)]  # Sent as matrices.
    cases += [("lightning.qubit", sites, 100, 1) for sites in (10, 14, 18)]
    cases += [("default.mixed", sites, 20, 1) for sites in (2, 4)]
    observations = [
        per_circuit(qdrift_chain(sites, steps, layers=layers), qml.device(name, wires=sites))
        for name, sites, steps, layers in cases
    ]
    names = ["PLUGIN_GATE_SECONDS", "MATRIX_PLUGIN_GATE_SECONDS", "PLUGIN_SLOWDOWN"]
    refit("Seconds, PennyLane's devices", observations, [*names, "FUSING_SECONDS_PER_ENTRY"])


def main():
    device = qml.device("rqsvt.qubit", threads=1)
    fit_state_vectors(device)
    fit_fragments(device)
    fit_sectors(device)
    fit_describing(device)
    fit_density_matrices()
    fit_plugins()
