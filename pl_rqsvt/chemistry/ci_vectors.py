"""Configuration interaction (CI) vectors as states of the wires.

PySCF's determinants create all electrons of spin up, and then all of spin down. The wires alternate
between the spins, so each determinant takes the sign of that reordering. A string is an integer
whose bit p says that orbital p holds an electron of one spin.
"""

import itertools
import math
import re
from collections.abc import Mapping
from numbers import Integral
from typing import NamedTuple, TypeAlias

import numpy as np
from pennylane.wires import Wires

from pl_rqsvt.chemistry import cisd_vectors
from pl_rqsvt.chemistry.active_space import Solver
from pl_rqsvt.hamiltonians.superpositions import SparseSuperposition
from pl_rqsvt.support import checks, memory

CILike: TypeAlias = np.ndarray | Mapping[object, complex] | Solver
"""A CI matrix, a CISD vector, a dict from determinant to amplitude, or a solver that has run."""

_SAME_ORBITALS = 1e-6
_SAME_SIZE = 1e-6
"""Amplitudes that differ by less than this share are tied."""
_DECIMALS = 10
"""A superposition's amplitudes keep this many, in units of the largest."""


class Expansion(NamedTuple):
    """Determinants as their two strings, with amplitudes in PySCF's signs. The arrays broadcast."""

    up: np.ndarray
    down: np.ndarray
    amplitudes: np.ndarray


def expansion_of(
    ci: CILike, orbitals: int, electrons: tuple[int, int], coefficients: np.ndarray | None
) -> Expansion:
    """The determinants of ``ci``, scaled so that the largest amplitude has the size 1.

    A solver's orbitals are checked against ``coefficients``, if those are known.
    """
    if isinstance(ci, Mapping):
        up, down, amplitudes = _from_dict(ci, orbitals)
    elif hasattr(ci, "kernel"):
        up, down, amplitudes = _from_solver(ci, orbitals, electrons, coefficients)
    else:
        up, down, amplitudes = from_array(ci, orbitals, electrons)
    if not (largest := np.abs(amplitudes).max(initial=0)):
        raise ValueError(f"ci must have an amplitude that is not zero, got {checks.brief(ci)}")
    return Expansion(up, down, amplitudes / largest)


def state_vector(expansion: Expansion, orbitals: int) -> np.ndarray:
    """The normalised state on 2·``orbitals`` wires, with wire 0 as the most significant bit."""
    memory.require(
        _bytes_of_vector(orbitals), f"a state of {2 * orbitals} qubits", "use an active space"
    )
    up, down, amplitudes = expansion
    indices = (_spread(up, orbitals) << 1 | _spread(down, orbitals)).astype(np.int64)
    vector = np.zeros(1 << 2 * orbitals, amplitudes.dtype)
    vector[indices] = amplitudes * _signs(up, down, orbitals) / np.linalg.norm(amplitudes)
    return vector


def superposition(expansion: Expansion, keep: int, wires: Wires) -> SparseSuperposition:
    """An operation that prepares the ``keep`` largest determinants, normalised again."""
    orbitals = len(wires) // 2
    up, down, amplitudes = (part.ravel() for part in np.broadcast_arrays(*expansion))
    # Rounding removes what a solver leaves of forbidden determinants, and makes equal ones equal.
    amplitudes = np.round(amplitudes, _DECIMALS)
    sizes = np.abs(amplitudes)
    least = np.sort(sizes[sizes > 0])[-keep:][0]

    # Of those that tie for the last places, the ones in the lowest orbitals are kept.
    candidates = np.flatnonzero(sizes >= least * (1 - _SAME_SIZE))
    is_tied = sizes <= least * (1 + _SAME_SIZE)
    kept = sorted(candidates, key=lambda k: (is_tied[k], up[k], down[k]))[:keep]

    # In this order, neighbours differ on few wires, which saves CNOTs.
    kept.sort(key=lambda k: (up[k], down[k]))
    up, down, amplitudes = up[kept], down[kept], amplitudes[kept]
    strings = [
        "".join(str(string >> p & 1) for p in range(orbitals) for string in pair)
        for pair in zip(up, down, strict=True)
    ]
    amplitudes = amplitudes * _signs(up, down, orbitals) / np.linalg.norm(amplitudes)
    return SparseSuperposition(amplitudes, wires, strings)


def bits_of(indices: np.ndarray | np.integer, qubits: int) -> np.ndarray:
    """The wires' bits for each index of a state vector, along a new last axis."""
    return (np.asarray(indices)[..., None] >> np.arange(qubits)[::-1]) & 1


