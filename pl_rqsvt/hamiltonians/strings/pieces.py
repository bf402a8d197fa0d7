"""An operator's groups, in the form that the kernels for strings take.

A *piece* flips wires of an *inner* spin, and maybe two wires of the other, *outer* one. Its entry
from the outer string a and the inner string b is

    (-1)^{|a & z| + |b & z|} · (f(a) + g(b)).

For a double excitation, f is 0 and g depends only on the *pattern* of b on the flipped wires. For a
single excitation, each further Z of its words adds a term to f or to g. So every group of a
Hamiltonian with two-electron terms is one piece. Any other group is one piece for each word.
"""

from typing import NamedTuple

import numpy as np

from pl_rqsvt.hamiltonians.groups import Groups
from pl_rqsvt.hamiltonians.strings.tables import MOST_PATTERNED_FLIPS


class Piece(NamedTuple):
    """``further`` has the Zs of each word besides ``z``, and ``signed`` is as in ``Groups``."""

    outer_spin: int
    outer_flips: int
    inner_flips: int
    z: int
    is_imaginary: bool
    further: np.ndarray
    signed: np.ndarray

    @property
    def has_patterns(self) -> bool:
        """Whether f is 0, and g depends on the pattern alone."""
        return not (self.further & ~(self.outer_flips | self.inner_flips)).any()


class Pieces(NamedTuple):
    """``are_groups`` says that piece k is group k + 1, so that each can be evolved exactly."""

    each: list[Piece]
    are_groups: bool


def pieces_of(groups: Groups, spins: tuple[int, int]) -> Pieces:
    """All the groups but the diagonal."""
    all_z, found, are_groups = groups.words.z[:, 0].astype(np.int64), [], True
    for group, flips in enumerate(groups.flips[1:, 0].tolist(), 1):
        rows = slice(*groups.starts[group : group + 2])
        z, signed, is_imaginary = all_z[rows], groups.signed[rows], groups.is_imaginary[group]
        outer_spin = int(not flips & spins[1])
        common = (outer_spin, flips & spins[outer_spin], flips & spins[1 - outer_spin])
        shared = _usual_bits(z & ~flips)
        whole = Piece(*common, shared, is_imaginary, z ^ shared, signed)
        if _has_the_form(whole):
            found.append(whole)
            continue
        are_groups, nothing = False, np.zeros(1, np.int64)
        for own, value in zip(z.tolist(), signed, strict=True):
            found.append(Piece(*common, own, is_imaginary, nothing, value[None]))
    return Pieces(found, are_groups)


def _usual_bits(masks: np.ndarray) -> int:
    """Those that most of the masks have."""
    if (masks == masks[0]).all():
        return int(masks[0])
    bits = 1 << np.arange(63)
    return int(bits[2 * np.count_nonzero(masks[:, None] & bits, axis=0) > len(masks)].sum())


def _has_the_form(piece: Piece) -> bool:
    outer, inner = piece.outer_flips.bit_count(), piece.inner_flips.bit_count()
    if piece.has_patterns:
        return outer in (0, 2) and inner <= MOST_PATTERNED_FLIPS
    beside = np.bitwise_count(piece.further & ~piece.inner_flips)
    return (outer, inner) == (0, 2) and bool((beside <= 1).all())
