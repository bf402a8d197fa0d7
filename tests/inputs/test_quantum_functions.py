"""A callable is a state only if it is a quantum function."""

from functools import partial

import numpy as np
import pennylane as qml
import pytest

import pl_rqsvt as rq

H = 0.6 * qml.X(0) + 0.8 * qml.Z(0)
FLIP = qml.X(0)
ARGUMENTS = [
    ("guess", lambda state: rq.ground_state(H, state, error=0.1)),
    ("state", lambda state: rq.time_evolution(H, state, qml.Z(0), 1.0, error=0.1)),
    ("state", lambda state: rq.spectrum(H, state, resolution=1)),
    ("state", lambda state: rq.matrix_function(np.cos, H, state, qml.Z(0), error=0.1)),
    ("bra", lambda state: rq.matrix_function(np.cos, H, [0], bra=state, error=0.1)),
    ("rhs", lambda state: rq.linear_system([[3, 1], [1, 3]], state, qml.Z(0), error=0.1)),
]


def never():
    raise AssertionError("this stands for an expensive call")


def yields():
    yield qml.X(0)


class Solver:
    def __init__(self):
        never()


class Settings:
    def __call__(self):
        return self


class Ansatz:
    def __call__(self):
        qml.RY(1.0, 0)


@pytest.mark.parametrize(("name", "build"), ARGUMENTS)
@pytest.mark.parametrize(
    ("state", "cause"),
    [
        (lambda: np.array([0.6, 0.8]), r"returned array\(\[0.6, 0.8\]\)"),
        (lambda: [1], r"returned \[1\]"),
        (lambda: "1", "returned '1'"),
        (lambda: FLIP, r"returned X\(0\).*qml.apply"),
        (lambda: [FLIP], r"returned \[X\(0\)\]"),
        (yields, "returned <generator"),
        (Settings(), "queued no gate"),
        (qml.QNode(never, qml.device("default.qubit")), "is a QNode"),
        (partial(qml.QNode(never, qml.device("default.qubit"))), "is a QNode"),
        (lambda angle: qml.RY(angle, 0), "needs arguments"),
        (qml.RY, "needs arguments"),
        (Solver, "is a class"),
    ],
)
def test_other_callables_are_refused(name, build, state, cause):
    with pytest.raises(TypeError, match=f"^{name} must be a state.*{cause}"):
        build(state)


def test_pyscfs_solvers_are_refused_before_they_run():
    from pyscf import ci, gto, scf

    solver = ci.CISD(scf.RHF(gto.M(atom="H 0 0 0; H 0 0 0.74", verbose=0)).run())
    for guess in (solver, solver.kernel, solver.run):
        with pytest.raises(TypeError, match=r"guess must be a state.*PySCF"):
            rq.ground_state(H, guess, error=0.1)
    assert solver.ci is None


def test_an_error_inside_a_quantum_function_is_left_as_it_is():
    with pytest.raises(TypeError, match="has no len"):
        rq.ground_state(H, lambda: len(1), error=0.1)


@pytest.mark.parametrize(
    ("state", "angle"),
    [
        (lambda: None, 0),
        (lambda: [qml.X(wire) for wire in []], 0),
        (lambda: qml.state(), 0),
        (lambda: qml.apply(FLIP), np.pi),
        (lambda angle=1.0: qml.RY(angle, 0), 1),
        (lambda: (qml.RY(1.0, 0), qml.state()), 1),
        (partial(qml.RY, 1.0, 0), 1),
        (qml.transforms.merge_rotations(lambda: [qml.RY(0.5, 0), qml.RY(0.5, 0)]), 1),
        (Ansatz(), 1),
    ],
)
def test_quantum_functions_prepare_their_state(state, angle):
    program = rq.time_evolution(qml.Z(0), state, qml.Z(0), 1.0, error=0.1)
    assert rq.ideal(program) == pytest.approx(np.cos(angle), abs=1e-9)
