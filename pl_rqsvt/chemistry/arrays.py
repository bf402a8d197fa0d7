"""Molecules from arrays of integrals."""

import math

import numpy as np

from pl_rqsvt.chemistry import fermions
from pl_rqsvt.chemistry.active_space import Integrals
from pl_rqsvt.chemistry.determinants import Energies
from pl_rqsvt.chemistry.guesses import Guesses
from pl_rqsvt.chemistry.molecule_class import Molecule
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, with_electrons
from pl_rqsvt.support import checks

# Relative to the largest integral. It lets single precision pass.
_ASYMMETRY = 1e-6


def molecule_from_integrals(
    one_body: np.ndarray,
    two_body: np.ndarray,
    *,
    electrons: int | tuple[int, int],
    spin: int = 0,
    constant: float = 0,
) -> Molecule:
    """Build a molecule's qubit Hamiltonian and a guess from arrays of integrals.

    The Hamiltonian is H = constant + Σ h_pq a†_pσ a_qσ + ½ Σ (pq|rs) a†_pσ a†_rτ a_sτ a_qσ.
    The guess is the determinant that :func:`read_molecule` would choose.

    Args:
        one_body: h_pq over n real, orthonormal spatial orbitals.
        two_body: (pq|rs) in chemists' order, of shape (n, n, n, n) or packed as by PySCF.
        electrons: How many are in these orbitals, or the pair of spin up and spin down.
        spin: The excess of spin up over spin down.
        constant: The energy of the nuclei and of any frozen orbitals.

    Returns:
        A :class:`Molecule`, which unpacks as ``(hamiltonian, guess)``. It knows no atoms, and so
        has no ``dipole``, ``forces`` or ``orbitals``.

    Raises:
        TypeError: If an array or the constant is not numeric.
        ValueError: If an array is not real and finite, or has the wrong shape or symmetry. Also if
            ``electrons`` and ``spin`` do not fit each other or the orbitals.
        TooLargeError: If the Hamiltonian would not fit in memory.

    >>> repulsion = np.zeros((2, 2, 2, 2))
    >>> repulsion[0, 0, 0, 0] = repulsion[1, 1, 1, 1] = 4
    >>> molecule_from_integrals([[0, -1], [-1, 0]], repulsion, electrons=2).hamiltonian
    PauliSum(10 terms on 4 wires, one_norm=8, offset=2)
    """
    constant, one_body = checks.real("constant", constant), _checked_one_body(one_body)
    two_body = _checked_two_body(two_body, len(one_body))
    counts = checked_electrons(electrons, spin, len(one_body))
    # The transform and the search have tolerances in hartree, so small units are scaled up.
    largest = max(np.abs(one_body).max(), np.abs(two_body).max())
    unit = 2.0 ** min(math.frexp(largest)[1], 0)
    integrals = Integrals(0.0, one_body / unit, two_body / unit)
    scaled = integrals.operator()
    hamiltonian = with_electrons(unit * scaled + constant, counts)
    return Molecule(hamiltonian, lowest_determinant(scaled, integrals, counts))


def lowest_determinant(
    hamiltonian: PauliSum, integrals: Integrals, electrons: tuple[int, int]
) -> list[int]:
    """The wires' bits for the determinant that leads to the lowest level."""
    energies = Energies.of(integrals.one_body, integrals.pairs)
    guesses = Guesses(hamiltonian, energies, electrons, np.zeros(len(integrals.one_body), int))
    return guesses.lowest().T.ravel().astype(int).tolist()


def _real_array(name: str, value: np.ndarray) -> np.ndarray:
    array = checks.finite_array(name, value)
    if array.imag.any():
        raise ValueError(f"{name} must be real, got {array.flat[np.abs(array.imag).argmax()]}")
    return array.real


def _checked_one_body(one_body: np.ndarray) -> np.ndarray:
    array = _real_array("one_body", one_body)
    if array.ndim != 2 or not 0 < len(array) == array.shape[1]:
        raise ValueError(f"one_body must be a square matrix, got shape {array.shape}")
    return _symmetric("one_body", array, (1, 0), "be symmetric")


def _checked_two_body(two_body: np.ndarray, size: int) -> np.ndarray:
    array, pairs = _real_array("two_body", two_body), size * (size + 1) // 2
    fermions.check_size(size, int(np.count_nonzero(array)))
    if array.shape == (pairs * (pairs + 1) // 2,):
        array = array[_triangle(pairs)]
    if array.shape == (pairs, pairs):
        array = array[_triangle(size)][:, :, _triangle(size)]
    if array.shape not in ((size,) * 4, (size**2,) * 2):
        raise ValueError(
            f"two_body must have shape {(size,) * 4}, or be packed as by PySCF, to match one_body; "
            f"got shape {np.shape(two_body)}"
        )
    requirement = (
        "be in chemists' order over real orbitals, with (pq|rs) = (qp|rs) = (rs|pq). For "
        "physicists' ⟨pq|rs⟩ pass two_body.transpose(0, 2, 1, 3), and for the order of PennyLane "
        "and OpenFermion two_body.transpose(0, 3, 1, 2)"
    )
    array = array.reshape((size,) * 4)
    for axes in ((1, 0, 2, 3), (0, 1, 3, 2), (2, 3, 0, 1)):
        array = _symmetric("two_body", array, axes, requirement)
    return array


def _triangle(size: int) -> np.ndarray:
    """For each element of a symmetric matrix, its place in the packed lower triangle."""
    low, high = np.sort(np.indices((size, size)), axis=0)
    return high * (high + 1) // 2 + low


def _symmetric(name: str, array: np.ndarray, axes: tuple[int, ...], requirement: str) -> np.ndarray:
    """The mean of the array and its transpose, which may differ only by rounding."""
    mirrored = array.transpose(axes)
    worst = np.unravel_index(np.abs(array - mirrored).argmax(), array.shape)
    if abs(array[worst] - mirrored[worst]) > _ASYMMETRY * np.abs(array).max():
        raise ValueError(
            f"{name} must {requirement}; got {array[worst]:.6g} at {list(map(int, worst))} and "
            f"{mirrored[worst]:.6g} at {[int(worst[axis]) for axis in axes]}"
        )
    return (array + mirrored) / 2


def checked_electrons(electrons: int | tuple[int, int], spin: int, size: int) -> tuple[int, int]:
    """How many electrons have each spin."""
    spin = checks.integer("spin", spin, -size)
    if isinstance(electrons, tuple | list | np.ndarray) and np.shape(electrons) == (2,):
        up, down = (checks.integer("electrons", count, 0) for count in electrons)
        is_consistent = spin in (0, up - down)
    else:
        total = checks.integer("electrons", electrons, 0)
        up, down = (total + spin) // 2, (total - spin) // 2
        is_consistent = up + down == total
    if not is_consistent or min(up, down) < 0 or max(up, down) > size:
        raise ValueError(
            f"electrons and spin must give each spin a whole number from 0 to {size}, got "
            f"electrons={electrons!r} and spin={spin}"
        )
    return up, down
