"""Molecules from ``qml.qchem.Molecule``, against PySCF's full CI."""

import numpy as np
import pennylane as qml
import pytest
from pyscf import fci, gto, scf

import pl_rqsvt as rq

PLACES = np.array([[0, 0, 0], [0, 0, 1.4]])


@pytest.mark.parametrize(
    ("symbols", "places", "settings"),
    [
        (["H", "H"], PLACES.ravel(), {}),
        (["H", "H"], qml.numpy.array(PLACES), {"unit": "angstrom", "basis_name": "6-31G"}),
        (["He", "H"], PLACES.tolist(), {"charge": 1}),
        (["H", "H"], PLACES, {"mult": 3}),
    ],
    ids=["flat in bohr", "angstrom", "cation", "triplet"],
)
def test_the_unit_basis_charge_and_spin_carry_over(symbols, places, settings):
    found = rq.molecule(qml.qchem.Molecule(symbols, places, **settings))
    system = gto.M(
        atom=list(zip(symbols, PLACES, strict=True)),
        unit=settings.get("unit", "bohr"),
        basis=settings.get("basis_name", "sto-3g"),
        charge=settings.get("charge", 0),
        spin=settings.get("mult", 1) - 1,
        verbose=0,
    )
    exact = fci.FCI(scf.RHF(system).run()).kernel()[0]
    program = rq.ground_state(*found, error=1e-6, evolution="trotter")
    assert rq.ideal(program) == pytest.approx(exact, abs=1e-6)


def test_an_active_space_may_be_chosen_and_other_arguments_must_agree():
    lih = qml.qchem.Molecule(["Li", "H"], 2 * PLACES)
    assert rq.molecule(lih, "STO-3G", charge=0, frozen=1, active=2).guess == [1, 1, 0, 0]
    with pytest.raises(ValueError, match=r"basis must be left out.*'sto-3g'; got '6-31g'"):
        rq.molecule(lih, "6-31g")


def test_exponents_of_ones_own_are_refused():
    own = qml.qchem.Molecule(["H", "H"], PLACES, alpha=np.array([[3.0, 0.6, 0.2]] * 2))
    with pytest.raises(ValueError, match="its own alpha"):
        rq.molecule(own)
