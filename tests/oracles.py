"""Dense linear algebra that shares no code with the library."""

from functools import reduce

import numpy as np
import pennylane as qml

PAULI = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}
CHAIN_ZZ, CHAIN_ENERGY, CHAIN_OVERLAP = 0.172788, -12.264753, 0.65887


def word(label):
    return reduce(np.kron, [PAULI[letter] for letter in label]).astype(complex)


def dense(terms):
    return sum(value * word(label) for label, value in terms.items())


def operator(terms, wires=None):
    wires = wires or range(len(next(iter(terms))))
    with qml.QueuingManager.stop_recording():
        factors = [
            qml.prod(
                *(getattr(qml, letter)(wire) for letter, wire in zip(label, wires, strict=True))
            )
            for label in terms
        ]
        return qml.dot(list(terms.values()), factors)


def function_of(f, matrix):
    values, vectors = np.linalg.eigh(matrix)
    return vectors * f(values) @ vectors.conj().T


def evolution(matrix, time):
    return function_of(lambda x: np.exp(1j * time * x), matrix)


def mean(observable, vector, normalize=False):
    return np.vdot(vector, observable @ vector).real / (
        np.vdot(vector, vector).real if normalize else 1
    )


def ground_value(hamiltonian, guess, observable):
    values, vectors = np.linalg.eigh(hamiltonian)
    space = vectors[:, values < values[0] + 1e-9]
    return mean(observable, space @ (space.conj().T @ guess), normalize=True)


def random_state(rng, size):
    vector = rng.normal(size=size) + 1j * rng.normal(size=size)
    return vector / np.linalg.norm(vector)


def random_hermitian(rng, size):
    matrix = rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))
    return (matrix + matrix.conj().T) / np.sqrt(8 * size)


def random_system(rng, kind, kappa, size=4):
    left, right = (np.linalg.qr(rng.normal(size=(size, size)))[0] for _ in range(2))
    values = 7 * np.geomspace(1 / kappa, 1, size)
    if kind == "indefinite":
        values *= (-1) ** np.arange(size)
    return left * values @ (right if kind == "general" else left.T)


def gqsp_value(angles, points):
    """The upper left entry of the sequence in Motlagh and Wiebe's convention."""
    top, bottom = np.ones(len(points), complex), np.zeros(len(points), complex)
    for layer, (theta, phi, lam) in enumerate(angles.T):
        top = top * np.exp(1j * lam) * (points if layer else 1)
        cosine, sine = np.cos(theta), np.sin(theta)
        top, bottom = (
            np.exp(1j * phi) * (cosine * top + sine * bottom),
            sine * top - cosine * bottom,
        )
    return top


def qdrift_superoperator(weighted_terms, time, steps):
    """On row-major vec(ρ). Each term is a positive weight and a Hermitian matrix."""
    one_norm = sum(weight for weight, _ in weighted_terms)
    unitaries = [
        (w / one_norm, evolution(term, one_norm * time / steps)) for w, term in weighted_terms
    ]
    return np.linalg.matrix_power(sum(p * np.kron(u, u.conj()) for p, u in unitaries), steps)


def central_difference(function, point, step=1e-5):
    point = np.array(point, float)
    gradient = np.zeros(point.shape)
    for index in np.ndindex(point.shape):
        shift = np.zeros(point.shape)
        shift[index] = step
        gradient[index] = (function(point + shift) - function(point - shift)) / (2 * step)
    return gradient


def assert_agrees(result, exact):
    """Four standard errors and the bounded errors; a seeded run that misses this is a fault."""
    bounded = result.extrapolation_error + (result.design_error or 0)
    assert abs(result.value - exact) <= 4 * result.stderr + bounded + 1e-10, (result, exact)


def assert_answers(result, exact):
    assert result.converged
    assert (result.interval[1] - result.interval[0]) / 2 <= result.error * (1 + 1e-12)
    assert_agrees(result, exact)
