"""The determinant that an FCIDUMP's header asks for.

NELEC is the number of electrons, and MS2 the excess of spin up over spin down. ORBSYM has each
orbital's irrep, and ISYM the state's.
"""

import numpy as np

from pl_rqsvt.chemistry.arrays import checked_electrons
from pl_rqsvt.chemistry.determinants import Energies, irrep_of
from pl_rqsvt.chemistry.guesses import Guesses
from pl_rqsvt.chemistry.molecule_class import Molecule
from pl_rqsvt.errors import FileFormatError, RQSVTWarning, warn
from pl_rqsvt.files.fcidump import Integrals
from pl_rqsvt.files.fcidump_header import Header
from pl_rqsvt.support import checks

_MOST_IRREPS = 8


def with_given_electrons(
    header: Header, electrons: int | tuple[int, int] | None, spin: int | None
) -> Header:
    """The header with the caller's electrons and spin, where those are given.

    The file's MS2 and ISYM describe its own state, so they do not carry over to another.
    """
    if electrons is not None:
        total = electrons
    elif spin is not None and header.nelec:
        total = header.nelec
    else:
        return header
    is_pair = np.ndim(total) > 0
    if spin is None and not is_pair:
        count = checks.integer("electrons", total)
        is_same_system = not header.nelec or count == header.nelec
        has_usable_ms2 = is_same_system and header.ms2 is not None and (count - header.ms2) % 2 == 0
        spin = header.ms2 if has_usable_ms2 else count % 2
    up, down = checked_electrons(total, spin or 0, header.orbitals)
    checks.integer("electrons", up + down)
    is_another_state = header.electrons not in (None, (up, down))
    isym = 0 if is_another_state else header.isym
    return header._replace(nelec=up + down, ms2=up - down, isym=isym)


def molecule_of(integrals: Integrals, name: str) -> Molecule:
    """The Hamiltonian and the guess of the FCIDUMP called ``name``.

    Whatever about the guess may come as a surprise is gathered into one warning.
    """
    header = integrals.header
    if header.nelec == 0:
        raise FileFormatError(
            "the header has NELEC=0, a placeholder that would leave only the core energy; give "
            "the number, as in read_molecule(path, electrons=2)"
        )
    if header.electrons is None:
        raise FileFormatError(
            f"the header must give a NELEC and an MS2 that fit NORB={header.orbitals}, or else "
            "pass electrons= and spin="
        )
    hamiltonian = integrals.hamiltonian()
    energies = Energies.of(integrals.one_body, integrals.two_body)
    guesses = Guesses(hamiltonian, energies, header.electrons, _irreps(energies, header.orbsym))
    if header.isym > 1:
        filling, remarks = _with_isym(guesses, header.isym)
    else:
        filling, remarks = guesses.lowest(), []
        if header.isym == 1 and irrep_of(filling, guesses.irreps):
            filling, remarks = _with_default_isym(guesses, filling)
    if (filling[:, 1:] > filling[:, :-1]).any():
        remarks.insert(0, f"the guess fills {_described(filling)}, and not the first orbitals")
    if (better := guesses.better_than(filling)) is not None:
        remarks.append(
            f"A determinant of the guess's symmetry lies lower, and may need far fewer shots: it "
            f"fills {_described(better)}"
        )
    if remarks:
        warn(f"{name}: {'. '.join(remarks)}", RQSVTWarning)
    return Molecule(hamiltonian, filling.T.ravel().astype(int).tolist())


def _irreps(energies: Energies, orbsym: list[int]) -> np.ndarray:
    """Each orbital's irrep, counted from 0.

    All are 0 unless ORBSYM is in Molpro's numbering and the integrals obey it.
    """
    size, irreps = len(energies.one_body), np.array(orbsym, int) - 1
    if len(irreps) != size or irreps.min() < 0 or irreps.max() >= _MOST_IRREPS:
        return np.zeros(size, int)
    pairs, two_body = (irreps[:, None] ^ irreps).ravel(), energies.two_body
    forbidden = np.concatenate(
        [
            energies.one_body.ravel()[pairs != 0],
            two_body.data[pairs[two_body.row] != pairs[two_body.col]],
        ]
    )
    return np.zeros(size, int) if (np.abs(forbidden) > energies.tolerance).any() else irreps


def _with_isym(guesses: Guesses, isym: int) -> tuple[np.ndarray, list[str]]:
    """The filling for an ISYM above 1, and any remarks for the user.

    No program writes such an ISYM by default, so it is taken as meant.
    """
    if not guesses.irreps.any():
        return guesses.lowest(), [
            f"ISYM={isym} is ignored, since ORBSYM does not give the orbitals' irreps in Molpro's "
            f"numbering, from 1 to {_MOST_IRREPS}"
        ]
    filling = guesses.lowest_in(isym - 1)
    if filling is None:
        raise FileFormatError(
            f"the header has ISYM={isym}, but no determinant with its NELEC, MS2 and ORBSYM does"
        )
    if (filling[0] > filling[1]).any() and (filling[0] < filling[1]).any():
        return filling, [
            f"ISYM={isym} takes open shells of opposite spin, so the lowest level that the guess "
            "occupies may have a total spin above MS2/2"
        ]
    return filling, []


def _with_default_isym(guesses: Guesses, lowest: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """The filling, and any remarks, where ISYM is 1 but the lowest determinant has another irrep.

    PySCF writes ISYM=1 for any state, so it counts only if the orbitals were optimised for it.
    """
    symmetric = guesses.lowest_in(0)
    if symmetric is None:
        return lowest, []
    solved = [
        candidate for candidate in (symmetric, lowest) if guesses.energies.is_stationary(candidate)
    ]
    if len(solved) == 1:
        return solved[0], []
    irrep = irrep_of(lowest, guesses.irreps) + 1
    return lowest, [
        f"ISYM=1 is taken as a default, and the guess is in irrep {irrep}. "
        f"If it is meant, fill {_described(symmetric)}"
    ]


def _described(filling: np.ndarray) -> str:
    up, down = ((row.nonzero()[0] + 1).tolist() for row in filling)
    return f"{up} with spin up and {down} with spin down, counting from 1"
