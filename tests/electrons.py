"""Random Hamiltonians that keep the electrons of each spin, made by PennyLane's own mapping."""

import itertools
from functools import cache

import numpy as np
import pennylane as qml

import pl_rqsvt as rq


@cache
def random_hamiltonian(orbitals, is_complex, irreps=None, seed=1):
    """The spins have different integrals. ``irreps`` forbids those whose orbitals' XOR is not 0."""
    rng, wires, terms = np.random.default_rng(seed), range(2 * orbitals), {}
    irreps = irreps or (0,) * orbitals
    pairs = list(itertools.combinations(wires, 2))
    singles = [((p,), (q,)) for p in wires for q in wires]
    for created, removed in singles + [(left, right) for left in pairs for right in pairs]:
        keeps_spins = sorted(k % 2 for k in created) == sorted(k % 2 for k in removed)
        symmetry = np.bitwise_xor.reduce([irreps[k // 2] for k in created + removed])
        if keeps_spins and not symmetry and created <= removed:
            actions = [(k, "+") for k in created] + [(k, "-") for k in removed]
            word = qml.fermi.FermiWord({(n, k): sign for n, (k, sign) in enumerate(actions)})
            terms[word] = 0.1 * complex(rng.normal(), rng.normal() * is_complex)
    half = qml.fermi.FermiSentence(terms)
    paulis = qml.jordan_wigner(half + half.adjoint(), ps=True, tol=1e-12)
    return rq.PauliSum(paulis.operation(), wires=list(wires))


CASES = {
    "complex, unequal spins": lambda: (random_hamiltonian(4, True), [1, 1, 1, 0, 0, 0, 0, 0]),
    "real, no point group": lambda: (random_hamiltonian(4, False), [1, 1, 0, 1, 1, 0, 0, 0]),
    "blocks": lambda: (
        random_hamiltonian(5, True, (0, 1, 0, 2, 3)),
        [1, 1, 1, 0, 0, 1, 1, 0, 0, 0],
    ),
    "Hubbard": lambda: (
        rq.PauliSum(qml.spin.fermi_hubbard("square", [2, 2], hopping=1, coulomb=4)),
        [1, 0, 0, 1, 0, 1, 1, 0],
    ),
}


def circuit_for(hamiltonian, bits, form, deterministic, angle=0.4):
    """An evolution alone, under a control, or as Z⊗H in a Hadamard test, and then its inverse."""
    settings, ancilla = {"deterministic": deterministic, "draws": 5, "steps": 2}, len(bits)
    gates = [qml.BasisState(np.array(bits), range(len(bits)))]
    if form == "alone":
        return [*gates, rq.PartialEvolution(hamiltonian, 0.7, seed=3, **settings)]
    if form == "signed":
        signed = rq.PauliSum(
            qml.Z(ancilla) @ (hamiltonian - hamiltonian.offset).to_pennylane(),
            wires=[ancilla, *hamiltonian.wires],
        )
        first, second = (rq.PartialEvolution(signed, t, seed=3, **settings) for t in (0.7, 0.3))
    else:
        first, second = (
            qml.ctrl(rq.PartialEvolution(hamiltonian, 0.7, seed=k, **settings), ancilla, [k])
            for k in (1, 0)
        )
    return [*gates, qml.Hadamard(ancilla), first, qml.RY(angle, ancilla), qml.adjoint(second)]


def gate_by_gate(gates, qubits):
    tape = qml.tape.QuantumScript(gates, [qml.state()])
    return qml.execute([tape], qml.device("lightning.qubit", wires=qubits))[0]
