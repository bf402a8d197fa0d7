"""A molecule's frozen and active orbitals in its atomic basis, and the integrals over them."""

from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from pl_rqsvt.chemistry import fermions
from pl_rqsvt.chemistry.orbitals import Orbitals
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum
from pl_rqsvt.support import checks

Mole: TypeAlias = Any
"""PySCF's atoms and basis. PySCF is optional, and publishes no types."""
Solver: TypeAlias = Any
"""One of PySCF's mean field, CASCI, CASSCF or CI objects."""


class Integrals(NamedTuple):
    """The constant energy, h_pq, and (pq|rs) in chemists' order."""

    constant: float
    one_body: np.ndarray
    two_body: np.ndarray

    @classmethod
    def of(cls, cas: Solver, coefficients: np.ndarray) -> "Integrals":
        """The integrals that a CAS solver takes for these frozen and then active orbitals."""
        one_body, constant = cas.get_h1eff(coefficients)
        packed = cas.get_h2eff(coefficients[:, cas.ncore :][:, : cas.ncas])
        two_body = checks.optional("pyscf.ao2mo", "chem").restore(1, packed, cas.ncas)
        return cls(float(constant), np.asarray(one_body), two_body)

    @property
    def pairs(self) -> sparse.coo_array:
        """(pq|rs) at row p·n + q and column r·n + s."""
        return sparse.coo_array(self.two_body.reshape(self.one_body.size, self.one_body.size))

    def operator(self) -> PauliSum:
        return fermions.jordan_wigner(self.constant, self.one_body, self.pairs)


class ActiveSpace(NamedTuple):
    """What a molecule's dipole and forces need. It shares nothing with the user's objects.

    Attributes:
        frozen: A column of coefficients for each orbital that stays doubly occupied.
        active: A column for each orbital that has wires.
        integrals: The integrals from which the Hamiltonian was built.
        mean_field: All orbitals of the mean field that the calculation started from.
        optimised: Which energy a CASSCF solver has made stationary in these orbitals, if any.
        is_relativistic: Whether the one-electron integrals are those of spin-free X2C.
        density_fitting: The arguments of PySCF's ``density_fit``, if that was used.
        energy: The energy that the CASSCF solver reached, if it was optimised for one state.
    """

    system: Mole
    frozen: np.ndarray
    active: np.ndarray
    integrals: Integrals
    mean_field: Orbitals | None
    optimised: Literal["one state", "average", "in part"] | None = None
    is_relativistic: bool = False
    density_fitting: dict[str, object] | None = None
    energy: float | None = None

    def projected(self, matrix: np.ndarray) -> tuple[complex, np.ndarray]:
        """A one-body operator in the atomic basis, as its frozen part and its active matrix."""
        frozen = 2 * np.trace(self.frozen.T @ matrix @ self.frozen)
        return frozen.item(), self.active.T @ matrix @ self.active


def chosen_orbitals(occupations: np.ndarray, frozen: int, active: int | None) -> np.ndarray:
    """The indices of the frozen orbitals, and then of the active ones, which by default are all."""
    # A nearly dependent basis has fewer orbitals than functions, so this check comes late.
    least, most = np.count_nonzero(occupations) - frozen, len(occupations) - frozen
    size = most if active is None else active
    if not least <= size <= most:
        raise ValueError(
            f"active must be from {least} to {most}, to hold the electrons; got {size}"
        )
    # In an open shell, an empty orbital can lie below an occupied one.
    fullest = np.argsort(-occupations, kind="stable")
    return np.append(fullest[:frozen], np.sort(fullest[frozen:][:size]))


def checked_frozen(frozen: int, paired: int, orbitals: int) -> int:
    frozen = checks.integer("frozen", frozen, 0)
    if frozen > paired or frozen >= orbitals:
        raise ValueError(
            f"frozen must be at most {min(paired, orbitals - 1)}, since only doubly occupied "
            f"orbitals can be frozen and one must be left; got {frozen}"
        )
    return frozen
