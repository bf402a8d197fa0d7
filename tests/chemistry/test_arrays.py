"""Molecules from arrays, against PySCF's full CI."""

import numpy as np
import pytest
from pyscf import ao2mo, fci, gto, scf

import pl_rqsvt as rq


@pytest.fixture(scope="module")
def integrals():
    system = gto.M(atom="H 0 0 0; H 0 0.2 0.9; H 0.8 0 1.5; H 0.3 1.1 2", verbose=0)
    field = scf.RHF(system).run()
    orbitals = field.mo_coeff[:, [3, 0, 2, 1]]
    return orbitals.T @ field.get_hcore() @ orbitals, ao2mo.restore(1, system.ao2mo(orbitals), 4)


@pytest.mark.parametrize(
    ("packing", "settings", "pair"),
    [
        (1, {"electrons": 4}, (2, 2)),
        (4, {"electrons": 3, "spin": 1}, (2, 1)),
        (8, {"electrons": (3, 1)}, (3, 1)),
    ],
)
def test_each_packing_gives_the_energy_of_full_ci(integrals, packing, settings, pair):
    one_body, two_body = integrals
    packed = ao2mo.restore(packing, two_body, 4)
    found = rq.molecule_from_integrals(one_body, packed, constant=1.5, **settings)
    exact = 1.5 + fci.direct_spin1.kernel(one_body, two_body, 4, pair)[0]
    assert (sum(found.guess[::2]), sum(found.guess[1::2])) == pair
    assert rq.ideal(rq.ground_state(*found, error=1e-6)) == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize("unit", [4.36e-18, 219474.6], ids=["joule", "wavenumber"])
def test_units_change_only_the_scale(integrals, unit):
    plain = rq.molecule_from_integrals(*integrals, electrons=4)
    scaled = rq.molecule_from_integrals(*(unit * each for each in integrals), electrons=4)
    difference = scaled.hamiltonian / unit - plain.hamiltonian
    assert scaled.guess == plain.guess == [0, 0, 1, 1, 0, 0, 1, 1]
    assert difference.one_norm + abs(difference.offset) < 1e-10


@pytest.mark.parametrize(("theirs", "advice"), [((0, 2, 1, 3),) * 2, ((0, 2, 3, 1), (0, 3, 1, 2))])
def test_another_order_is_refused_with_the_transpose_that_mends_it(integrals, theirs, advice):
    one_body, two_body = integrals
    with pytest.raises(ValueError, match="chemists' order") as caught:
        rq.molecule_from_integrals(one_body, two_body.transpose(theirs), electrons=4)
    assert f"transpose{advice}" in str(caught.value)
    assert np.array_equal(two_body.transpose(theirs).transpose(advice), two_body)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"one_body": np.triu(np.ones((4, 4)))}, r"symmetric; got 1 at \[0, 1\] and 0 at \[1, 0\]"),
        ({"one_body": np.ones(4)}, "square matrix"),
        ({"one_body": 1j * np.eye(4)}, "one_body must be real"),
        ({"two_body": np.zeros((3,) * 4)}, r"two_body must have shape \(4, 4, 4, 4\)"),
        ({"electrons": 3}, "electrons=3 and spin=0"),
        ({"electrons": 10}, "from 0 to 4"),
        ({"electrons": (2, 2), "spin": 2}, "spin=2"),
        ({"constant": np.nan}, "constant must be finite"),
    ],
)
def test_bad_arrays_are_named(integrals, changes, message):
    given = {"one_body": integrals[0], "two_body": integrals[1], "electrons": 4}
    with pytest.raises(ValueError, match=message):
        rq.molecule_from_integrals(**given | changes)
