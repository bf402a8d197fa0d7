"""What every application accepts: several observables, any number type and any units."""

import dataclasses

import numpy as np
import pennylane as qml
import pytest
from examples import (
    BOTH_UP,
    OBSERVABLE_MATRICES,
    OBSERVABLES,
    PLAIN_TERMS,
    TWO_SPINS,
    TWO_SPINS_MATRIX,
    evolved_qubit,
)
from oracles import assert_answers, mean, operator, word
from scipy.linalg import expm

import pl_rqsvt as rq


@pytest.mark.parametrize("shots", [None, 500])
@pytest.mark.parametrize("application", ["ground", "function", "direct", "adiabatic", "polynomial"])
def test_every_application_takes_a_dict(application, shots):
    if application == "ground":
        program = rq.ground_state(TWO_SPINS, [0, 0], OBSERVABLES, error=0.1)
        state = np.linalg.eigh(TWO_SPINS_MATRIX)[1][:, 0]
    elif application in ("function", "direct"):
        method = "direct" if application == "direct" else "gqsp"
        program = rq.matrix_function(
            np.cos, TWO_SPINS, [0, 0], OBSERVABLES, error=0.2, method=method
        )
        state = (expm(1j * TWO_SPINS_MATRIX) + expm(-1j * TWO_SPINS_MATRIX)) @ BOTH_UP / 2
    else:
        matrix = TWO_SPINS_MATRIX + 4 * np.eye(4)
        program = rq.linear_system(matrix, BOTH_UP, OBSERVABLES, error=0.1, method=application)
        state = np.linalg.solve(matrix, BOTH_UP)
    results, ideals = rq.estimate(program, shots=shots, seed=1), rq.ideal(program)
    assert list(results) == list(ideals) == list(OBSERVABLES)
    for name, matrix in zip(results, OBSERVABLE_MATRICES, strict=True):
        exact = mean(matrix, state, normalize=program.normalize)
        assert_answers(results[name], exact)
        assert abs(ideals[name] - exact) <= program.design_error


def test_a_list_shares_the_circuits_that_one_observable_gets():
    program = rq.ground_state(TWO_SPINS, [0, 0], list(OBSERVABLES.values()), error=0.5)
    settings = {"samples": 8, "scales": (1, 2), "seed": 1}
    with pytest.warns(rq.RQSVTWarning):
        tight = dataclasses.replace(program, error=1e-3)
        together = rq.estimate(tight, **settings)
        alone = rq.estimate(dataclasses.replace(tight, observable=word("IY")), **settings)
        plugin = rq.estimate(tight, device="lightning.qubit", **settings)
    assert together[2].circuits == alone.circuits == 16
    assert (together[2].value, together[2].stderr) == pytest.approx((alone.value, alone.stderr))
    assert [each.value for each in plugin] == pytest.approx([each.value for each in together])


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: np.array(x, int),
        lambda x: np.array(x, np.float32),
        lambda x: np.array(x, complex),
        lambda x: qml.numpy.array(x, float),
    ],
)
def test_number_types_do_not_matter(convert):
    def results(number):
        coefficients, matrix, state = number([2, -1]), number([[3, 1], [1, 2]]), number([0, 1])
        hamiltonian = qml.dot(coefficients, [qml.X(0), qml.Z(0)])
        programs = [
            rq.ground_state(hamiltonian, state, error=number(1), gap=number(4)),
            rq.matrix_function(np.cos, matrix, state, matrix, error=number(1), method="direct"),
            rq.linear_system(
                matrix, coefficients, matrix, error=number(1), condition_number=number(3)
            ),
            evolved_qubit(hamiltonian, number(1), qml.Y(0)),
        ]

        @qml.qnode(qml.device("rqsvt.mixed"))
        def circuit():
            rq.GQSPqDRIFT(number(np.ones((3, 3))), hamiltonian, 1, time=number(1), steps=3)
            return qml.expval(qml.X(1))

        return [circuit(), *(rq.estimate(each, device="rqsvt.mixed").value for each in programs)]

    assert results(convert) == pytest.approx(results(lambda x: np.array(x, float)), abs=1e-12)


@pytest.mark.parametrize("way", ["qdrift", "trotter"])
@pytest.mark.parametrize(("unit", "offset"), [(1e-21, 0), (1e-8, 0), (1e15, 0), (1, 1e6)])
def test_other_units_and_an_offset_give_the_same_answers(unit, offset, way):
    def answers(unit, offset):
        hamiltonian = unit * rq.PauliSum(operator(PLAIN_TERMS)) + unit * offset
        settings = {"evolution": way, "error": 0.05}
        programs = [
            rq.ground_state(hamiltonian, [0, 0], evolution=way, error=0.05 * unit),
            rq.ground_state(hamiltonian, [0, 0], qml.X(0), **settings),
            rq.time_evolution(hamiltonian, [0, 0], qml.X(0), 1.3 / unit, **settings),
            rq.matrix_function(
                lambda x: np.cos(x / unit - offset), hamiltonian, [0, 0], qml.X(0), **settings
            ),
        ]
        if not offset:
            programs.append(rq.linear_system(hamiltonian + 4 * unit, [0, 0], qml.X(0), **settings))
        energy, *others = (rq.estimate(each, seed=1).value for each in programs)
        return [energy / unit - offset, *others]

    found = answers(unit, offset)
    assert found == pytest.approx(answers(1, 0)[: len(found)], abs=1e-6)
