"""Small problems with their exact values, and kinds of noise, for the benchmarks of mitigation."""

from functools import cache

import numpy as np
import pennylane as qml
from scipy import linalg

import pl_rqsvt as rq
from pl_rqsvt.devices.noisy import NoisyDevice
from pl_rqsvt.devices.noisy.noise import PAULIS, GateNoise, depolarising, in_turn

RATES = rq.ErrorRates(1e-3, 1e-4, (0.01, 0.02))
MOLECULES = {
    "H2": ("H 0 0 0; H 0 0 0.74", {}),
    "HeH+": ("He 0 0 0; H 0 0 0.775", {"charge": 1}),
    "H3+": ("H 0 0 0; H 0 0 0.9; H 0 0.7794 0.45", {"charge": 1}),
    "LiH": ("Li 0 0 0; H 0 0 1.595", {"frozen": 1, "active": 3}),
    "stretched H2": ("H 0 0 0; H 0 0 1.8", {}),
}


def dense(operator, qubits):
    operator = operator.to_pennylane() if isinstance(operator, rq.PauliSum) else operator
    return qml.matrix(operator, wire_order=range(qubits))


def lowest_occupied(matrix, state):
    energies, vectors = np.linalg.eigh(matrix)
    level = np.flatnonzero(np.abs(vectors.conj().T @ state) > 1e-4)[0]
    return energies[level], vectors[:, level]


@cache
def molecular(name, is_tapered):
    """The Hamiltonian, the guess, and the exact energy, which is found before tapering."""
    atoms, options = MOLECULES[name]
    hamiltonian, guess = rq.molecule(atoms, "sto-3g", **options)
    state = np.eye(2 ** len(guess))[int("".join(map(str, guess)), 2)]
    exact = lowest_occupied(dense(hamiltonian, len(guess)), state)[0]
    return *(rq.taper(hamiltonian, guess) if is_tapered else (hamiltonian, guess)), exact


def energy(name, rates=RATES, is_tapered=True, error=1.6e-3):
    hamiltonian, guess, exact = molecular(name, is_tapered)
    return rq.energy(hamiltonian, guess, error=error, error_rates=rates), exact


def quench(spins=3, time=1.0, observable=None, error=0.02, evolution="trotter"):
    chain, observable = rq.long_range_ising(spins), observable or qml.Z(0)
    state = linalg.expm(-1j * time * dense(chain, spins))[:, 0]
    program = rq.time_evolution(
        chain, [0] * spins, observable, time, error=error, evolution=evolution
    )
    return program, (state.conj() @ dense(observable, spins) @ state).real


def entangled_quench():
    chain, parity = rq.long_range_ising(3), qml.X(0) @ qml.X(1) @ qml.X(2)

    def ghz():
        qml.Hadamard(0)
        qml.CNOT([0, 1])
        qml.CNOT([1, 2])

    state = linalg.expm(-0.3j * dense(chain, 3))[:, [0, 7]].sum(axis=1) / np.sqrt(2)
    program = rq.time_evolution(
        chain, ghz, parity + qml.Z(0) @ qml.Z(2), 0.3, error=0.05, evolution="trotter"
    )
    return program, (state.conj() @ dense(parity + qml.Z(0) @ qml.Z(2), 3) @ state).real


def filtered(spins=3, observable=None, error=0.05, evolution="trotter"):
    chain, observable = rq.long_range_ising(spins), observable or qml.Z(0) @ qml.Z(1)
    state = lowest_occupied(dense(chain, spins), np.ones(2**spins))[1]

    def guess():
        for wire in range(spins):
            qml.Hadamard(wire)

    program = rq.ground_state(chain, guess, observable, error=error, evolution=evolution)
    return program, (state.conj() @ dense(observable, spins) @ state).real


def noisy_device(kind, rate, ancilla, seed):
    """A machine whose CNOTs have about the infidelity ``rate``, from this kind of error."""
    rng = np.random.default_rng(seed)
    flips, small = (0.01, 0.02), depolarising(4 * rate / 30, 2)
    fields = {"one_qubit": lambda _: depolarising(rate / 5, 1), "readout": lambda _: flips}
    if kind == "depolarising":
        fields["two_qubit"] = lambda *_: depolarising(4 * rate / 3, 2)
    elif kind == "relaxation":
        fields["idle"] = lambda wire: qml.AmplitudeDamping(rate, wire).kraus_matrices()
    elif kind == "over-rotation":
        too_far = qml.CRX.compute_matrix(np.sqrt(10 * rate))
        fields["two_qubit"] = lambda *_: in_turn([too_far], small)
    elif kind == "detuning":
        turn = [qml.RZ.compute_matrix(np.sqrt(6 * rate))]
        fields |= {"idle": {ancilla: turn}.get, "two_qubit": lambda *_: small}
    elif kind == "uneven read-out":
        uneven = rng.uniform(0, 1, (16, 2)) * [0.03, 0.12]
        fields |= {
            "two_qubit": lambda *_: depolarising(4 * rate / 3, 2),
            "readout": lambda wire: tuple(uneven[wire]),
        }
    elif kind == "crosstalk":
        coupling = [qml.IsingZZ.compute_matrix(np.sqrt(3 * rate))]
        fields |= {
            "two_qubit": lambda *_: depolarising(2 * rate / 3, 2),
            "crosstalk": lambda _, target: {(target, (target + 1) % (ancilla + 1)): coupling},
        }
    elif kind == "biased Pauli":
        words = [np.kron(first, second) for first in PAULIS for second in PAULIS]
        chances = 1.25 * rate * rng.dirichlet(np.full(15, 0.15), (16, 16))
        fields["two_qubit"] = lambda a, b: [
            np.sqrt(chance) * word
            for chance, word in zip([1 - 1.25 * rate, *chances[a, b]], words, strict=True)
        ]
    else:
        raise ValueError(f"unknown kind of noise {kind!r}")
    return NoisyDevice(noise=GateNoise(**fields), seed=seed)
