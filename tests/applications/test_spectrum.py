"""The levels, weights and promises that ``spectrum`` finds."""

import numpy as np
import pennylane as qml
import pytest
from examples import PLAIN_TERMS
from oracles import assert_answers, operator

import pl_rqsvt as rq


def test_it_finds_the_levels_and_their_weights():
    chain = rq.long_range_ising(3)
    values, vectors = np.linalg.eigh(chain.sparse_matrix().toarray())
    weights = np.abs(vectors[0]) ** 2
    found = rq.spectrum(chain, [0] * 3, resolution=1.5, evolution="trotter")
    assert found.faintest < 2e-3 and f"{found.faintest:.2g}" in str(found)
    assert found.weights == pytest.approx(weights[weights > 1e-9], abs=found.margin)
    assert found.energies == pytest.approx(values[weights > 1e-9], abs=0.03)
    gap, threshold, overlap, _ = found.promises.values()
    assert values[0] <= threshold - gap / 2 and threshold + gap / 2 <= values[1]
    assert 0.99 * weights[0] < overlap**2 <= weights[0] and gap > 3


def test_lithium_hydride_needs_no_eigensolver(forbid_eigensolvers):
    hamiltonian, guess = rq.molecule("Li 0 0 0; H 0 0 1.6", "sto-3g")
    forbid_eigensolvers()
    promises = rq.spectrum(hamiltonian, guess, resolution=0.15, evolution="trotter").promises
    program = rq.ground_state(hamiltonian, guess, error=1.6e-3, evolution="trotter", **promises)
    assert_answers(result := rq.estimate(program), -7.882324)
    assert "measured by circuits" in str(result)


def test_hydrogen_by_qdrift_with_shots(forbid_eigensolvers):
    hamiltonian, guess = rq.molecule("H 0 0 0; H 0 0 0.74", "sto-3g")
    forbid_eigensolvers()
    found = rq.spectrum(hamiltonian, guess, resolution=0.7, shots=100, seed=1)
    program = rq.ground_state(hamiltonian, guess, error=0.01, **found.promises)
    assert_answers(rq.estimate(program, shots=1000, seed=1), -1.137284)


@pytest.mark.parametrize(
    ("levels", "weights", "message"),
    [
        ([0, 0.3, 3, 4], [0.5, 0.3, 0.1, 0.1], "cannot separate"),
        ([0, 0.6, 3, 4], [0.78, 0.02, 0.1, 0.1], "cannot separate"),
        ([0, 3, 5, 6], [0.012, 0.788, 0.1, 0.1], "too faint|cannot separate"),
    ],
)
def test_an_unclear_peak_gives_no_promises(levels, weights, message):
    error = 0.03 if "faint" in message else None
    found = rq.spectrum(
        np.diag(levels), np.sqrt(weights), resolution=1, error=error, evolution="trotter"
    )
    with pytest.raises(ValueError, match=message):
        _ = found.promises


def test_refusals_say_what_to_do():
    with pytest.raises(ValueError, match=r"spectrum\(\.\.\.\)\.promises"):
        rq.ground_state(rq.long_range_ising(40), [0] * 40, error=0.1)
    with pytest.raises(rq.TooLargeError, match="raise resolution"):
        rq.spectrum(qml.X(0) + qml.Z(0), [0], resolution=1e-5)
    with pytest.raises(ValueError, match=r"unseen=0\.01 needs gap and threshold and overlap"):
        rq.ground_state(qml.X(0), [0], error=0.1, unseen=0.01)


def test_counting_needs_no_threshold():
    promises = {"error": 0.01, "gap": 3, "overlap": 0.1}
    chain, guess = rq.long_range_ising(50), [0] * 50
    program = rq.ground_state(chain, guess, **promises)
    known = rq.resources(rq.ground_state(chain, guess, threshold=-152, **promises))
    assert 0.2 < rq.resources(program).depth / known.depth < 5
    with pytest.raises(ValueError, match="threshold must be supplied"):
        rq.Circuits(program, samples=2, shots=1)


@pytest.mark.parametrize(("unit", "offset"), [(1e-21, 0), (1e-8, 0), (1e15, 0), (1, 1e6)])
def test_other_units_and_an_offset_give_the_same_promises(unit, offset):
    def promises(unit, offset):
        hamiltonian = unit * rq.PauliSum(operator(PLAIN_TERMS)) + unit * offset
        found = rq.spectrum(hamiltonian, [0, 0], resolution=0.5 * unit, evolution="trotter")
        gap, threshold, overlap, _ = found.promises.values()
        return gap / unit, threshold / unit - offset, overlap

    assert promises(unit, offset) == pytest.approx(promises(1, 0), abs=1e-5)


@pytest.mark.parametrize("anisotropy", [30, 300])
def test_levels_that_a_spectrum_merges_give_a_warning(anisotropy):
    chain, guess = qml.spin.heisenberg("chain", [4], coupling=[1, 1, anisotropy]), [0, 1, 0, 1]
    found = rq.spectrum(chain, guess, resolution=anisotropy / 2, evolution="trotter")
    with pytest.warns(rq.DesignWarning, match="lower resolution"):
        rq.ground_state(chain, guess, error=0.002, evolution="trotter", **found.promises)


def test_an_observable_warns_of_levels_that_a_spectrum_overlooks():
    hamiltonian = operator({"ZI": -0.3, "XI": 0.005, "IZ": -1, "IX": 0.4, "ZZ": 0.01})
    promises = rq.spectrum(hamiltonian, [0, 0], resolution=0.3, evolution="trotter").promises
    with pytest.warns(rq.DesignWarning, match="overlooked"):
        rq.ground_state(hamiltonian, [0, 0], qml.X(0), error=0.005, **promises)