def leading_determinant(expansion: Expansion, orbitals: int) -> list[int]:
    """The wires' bits for the largest determinant, by preference one with parallel open shells.

    That has one total spin. One with opposite open shells also occupies the higher spins, which
    lie very close on a stretched bond.
    """
    up, down, amplitudes = (part.ravel() for part in np.broadcast_arrays(*expansion))
    sizes = np.abs(amplitudes) / np.abs(amplitudes).max()
    is_parallel = ((up & down) == up) | ((up & down) == down)
    # Rounding keeps the last digits from choosing among equal amplitudes.
    best = np.argmax(np.round(sizes * np.where(is_parallel, 1, 0.1), 5))
    return [int(string[best] >> p & 1) for p in range(orbitals) for string in (up, down)]


def _spread(strings: np.ndarray, orbitals: int) -> np.ndarray:
    """Each string's part of a state vector's index, if its spin is down."""
    return np.sum([(strings >> p & 1) << 2 * (orbitals - 1 - p) for p in range(orbitals)], axis=0)


def _signs(up: np.ndarray, down: np.ndarray, orbitals: int) -> np.ndarray:
    """-1 to the number of pairs in which spin up has a higher orbital than spin down."""
    swaps = sum((down >> p & 1) * np.bitwise_count(up >> p + 1) for p in range(orbitals))
    return 1 - 2 * (np.asarray(swaps, np.int64) & 1)


def _strings(orbitals: int, electrons: int) -> np.ndarray:
    """All strings in ascending order, which is PySCF's."""
    choices = itertools.combinations(range(orbitals), electrons)
    strings = sorted(sum(1 << p for p in occupied) for occupied in choices)
    return np.array(strings, np.int64 if orbitals < 64 else object)


def matrix_shape(orbitals: int, electrons: tuple[int, int]) -> tuple[int, int]:
    return math.comb(orbitals, electrons[0]), math.comb(orbitals, electrons[1])


def cas_electrons(cas: Solver) -> tuple[int, int]:
    """The active electrons of each spin. A spin that is set on the CI solver shares them anew."""
    up, down = map(int, cas.nelecas)
    if (spin := getattr(cas.fcisolver, "spin", None)) is None:
        return up, down
    return (up + down + spin) // 2, (up + down - spin) // 2


def from_array(ci: object, orbitals: int, electrons: tuple[int, int]) -> Expansion:
    """A CI matrix with a row for each string of spin up, or PySCF's flat CISD vector."""
    array = checks.finite_array("ci", ci)
    shape, cisd_sizes = matrix_shape(orbitals, electrons), cisd_vectors.sizes(orbitals, electrons)
    if array.shape == (cisd_sizes[0],) and cisd_sizes[0] == math.prod(shape) > 1:
        raise ValueError(
            f"ci of shape {array.shape} could be a CISD vector or a flattened CI matrix; pass "
            f"the solver itself, or the matrix in shape {shape}"
        )
    if array.shape in (shape, (math.prod(shape),)):
        up, down = (_strings(orbitals, count) for count in electrons)
        return Expansion(up[:, None], down[None], array.reshape(shape))
    if array.ndim != 1 or len(array) not in cisd_sizes:
        raise ValueError(
            f"ci must be one CI matrix of shape {shape} or one CISD vector of length "
            f"{cisd_sizes[0]}, for {electrons} electrons in {orbitals} orbitals; got shape "
            f"{array.shape}"
        )
    if np.iscomplexobj(array):
        raise ValueError(f"ci must be real if it is a CISD vector, got {checks.brief(array)}")
    return _from_cisd(array, orbitals, electrons)


def _from_cisd(vector: np.ndarray, orbitals: int, electrons: tuple[int, int]) -> Expansion:
    """A CISD vector's determinants, as PySCF's whole matrix wherever a state vector fits.

    Listing the determinants alone would give the same vector but for the signs of its zeros. Those
    change PennyLane's gates for the vector, and a stored design must give the very same gates.
    """
    if _bytes_of_vector(orbitals) > memory.usable():
        return Expansion(*cisd_vectors.determinants(vector, orbitals, electrons))
    is_restricted = len(vector) in cisd_vectors.sizes(orbitals, electrons)[:-1]
    module = checks.optional("pyscf.ci.cisd" if is_restricted else "pyscf.ci.ucisd", "chem")
    return from_array(module.to_fcivec(vector, orbitals, electrons), orbitals, electrons)


