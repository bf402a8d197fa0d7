"""Arrays of operators as observables, and the arrays of estimates that they give."""

from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest
from pyscf import ao2mo, gto, mcscf, scf

import pl_rqsvt as rq
from pl_rqsvt.program import parts


def casci(atoms, size, electrons, **settings):
    field = scf.RHF(gto.M(atom=atoms, verbose=0, **settings)).run()
    cas = mcscf.CASCI(field, size, electrons).run()
    return cas, cas.fcisolver.make_rdm12(cas.ci, size, cas.nelecas)


def covers(result, exact):
    return (result.interval[0] - 1e-9 <= exact) & (exact <= result.interval[1] + 1e-9)


@pytest.mark.parametrize(("electrons", "settings"), [(6, {}), (5, {"charge": 1, "spin": 1})])
def test_waters_density_matrices_are_pyscfs_and_rebuild_its_energy(electrons, settings):
    cas, exact = casci("O 0 0 0; H 0.1 0.8 0.55; H 0 -0.72 0.6", 4, electrons, **settings)
    water = rq.molecule(cas)
    program = rq.ground_state(*water, [water.rdm(1), water.rdm(2)], error=1e-4, evolution="trotter")
    one, two = rq.estimate(program)
    assert one.converged and two.converged and two.shape == (4,) * 4
    assert covers(one, exact[0]).all() and covers(two, exact[1]).all()
    assert two[0, 1, 2, 3].value == two.value[0, 1, 2, 3] == np.asarray(two, float)[0, 1, 2, 3]
    one_body, constant = cas.get_h1eff()
    two_body = ao2mo.restore(1, cas.get_h2eff(), 4)
    energy = constant + np.sum(one_body * one.value) + np.sum(two_body * two.value) / 2
    assert energy == pytest.approx(cas.e_tot, abs=1e-4)
    # Elements that symmetry makes equal are measured once.
    assert len(parts(program)) == 10 + 76


def test_an_array_takes_shots_and_a_checkpoint(tmp_path):
    cas, (exact, _) = casci("He 0 0 0; H 0 0 0.8", 2, 2, charge=1)
    ion = rq.molecule(cas)
    wanted = {"density": ion.rdm(1), "spin": ion.spin_squared}
    program = rq.ground_state(*ion, wanted, error=0.03, evolution="trotter")
    assert rq.resources(program, shots="auto").total_shots > 0
    assert rq.ideal(program)["density"] == pytest.approx(exact, abs=3e-3)
    assert replace(program, confidence=0.9).design_error == program.design_error
    assert replace(program, observable=ion.rdm(2)).design_error is None
    first = rq.estimate(program, shots="auto", seed=1, checkpoint=tmp_path / "run")["density"]
    assert (np.abs(first.value - exact) < 4 * first.stderr + 3e-3).all()
    again = rq.estimate(program, shots="auto", checkpoint=tmp_path / "run")["density"]
    assert np.array_equal(again.value, first.value) and "95% confidence" in str(again)


def test_times_make_the_last_axis():
    grid = np.empty((2, 1), object)
    grid[:, 0] = qml.Z(0), qml.Y(0)
    times = np.array([0.1, 0.2, 0.5])
    program = rq.time_evolution(qml.X(0), [0], grid, times, error=1e-3, evolution="trotter")
    exact = np.array([[np.cos(2 * times)], [-np.sin(2 * times)]])
    assert rq.estimate(program).value == pytest.approx(exact, abs=1e-3)
    assert rq.ideal(program) == pytest.approx(exact)


def test_a_bad_element_is_named_by_its_index():
    grid = np.empty((1, 2), object)
    grid[0] = qml.Z(0), 1j * qml.X(0)
    with pytest.raises(ValueError, match=r"in observable\['a'\]\[\(0, 1\)\]"):
        rq.ground_state(qml.X(0), [0], {"a": grid}, error=1)
    with pytest.raises(ValueError, match="k must be 1 or 2, got 3"):
        rq.molecule_from_integrals([[1]], [1], electrons=1, spin=1).rdm(3)
