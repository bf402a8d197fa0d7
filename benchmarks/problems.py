"""Problems drawn at random, each with its exact value from dense linear algebra."""

import numpy as np
import pennylane as qml

import pl_rqsvt as rq

WATER = "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692"


def hydrogens(count, spacing, basis="sto-3g", **settings):
    return rq.molecule([("H", (0, 0, spacing * k)) for k in range(count)], basis, **settings)


def basis_state(bits):
    return np.eye(1, 1 << len(bits), int("".join(map(str, bits)), 2))[0]


def product_state(*factors):
    vector = np.ones(1)
    for factor in factors:
        vector = np.kron(vector, factor)
    return vector


def pauli_sum(rng, qubits, terms):
    """Complex in general. The fields keep it from being too degenerate."""
    words = [
        qml.pauli.string_to_pauli_word("".join(rng.choice(list("IXYZ"), qubits)))
        for _ in range(terms)
    ]
    fields = [qml.Z(wire) for wire in range(qubits)]
    sizes = np.append(rng.normal(size=terms) * rng.uniform(0.1, 1), rng.uniform(0.3, 1.5, qubits))
    return qml.dot(sizes, words + fields)


def system(rng):
    """A Hamiltonian and a guess: a spin chain, a lattice model, a molecule or a Pauli sum."""
    kind, uniform, sites = rng.integers(6), rng.uniform, int(rng.integers(3, 7))
    if kind == 0:
        tilt = uniform(0.1, 0.8)
        chain = rq.long_range_ising(sites, field=uniform(1, 3), decay=uniform(1, 3))
        return chain, product_state(*[[np.cos(tilt), np.sin(tilt)]] * sites)
    if kind == 1:
        pairs = sites // 2 + 1
        chain = qml.spin.heisenberg("chain", [2 * pairs], coupling=[1, 1, uniform(0.3, 1.7)])
        return chain, product_state(*[np.array([0, 1, -1, 0]) / 2**0.5] * pairs)
    if kind == 2:
        chain = qml.spin.fermi_hubbard("chain", [sites // 3 + 1], hopping=1, coulomb=uniform(1, 6))
        return chain, basis_state([1, 0, 0, 1, 1, 0][: len(chain.wires)])
    if kind == 3:
        atoms = int(rng.integers(2, 5))
        hamiltonian, bits = hydrogens(atoms, uniform(0.6, 1.8), spin=atoms % 2)
        return hamiltonian, basis_state(bits)
    hamiltonian = rq.PauliSum(pauli_sum(rng, sites - 1, int(rng.integers(4, 30))))
    ground = np.linalg.eigh(hamiltonian.sparse_matrix().toarray())[1][:, 0]
    guess = ground + uniform(0.2, 1.2) * rng.normal(size=len(ground)) / len(ground) ** 0.5
    return hamiltonian, guess / np.linalg.norm(guess)


def question(seed, **settings):
    """A program and its exact value: an energy, a ground-state observable or a function of H."""
    rng = np.random.default_rng(seed)
    hamiltonian, guess = system(rng)
    hamiltonian = rq.PauliSum(hamiltonian)
    wires = list(hamiltonian.wires)
    matrix = qml.matrix(hamiltonian.to_pennylane(), wire_order=wires)
    values, vectors = np.linalg.eigh(matrix)
    amplitudes = vectors.conj().T @ guess
    observable = qml.Z(0) @ qml.Z(1) + 0.5 * qml.X(0) @ qml.X(wires[-1]) + 0.3 * qml.Z(1)
    kind, error = rng.integers(4), 10 ** rng.uniform(-3.3, -1.3)
    if kind == 3:
        rate = rng.uniform(0.3, 2) * (1j if rng.random() < 0.6 else 1 / np.ptp(values))

        def f(energy):
            return np.exp(-rate * (energy - values[0]))

        program = rq.matrix_function(
            f, hamiltonian, guess, observable, error=error, normalize=True, **settings
        )
        factors = f(values)
    else:
        asked = observable if kind == 2 else None
        program = rq.ground_state(
            hamiltonian, guess, asked, error=error, sector="guess", **settings
        )
        factors = np.abs(values - values[np.abs(amplitudes) > 1e-6][0]) < 1e-9
    state = vectors @ (factors * amplitudes)
    measured = qml.matrix(observable, wire_order=wires) if kind >= 2 else matrix
    return program, np.vdot(state, measured @ state).real / np.vdot(state, state).real


def steep_question(seed, **settings):
    """A function that turns by up to 1,000 radians across the spectrum, and its exact value."""
    rng = np.random.default_rng(seed)
    hamiltonian, state = system(rng)
    hamiltonian = rq.PauliSum(hamiltonian)
    values, vectors = np.linalg.eigh(
        qml.matrix(hamiltonian.to_pennylane(), wire_order=hamiltonian.wires)
    )
    time, error = 10 ** rng.uniform(1, 3) / np.ptp(values), 10 ** rng.uniform(-2.7, -1.5)
    f = [lambda x: np.exp(-1j * time * x), lambda x: np.cos(time * x)][rng.integers(2)]
    after = vectors @ (f(values) * (vectors.conj().T @ state))
    program = rq.matrix_function(f, hamiltonian, state, qml.Z(0), error=error, **settings)
    return program, np.vdot(after, qml.matrix(qml.Z(0), hamiltonian.wires) @ after).real