def _bytes_of_vector(orbitals: int) -> int:
    return 32 << 2 * orbitals


def _from_solver(
    solver: Solver, orbitals: int, electrons: tuple[int, int], coefficients: np.ndarray | None
) -> Expansion:
    """The vector of a CISD, FCI, CASCI or CASSCF solver, which may have another spin or charge."""
    name, vector = type(solver).__name__, getattr(solver, "ci", None)
    if not isinstance(vector, np.ndarray):
        raise ValueError(
            f"ci must be a CISD, FCI, CASCI or CASSCF solver that has run for one root, got {name} "
            f"with ci={checks.brief(vector)}; of several roots, pass one, such as solver.ci[0]"
        )
    if hasattr(solver, "ncas"):
        theirs = [np.asarray(solver.mo_coeff)[..., solver.ncore :][..., : solver.ncas]]
        electrons = cas_electrons(solver)
    elif hasattr(solver, "to_fcivec"):
        masks = np.atleast_2d(solver.get_frozen_mask())
        spins = np.reshape(solver.mo_coeff, (len(masks), -1, masks.shape[1]))
        theirs = [each[:, mask] for each, mask in zip(spins, masks, strict=True)]
        electrons = tuple(np.broadcast_to(solver.nocc, 2).tolist())
    else:
        theirs, electrons = [], solver.nelec if np.ndim(solver.nelec) else electrons
    for each in theirs:
        if each.shape[-1] != orbitals or not (coefficients is None or _is_same(each, coefficients)):
            raise ValueError(
                f"ci must be in the molecule's {orbitals} orbitals, got {name} in {each.shape[-1]} "
                "that differ, if only in sign; make both from one mean field or CAS object, with "
                "the same orbitals frozen"
            )
    if hasattr(solver, "to_fcivec"):
        return _from_cisd(checks.finite_array("ci", vector), orbitals, electrons)
    return from_array(vector, orbitals, electrons)


def _is_same(theirs: np.ndarray, ours: np.ndarray) -> bool:
    return theirs.shape == ours.shape and np.allclose(theirs, ours, atol=_SAME_ORBITALS)


def _from_dict(ci: Mapping[object, complex], orbitals: int) -> Expansion:
    amplitudes = checks.finite_array("the amplitudes of ci", list(ci.values()))
    if amplitudes.ndim != 1:
        raise ValueError(f"ci must have one amplitude for each key, got {checks.brief(ci)}")
    rows = np.array([_determinant(key, orbitals) for key in ci], object).reshape(-1, 3)
    up, down, is_on_wires = rows.T
    if len(set(zip(up, down, strict=True))) < len(rows):
        raise ValueError(f"ci must name each determinant once, got {checks.brief(ci)}")
    if len(counts := np.unique(np.bitwise_count(up) + np.bitwise_count(down))) > 1:
        raise ValueError(
            f"the determinants of ci must have one number of electrons, got {counts.tolist()}"
        )
    return Expansion(up, down, amplitudes * np.where(is_on_wires, _signs(up, down, orbitals), 1))


def _determinant(key: object, orbitals: int) -> tuple[int, int, bool]:
    """A key's two strings, and whether it was given as a bit for each wire."""
    if isinstance(key, str | tuple):
        bits = "".join(map(str, key))
        if len(key) == len(bits) == 2 * orbitals and set(bits) <= {"0", "1"}:
            return int(bits[::2][::-1], 2), int(bits[1::2][::-1], 2), True
    if isinstance(key, tuple) and len(key) == 2:
        up, down = (_string(occupied, orbitals) for occupied in key)
        if min(up, down) >= 0 and max(up, down) < 1 << orbitals:
            return up, down, False
    raise ValueError(
        f"a key of ci must be {2 * orbitals} bits, one for each wire, or a pair of tuples with the "
        f"orbitals of each spin, ascending from 0 to {orbitals - 1}; got {checks.brief(key)}"
    )


def _string(occupied: object, orbitals: int) -> int:
    """A string from itself, from text such as '0b11' or from its orbitals; otherwise -1."""
    if isinstance(occupied, Integral):
        return int(occupied)
    if isinstance(occupied, str) and re.fullmatch("0b[01]+", occupied):
        return int(occupied, 2)
    if isinstance(occupied, tuple) and all(isinstance(p, Integral) for p in occupied):
        # Another order would leave the sign in doubt.
        is_ascending = all(p < q for p, q in itertools.pairwise((-1, *occupied, orbitals)))
        return sum(1 << int(p) for p in occupied) if is_ascending else -1
    return -1
