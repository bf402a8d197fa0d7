"""Inputs that differ in their last digits, as those of two machines do, give the same run."""

import json

import numpy as np
import pennylane as qml
import pytest

import pl_rqsvt as rq

X, Y, Z = qml.X, qml.Y, qml.Z
WORDS = [X(0), X(1), Z(0), Z(0) @ Z(1), Z(1), Y(0) @ Y(1)]
ROUND = {
    "equal": [1, 1, 1, 1],
    "tenths": [0.1, 0.1, 0.3, 0.3],
    "halves": [0.5, 0.5, 1, 2, 1, 1],
}


def solved(hamiltonian, nudged, **settings):
    matrix = nudged(np.array([[4.0, 1], [1, 2]]))
    return rq.linear_system((matrix + matrix.T) / 2, [1, 1], Z(0), **settings)


CALLS = {
    "energy": lambda h, _, **settings: rq.ground_state(h, [1, 1], sector="guess", **settings),
    "observable": lambda h, _, **settings: rq.ground_state(h, [1, 1], Z(0), **settings),
    "function": lambda h, _, **settings: rq.matrix_function(np.cos, h, [0, 1], Z(1), **settings),
    "dynamics": lambda h, nudged, **settings: rq.time_evolution(
        h, [0, 1], Z(0), nudged(np.array([0.5, 1.0, 2.0])), **settings
    ),
    "system": solved,
}


def run(call, weights, evolution, seed, path):
    """Seed 0 leaves the inputs as they are."""
    rng = np.random.default_rng(seed)

    def nudged(values):
        return values * (1 + bool(seed) * 2.2e-16 * rng.integers(-4, 5, np.shape(values)))

    hamiltonian = qml.dot(nudged(np.array(weights, float)), WORDS[: len(weights)])
    program = CALLS[call](hamiltonian, nudged, error=float(nudged(0.2)), evolution=evolution)
    result = rq.estimate(program, seed=1, checkpoint=path)
    result = result[-1] if isinstance(result, list) else result
    return (program.angles.shape, result.scales, result.depth, result.circuits), result.value


@pytest.mark.parametrize("evolution", ["qdrift", "trotter", "partial"])
@pytest.mark.parametrize(
    ("call", "weights"),
    [
        ("energy", "halves"),
        ("observable", "equal"),
        ("function", "tenths"),
        ("dynamics", "tenths"),
        ("system", "equal"),
    ],
)
def test_last_digits_change_neither_the_design_nor_the_result(call, weights, evolution, tmp_path):
    arguments, first = (call, ROUND[weights], evolution), tmp_path / "first"
    design, value = run(*arguments, 0, first)
    content = first.read_bytes()
    for seed, path in ((1, None), (3, first)):
        other_design, other_value = run(*arguments, seed, path)
        assert other_design == design and other_value == pytest.approx(value, abs=1e-9)
    assert first.read_bytes() == content and json.loads(content.splitlines()[0])["version"] == 4
