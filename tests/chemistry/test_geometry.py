"""Geometries as text, lists and XYZ files."""

import numpy as np
import pytest
from examples import matrix_of_sum
from pyscf import gto, scf

import pl_rqsvt as rq

ROWS = "He 0 0 0\nHe 0 0 1.5"


def diagonal_energy(found):
    index = int("".join(map(str, found.guess)), 2)
    return found.hamiltonian.sparse_matrix()[index, index].real


@pytest.mark.parametrize(
    ("comment", "rows", "meant"),
    [
        ("", "He 2.0 0 0 0\nHe 2.0 0 0 1.5", {}),
        ("forces follow", "He 0 0 0 .1 0 0\nHe 0 0 0.15D+01 -.1 0 0", {}),
        ("Properties=Z:I:1:q:R:1:pos:R:3", "2 0.1 0 0 0\n2 -0.1 0 0 1.5", {}),
        ('Lattice="9 0 0 0 9 0 0 0 9" pbc="F F F"', ROWS, {}),
        ("E = -5.6 a.u., on Au", ROWS, {}),
        ("R = 2.835 bohr", ROWS, {}),
        ("R = 1.5 bohr", ROWS, {"unit": "bohr"}),
        ("coordinates in Bohr", ROWS, {"unit": "bohr"}),
        ("units: a.u.", ROWS, {"unit": "bohr"}),
        ("charge=2", ROWS, {"charge": 2}),
        ("Charge = +1, multiplicity = 2", ROWS, {"charge": 1, "spin": 1}),
    ],
)
def test_an_xyz_file_gives_the_molecule_that_it_states(comment, rows, meant):
    field = scf.RHF(gto.M(atom=ROWS, basis="sto-3g", verbose=0, **meant)).run()
    found = rq.molecule(f"2\n{comment}\n{rows}\n", "sto-3g")
    assert diagonal_energy(found) == pytest.approx(field.e_tot, abs=1e-8)


@pytest.mark.parametrize(
    ("comment", "rows", "message"),
    [
        ('Lattice="9 0 0 0 9 0 0 0 9"', ROWS, "periodic lattice"),
        ("bohr or angstrom", ROWS, "doubt about the unit"),
        ("in nm", ROWS, "got nm"),
        ("the dication", ROWS, "charge must be given"),
        ("2 1", ROWS, "charge must be given"),
        ("triplet", ROWS, "spin must be given"),
        ("", "1 2 0 0 0\n2 2 0 0 1.5", "running number"),
        ("", "He 2.0 0 0 0\nHe 0.0 0 0 1.5", "not every atom's own"),
    ],
)
def test_an_xyz_file_that_leaves_a_doubt_is_refused(comment, rows, message):
    with pytest.raises(ValueError, match=message):
        rq.molecule(f"2\n{comment}\n{rows}\n", "sto-3g")


def test_a_given_charge_overrides_the_comment():
    assert sum(rq.molecule(f"2\ncharge=1 mult=2\n{ROWS}", "sto-3g", charge=0).guess) == 4


def test_geometries_as_people_have_them(saved):
    text, expected = "2\n\nH 0 0 0\n1 0 0 0.74\n", rq.molecule("H 0 0 0; H 0 0 0.74", "sto-3g")
    for geometry in (text, saved(text), str(saved(text)), [(1, (0, 0, 0)), (1.0, 0, 0, 0.74)]):
        assert np.allclose(
            matrix_of_sum(rq.molecule(geometry, "sto-3g")[0]), matrix_of_sum(expected[0])
        )
    with pytest.raises(ValueError, match="the 3 atoms"):
        rq.molecule(text.replace("2", "3", 1), "sto-3g")
