"""The atoms, the basis, the charge and the spin of a ``qml.qchem.Molecule``."""

import numpy as np
import pennylane as qml

from pl_rqsvt.chemistry.geometry import BOHR, Atoms


def described(
    given: qml.qchem.Molecule, **arguments: str | int | None
) -> tuple[Atoms, str, int, int]:
    """Return the molecule's atoms, basis, charge and spin, as ``molecule`` takes them.

    ``arguments`` are the user's own basis, charge and spin. Any that is not None must agree.
    """
    _require_named_basis(given)
    # PennyLane keeps the coordinates in bohr, whichever unit they came in.
    positions = BOHR * np.reshape(np.asarray(given.coordinates, float), (-1, 3))
    if len(positions) != len(given.symbols):
        raise ValueError(
            f"geometry must have a position for each of its {len(given.symbols)} symbols, got "
            f"{len(positions)}"
        )
    atoms = list(zip(given.symbols, positions.tolist(), strict=True))
    own = {"basis": given.basis_name, "charge": given.charge, "spin": given.mult - 1}
    for name, value in arguments.items():
        if value is not None and str(value).lower() != str(own[name]):
            raise ValueError(
                f"{name} must be left out, since PennyLane's molecule has {own[name]!r}; got "
                f"{value!r}"
            )
    return atoms, own["basis"], own["charge"], own["spin"]


def _require_named_basis(given: qml.qchem.Molecule) -> None:
    """Only the basis's name reaches PySCF, so functions of the user's own would be lost."""
    named = qml.qchem.Molecule(
        given.symbols,
        np.zeros((len(given.symbols), 3)),
        basis_name=given.basis_name,
        load_data=given.load_data,
    )
    for name in ("l", "alpha", "coeff"):
        own, usual = (np.concatenate(list(getattr(each, name))) for each in (given, named))
        if own.shape != usual.shape or not np.allclose(own, usual):
            raise ValueError(
                f"geometry must have the usual functions of {given.basis_name}, got a PennyLane "
                f"molecule with its own {name}; pass PySCF's mean field in that basis"
            )
