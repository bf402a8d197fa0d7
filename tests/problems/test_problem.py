"""Every application checks its Hamiltonian, its state and its observables against each other."""

import numpy as np
import pennylane as qml
import pytest
from oracles import assert_answers, dense, evolution, ground_value, mean, operator, word

import pl_rqsvt as rq

X, Z = qml.X, qml.Z
TROTTER = {"evolution": "trotter"}
WHOLE = {"ZI": 1.0, "XI": 0.5, "IZ": 0.01, "IX": 0.003}
CUT = rq.PauliSum(operator(WHOLE)).truncate(0.004)
"""Without its last term, Z1 is a symmetry."""
START = np.eye(4)[3]


def test_a_symmetry_that_truncation_made_does_not_zero_an_observable():
    exact = ground_value(dense(WHOLE), START, word("IX"))
    assert exact == pytest.approx(-0.287, abs=1e-3)
    program = rq.ground_state(*rq.taper(CUT, [1, 1], X(1)), error=0.02, **TROTTER)
    with pytest.warns(rq.DesignWarning, match="truncat"):
        result = rq.estimate(program)
    assert result.interval[0] < exact < result.interval[1] and not result.converged


def test_every_bound_covers_the_sectors_that_the_dropped_terms_reach():
    small, guess, (lost, fixed) = rq.taper(CUT, [1, 1], [qml.Y(1), Z(1)])
    forward = evolution(dense(WHOLE), -20)
    evolved, function = forward @ START, lambda x: np.exp(-20j * x)
    for program, exact in [
        (rq.time_evolution(small, guess, lost, 20, error=1), mean(word("IY"), evolved)),
        (rq.time_evolution(small, guess, fixed, 20, error=1), mean(word("IZ"), evolved)),
        (rq.matrix_function(function, small, guess, lost, error=1), mean(word("IY"), evolved)),
    ]:
        assert 1e-3 < abs(rq.ideal(program) - exact) <= program.design_error
    program = rq.correlation(small, guess, lost + 0.01, fixed, 20, error=1)
    exact = 0.01 * -1 + np.vdot(evolved, word("IY") @ forward @ word("IZ") @ START).real
    assert 0.05 < abs(rq.ideal(program)["real"] - exact) <= program.design_error


def each_application(hamiltonian, state, observable):
    yield lambda: rq.ground_state(hamiltonian, state, observable, error=0.01)
    yield lambda: rq.eigenstate(hamiltonian, state, observable, level=0, error=0.01)
    yield lambda: rq.time_evolution(hamiltonian, state, observable, 1, error=0.01)
    yield lambda: rq.matrix_function(np.cos, hamiltonian, state, observable, error=0.01)
    yield lambda: rq.correlation(hamiltonian, state, observable, observable, 1, error=0.01)
    yield lambda: rq.spectral_function(hamiltonian, state, observable, 1, broadening=1, error=0.1)
    yield lambda: rq.linear_system(hamiltonian + 9, state, observable, error=0.01)
    yield lambda: rq.taper(hamiltonian, state, observable)


def test_a_tapered_part_is_refused_beside_an_untapered_one():
    whole = rq.PauliSum(operator({"ZZI": -1.0, "IZZ": -0.7, "XII": -2.0, "IXI": -1.0, "IIX": 0.4}))

    def plus():
        return [qml.Hadamard(wire) for wire in range(3)]

    small, guess, field = rq.taper(whole, plus, X(2))
    for parts in [
        (whole, plus, field),
        (whole, guess, X(0)),
        (small, plus, field),
        (2 * small + 1, guess, X(2)),
    ]:
        for call in each_application(*parts):
            with pytest.raises(ValueError, match=r"must be tapered along with .* wire 2"):
                call()
    with pytest.raises(ValueError, match="hamiltonian must be tapered along"):
        rq.ground_state(whole, plus, field, error=0.01, wires=range(3))
    # A copy without a history is judged by its wires.
    program = rq.time_evolution(small.to_pennylane(), guess, field, 1, error=0.01)
    evolved = evolution(whole.sparse_matrix().toarray(), -1) @ np.full(8, 8**-0.5)
    assert rq.ideal(program) == pytest.approx(mean(word("IIX"), evolved))


def test_an_untapered_molecule_refuses_a_tapered_dipole():
    pytest.importorskip("pyscf")
    ion = rq.molecule("He 0 0 0; H 0 0 0.775", "sto-3g", charge=1)
    small, guess, dipole = rq.taper(*ion, ion.dipole[2])
    with pytest.raises(ValueError, match="hamiltonian must be tapered along with the observable"):
        rq.ground_state(*ion, dipole, error=1e-3)
    matrices = [each.sparse_matrix().toarray() for each in (ion.hamiltonian, ion.dipole[2])]
    # A penalty on the number of electrons keeps the oracle to the ion.
    penalty = 10 * np.diag((np.bitwise_count(np.arange(16)) - 2.0) ** 2)
    exact = ground_value(matrices[0] + penalty, np.eye(16)[12], matrices[1])
    assert_answers(rq.estimate(rq.ground_state(small, guess, dipole, error=1e-3, **TROTTER)), exact)


def test_casscf_forces_are_checked_in_every_application():
    pyscf = pytest.importorskip("pyscf")
    from pyscf import mcscf

    field = pyscf.M(atom="H 0 0 0; H 0 0 1.2", basis="6-31g", verbose=0).RHF().run()
    cas = mcscf.CASSCF(field, 2, 2).run()
    found = rq.molecule(cas)
    hamiltonian, force, settings = found.hamiltonian, found.forces[2], {"error": 0.01, **TROTTER}
    triplet = rq.eigenstate(hamiltonian, None, level=0, spin=2, **settings)
    for call in [
        lambda: rq.time_evolution(hamiltonian, triplet, force, 1.0, **settings),
        lambda: rq.matrix_function(np.cos, hamiltonian, triplet, force, **settings),
        lambda: rq.correlation(hamiltonian, triplet, force, Z(0), 1.0, **settings),
    ]:
        with pytest.raises(ValueError, match="only in the state that those were optimised for"):
            call()
    ground = rq.ground_state(*found, **settings)
    for operator_, state in [(hamiltonian, found.guess), (hamiltonian + 0.3 * Z(0), ground)]:
        with pytest.warns(rq.DesignWarning, match="not known to be that one"):
            rq.time_evolution(operator_, state, force, 1.0, **settings)
    exact = -cas.Gradients().kernel()[0, 2]
    for state in (ground, found.state(cas)):
        program = rq.time_evolution(hamiltonian, state, force, 1.0, **settings)
        assert rq.ideal(program) == pytest.approx(exact, abs=2e-3)


def test_zero_times_an_operator_that_lost_words_is_harmless():
    small, guess, lost = rq.taper(X(0) @ X(1) + Z(0), [0, 0], X(0) + Z(1))
    program = rq.ground_state(small + 0.0 * lost, guess, error=0.01, sector="guess")
    assert rq.ideal(program) == pytest.approx(-np.sqrt(2), abs=0.01)
