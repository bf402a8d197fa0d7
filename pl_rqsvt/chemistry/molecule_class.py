"""The ``Molecule`` value: a Hamiltonian, a guess, and the observables in the same orbitals."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pennylane.operation import Operation

from pl_rqsvt.chemistry import ci_vectors, operators
from pl_rqsvt.chemistry.active_space import ActiveSpace
from pl_rqsvt.chemistry.ci_vectors import CILike
from pl_rqsvt.chemistry.forces import force_operators
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.hamiltonians.history import FIRST_ORBITALS, History
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, with_history
from pl_rqsvt.support import checks

# Relative to a matrix's largest element, this is what rounding leaves where symmetry forbids one.
_ROUNDING = 1e-11
_USUAL_DETERMINANTS = 1000


class _Pair(NamedTuple):
    hamiltonian: PauliSum
    guess: list[int] | np.ndarray | Callable[[], None]


class Molecule(_Pair):
    """The tuple ``(hamiltonian, guess)``, with observables and states in the same orbitals.

    :func:`molecule`, :func:`molecule_from_integrals` and :func:`read_molecule` return one. All is
    in atomic units, and spin orbital (p, σ) is wire 2p + σ. ``orbitals``, ``dipole`` and ``forces``
    need atoms and a basis, and raise ``ValueError`` for a molecule that has only its integrals.

    Attributes:
        hamiltonian: A :class:`PauliSum`.
        guess: A determinant, as a bit for each wire. It is a state vector if no determinant leads
            to the state of a CASCI or CASSCF object, as for an open-shell singlet. After
            :func:`reduce_cost`, it may be a quantum function.

    >>> import pl_rqsvt as rq
    >>> lih = rq.molecule("Li 0 0 0; H 0 0 1.6", "sto-3g")
    >>> round(rq.ideal(rq.ground_state(*lih, lih.dipole[2], error=1e-3)), 2)
    -1.82
    """

    _space: ActiveSpace | None = None

    def _replace(self, **changes: Any) -> "Molecule":
        """Return a copy with these fields changed, and with the orbitals if the wires stay."""
        changed = Molecule(*super()._replace(**changes))
        has_same_wires = getattr(changed.hamiltonian, "wires", None) == self.hamiltonian.wires
        return in_space(changed, self._space if has_same_wires else None)

    @property
    def orbitals(self) -> np.ndarray:
        """The coefficients in PySCF's atomic basis, with a column for each orbital on the wires."""
        return self._space_for("orbitals").active.copy()

    @property
    def dipole(self) -> list[PauliSum]:
        """The dipole's x, y and z about the origin, with nuclei and frozen cores, in e·bohr."""
        system = self._space_for("dipole").system
        with system.with_common_origin((0, 0, 0)):
            positions = system.intor_symmetric("int1e_r")
        nuclei = system.atom_charges() @ system.atom_coords()
        return [
            self.one_body(-position, basis="ao") + float(nuclear)
            for position, nuclear in zip(positions, nuclei, strict=True)
        ]

    @property
    def forces(self) -> list[PauliSum]:
        """-dH/dR in hartree per bohr: the first atom's x, y and z, and then the next atom's.

        Their means in an eigenstate are minus the slopes of its energy, with the motion of the
        basis and the response of frozen and empty orbitals. In CASSCF orbitals, that holds for the
        state which they were optimised for, and any other level is refused.

        Raises:
            ValueError: If the orbitals' response is not defined, as for unrestricted or
                state-averaged orbitals, or for an active space that splits a degenerate level.
        """
        return list(self._forces)

    @cached_property
    def _forces(self) -> list[PauliSum]:
        return list(map(self._in_own_orbitals, force_operators(self._space_for("forces"))))

    def _in_own_orbitals(self, operator: PauliSum) -> PauliSum:
        return with_history(operator, orbitals=self._orbitals_name)

    @cached_property
    def spin_squared(self) -> PauliSum:
        """S², which is S(S + 1) in a state of total spin S."""
        return operators.spin_squared(self._size)

    def one_body(self, matrix: np.ndarray, *, basis: str = "mo") -> PauliSum:
        """Build the one-body operator Σ matrix[p, q]·a†_pσ a_qσ, summed over both spins.

        Args:
            matrix: A real or complex square matrix, with a row for each spatial orbital.
            basis: ``"mo"`` if p and q count the orbitals on the wires. ``"ao"`` for integrals over
                the atomic basis, as from PySCF's ``intor``; the frozen cores then add their part.

        Returns:
            A :class:`PauliSum` on the molecule's wires. It is Hermitian if the matrix is.

        Raises:
            ValueError: If the matrix has another shape or is not finite, or if ``basis`` is unknown
                or is ``"ao"`` for a molecule that has no atoms.
        """
        checks.one_of("basis", basis, "mo", "ao")
        array = checks.finite_array("matrix", matrix)
        space = self._space_for('one_body with basis="ao"') if basis == "ao" else None
        side = self._size if space is None else len(space.active)
        if array.shape != (side, side):
            advice = '; for atomic integrals, pass basis="ao"' if space is None else ""
            raise ValueError(
                f"matrix must have shape {(side, side)} for basis={basis!r}, got {array.shape}"
                f"{advice}"
            )
        frozen: complex = 0.0
        if space is not None:
            rounding = _ROUNDING * np.abs(array).max()
            frozen, array = space.projected(array)
            array = array * (np.abs(array) > rounding)
            frozen = frozen.real if abs(frozen.imag) <= rounding else frozen
        operator = operators.one_body_operator(array) + frozen
        return operator if space is None else self._in_own_orbitals(operator)

    def rdm(self, k: int) -> np.ndarray:
        """Build the spin-summed k-particle reduced density matrix, as an array of operators.

        As an observable, it gives an array of results in the convention of PySCF's ``make_rdm12``:
        Σ ⟨a†_qσ a_pσ⟩ at [p, q], or Σ ⟨a†_pσ a†_rτ a_sτ a_qσ⟩ at [p, q, r, s]. It covers the
        orbitals on the wires. Of a complex state, it gives the real part.

        Args:
            k: The number of particles, which is 1 or 2.

        Returns:
            A NumPy array of :class:`PauliSum` objects, with 2k axes over the spatial orbitals.

        Raises:
            ValueError: If k is neither 1 nor 2.
            TooLargeError: If the operators would not fit in memory.
        """
        if checks.integer("k", k) > 2:
            raise ValueError(f"k must be 1 or 2, got {k}")
        build = operators.one_particle_density if k == 1 else operators.two_particle_density
        return build(self._size)

    def state(self, ci: CILike, keep: int | None = None) -> np.ndarray | Operation:
        """Convert a configuration interaction (CI) expansion to a state of the wires, as a guess.

        Args:
            ci: One of the following, in this molecule's orbitals.

                - PySCF's CISD, FCI, CASCI or CASSCF solver after its run, or the solver's ``ci``.
                - A dict from determinant to amplitude. A key such as ``((0, 1), (0, 2))`` has the
                  orbitals of spin up and of spin down, and takes PySCF's sign; so do its strings,
                  ``(0b011, 0b101)``. A key such as ``"111001"`` has a bit for each wire, and
                  names that basis state as it is.
            keep: The most determinants to keep. By default it is all of them if a state vector fits
                in memory, and otherwise 1,000. A tie goes to the lowest orbitals.

        Returns:
            A normalised state vector, with wire 0 as the most significant bit. With ``keep``, or if
            no vector fits, it is an operation that prepares the largest determinants from all
            zeros, normalised again. It needs no work wire, and its gates grow about linearly with
            the determinants.

        Raises:
            ValueError: If the expansion is zero, has the wrong shape or keys, or is in other
                orbitals. Also if the solver has not run, or holds several roots, or if ``keep`` is
                no positive integer.
        """
        count = _USUAL_DETERMINANTS if keep is None else checks.integer("keep", keep)
        is_rotated = self._orbitals_name != FIRST_ORBITALS
        if is_rotated and hasattr(ci, "ci") and not hasattr(ci, "mo_coeff"):
            raise ValueError(
                f"ci must be in the orbitals that reduce_cost chose, got {checks.brief(ci)}, which "
                "does not say. Make it the guess before reduce_cost, or pass its ci if it is"
            )
        coefficients = None if self._space is None else self._space.active
        expansion = ci_vectors.expansion_of(ci, self._size, self._electrons, coefficients)
        if keep is None:
            with suppress(TooLargeError):
                return ci_vectors.state_vector(expansion, self._size)
        return ci_vectors.superposition(expansion, count, self.hamiltonian.wires)

    @property
    def _orbitals_name(self) -> str:
        # The user may have put in an operator of PennyLane's, which has no history.
        return getattr(self.hamiltonian, "history", History()).orbitals or FIRST_ORBITALS

    @property
    def _size(self) -> int:
        return len(self.hamiltonian.wires) // 2

    @property
    def _electrons(self) -> tuple[int, int]:
        """Those of each spin, in the guess if it is bits or a vector, and otherwise as declared."""
        if not isinstance(self.guess, list | tuple | np.ndarray):
            if self.hamiltonian.electrons is None:
                raise ValueError(
                    "guess must be bits or a vector if the Hamiltonian declares no electrons, got "
                    f"{checks.brief(self.guess)}"
                )
            return self.hamiltonian.electrons
        bits = np.asarray(self.guess)
        if len(bits) > 2 * self._size:
            # All the determinants of a vector have the same electrons.
            bits = ci_vectors.bits_of(np.abs(bits).argmax(), 2 * self._size)
        return int(sum(bits[::2])), int(sum(bits[1::2]))

    def _space_for(self, what: str) -> ActiveSpace:
        if self._space is None:
            raise ValueError(
                f"{what} needs atoms and a basis, and this molecule has only its integrals; make "
                "it with molecule(), or pass a matrix in its orbitals to one_body"
            )
        return self._space


def in_space(molecule: Molecule, space: ActiveSpace | None) -> Molecule:
    """Give a new molecule its atoms and orbitals."""
    molecule._space = space
    return molecule
