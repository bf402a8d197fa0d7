"""The ways in which a stated problem reaches the library: labels, truncation and tapering."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
import oracles
import pennylane as qml

import pl_rqsvt as rq
from fuzzer import systems
from fuzzer.systems import chance, pick


@dataclass
class Arguments:
    """What the library is given, beside the dense arrays that it stands for.

    Attributes:
        operators: Observables or further Hamiltonians, and ``matrices`` their dense forms.
        wires: The argument of that name, as a dict that may be empty.
    """

    system: systems.System
    density: np.ndarray
    matrices: list[np.ndarray]
    hamiltonian: object
    state: object
    operators: list
    wires: dict
    features: list[str]


def drawn(rng, system, matrices, is_rhs=False):
    """``matrices`` are the other operators that the question needs."""
    qubits, features = system.qubits, []
    labels = list(range(qubits))
    if not system.electrons and chance(rng, 0.4):
        labels = pick(rng, labels[::-1], [3, 1, 7][:qubits], ["b", "a", "c"][:qubits])
        features.append("labels")
    density, state = _state(rng, system, labels, is_rhs, features)
    hamiltonian = system.molecule or rq.PauliSum(system.matrix, wires=labels)
    operators = [rq.PauliSum(matrix, wires=labels) for matrix in matrices]
    wires = {"wires": labels} if "labels" in features else {}

    steps = [step for step in ("truncation", "tapering") if chance(rng, 0.5)]
    for step in rng.permutation(steps).tolist():
        if step == "tapering":
            hamiltonian, state, operators = rq.taper(hamiltonian, state, operators)
            wires = {}
            features.append(step)
        elif system.weak_norm:
            hamiltonian = hamiltonian.truncate(1.01 * system.weak_norm)
            features.append(step)
    if "tapering" in features and chance(rng, 0.3):
        hamiltonian = 0.5 * (hamiltonian + hamiltonian + 2 * system.unit) - system.unit
        features.append("arithmetic")
    elif not {"tapering", "truncation"} & set(features) and not system.electrons:
        hamiltonian = pick(rng, hamiltonian, hamiltonian.to_pennylane(), system.matrix)
        wires = {"wires": labels}
    return Arguments(system, density, matrices, hamiltonian, state, operators, wires, features)


def _state(rng, system, labels, is_rhs, features):
    """Its density matrix, and the form that the library gets."""
    kinds = ["bits"] * 3 + ["mixed state"] * (not is_rhs)
    if not system.electrons:
        kinds += ["vector", "gates", "faint levels"]
    features.append(kind := pick(rng, *kinds))
    if kind == "mixed state":
        members = [systems.basis_vector(systems.random_bits(rng, system)) for _ in range(2)]
        density = 0.7 * np.outer(members[0], members[0]) + 0.3 * np.outer(members[1], members[1])
        return density, density
    if kind == "bits":
        state = systems.random_bits(rng, system)
        vector = systems.basis_vector(state)
        if is_rhs:
            state = vector  # A right-hand side's list is one of amplitudes.
    elif kind == "gates":
        angles = [pick(rng, 0, np.pi / 2, np.pi, rng.uniform(0, 3)) for _ in labels]
        vector = reduce(np.kron, [[np.cos(angle / 2), np.sin(angle / 2)] for angle in angles])

        def state():
            for angle, wire in zip(angles, labels, strict=True):
                qml.RY(angle, wire)

    elif kind == "vector":
        state = vector = oracles.random_state(rng, len(system.matrix))
    else:
        state = vector = systems.with_faint_levels(rng, system)
    return np.outer(vector, np.conj(vector)), state
