"""An operator's matrix on a sector of strings, as its diagonal and its pieces with their tables."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pl_rqsvt.hamiltonians.groups import Groups
from pl_rqsvt.hamiltonians.strings import kernels
from pl_rqsvt.hamiltonians.strings.pieces import Piece, Pieces
from pl_rqsvt.hamiltonians.strings.tables import (
    MOST_PATTERNED_FLIPS,
    FlipTable,
    Strings,
    patterns_of,
)
from pl_rqsvt.support import memory
from pl_rqsvt.support.threads import Team, usual_threads


class Tables(NamedTuple):
    """All that the kernels read besides the state. ``kernels`` has the fields of a piece.

    Attributes:
        rows: The ``FlipTable.rows`` of all the tables in turn.
        bounds: Each table's ``FlipTable.bounds``, as places in ``rows``.
        values: The pieces' f and g.
        strings: The up strings and then the down strings, block by block.
        starts: Where each block starts among ``strings``, with a row for each spin.
        offsets: Where each block starts among the states.
    """

    pieces: np.ndarray
    rows: np.ndarray
    bounds: np.ndarray
    values: np.ndarray
    strings: np.ndarray
    starts: np.ndarray
    offsets: np.ndarray


@dataclass(frozen=True, eq=False)
class StringEntries:
    """Entries that would lead out of the sector are left out."""

    diagonal: np.ndarray
    tables: Tables

    @classmethod
    def of(cls, groups: Groups, pieces: Pieces, strings: Strings) -> "StringEntries":
        size = int(strings.offsets[-1])
        memory.require(
            8 * size,
            f"the diagonal of a sector of {size:,} states",
            "use fewer qubits, or ask resources() what the run would cost",
        )
        return cls(_diagonal(groups, strings), _tables(pieces.each, strings))

    @property
    def is_real(self) -> bool:
        return not self.tables.pieces["is_imaginary"].any()

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """The matrix times a vector, or times each column of a matrix."""
        columns = np.ascontiguousarray(vectors, complex).reshape(len(vectors), -1)
        result, outer = self.diagonal[:, None] * columns, self.tables.pieces["outer"]
        team, order = Team(usual_threads()), np.argsort(outer, kind="stable")
        for run in np.split(order, np.flatnonzero(np.diff(outer[order])) + 1):
            if len(run):
                team(kernels.add_products, *self.tables, run, columns, result)
        if self.is_real and not np.iscomplexobj(vectors):
            result = np.ascontiguousarray(result.real)
        return result.reshape(vectors.shape)


def _signs(strings: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """(-1)^{|string & mask|}, with a row for each string."""
    return 1.0 - 2 * (np.bitwise_count(strings[:, None] & masks) & 1)


def _diagonal(groups: Groups, strings: Strings) -> np.ndarray:
    """A word's sign is its row's times its column's, so each block is a product of matrices."""
    z, signed = groups.words.z[: groups.starts[1], 0].astype(np.int64), groups.signed
    (up, rows), (down, columns) = (np.unique(z & k, return_inverse=True) for k in strings.spins)
    weights = sparse.csr_array((signed[: len(z)], (rows, columns)), (len(up), len(down)))
    diagonal = np.empty(strings.offsets[-1])
    parts = np.split(diagonal, strings.offsets[1:-1])
    for part, (ups, downs) in zip(parts, strings.blocks(), strict=True):
        block = part.reshape(len(ups), len(downs))
        np.matmul(_signs(ups, up), weights @ _signs(downs, down).T, out=block)
    return diagonal


def _tables(pieces: list[Piece], strings: Strings) -> Tables:
    tables: list[FlipTable] = []

    @cache
    def number_of(spin: int, flips: int) -> int:
        tables.append(strings.table(spin, flips))
        return len(tables) - 1

    number_of(0, 0)  # Even a diagonal operator has this table, so that no array is empty.
    records, values, filled = np.zeros(len(pieces), kernels.PIECE), [np.zeros(0)], 0
    for place, piece in enumerate(pieces):
        spin = piece.outer_spin
        outer, inner = number_of(spin, piece.outer_flips), number_of(1 - spin, piece.inner_flips)
        g, f = _values(piece, tables[inner], strings)
        f_start = filled + len(g) if len(f) else -1
        is_inside = _stays_inside(tables[outer], tables[inner])
        signs = (piece.z, piece.is_imaginary)
        records[place] = (spin, outer, inner, is_inside, *signs, filled, len(g), f_start)
        values += [g, f]
        filled += len(g) + len(f)

    bounds = np.array([table.bounds for table in tables])
    bounds[..., :3] += np.cumsum([0, *(len(table.rows) for table in tables[:-1])])[:, None, None]
    return Tables(
        records,
        np.concatenate([table.rows for table in tables]),
        bounds,
        np.concatenate(values),
        np.concatenate(strings.listed),
        np.array([strings.starts[0], strings.starts[1] + len(strings.listed[0])]),
        strings.offsets,
    )


def _stays_inside(outer: FlipTable, inner: FlipTable) -> bool:
    """Whether the rows and the columns go to the same block. If not, the symmetry is broken."""
    both = np.all([each.bounds[:, 2] > each.bounds[:, 0] for each in (outer, inner)], axis=0)
    return bool((outer.bounds[both, 3] == inner.bounds[both, 3]).all())


def _values(piece: Piece, inner: FlipTable, strings: Strings) -> tuple[np.ndarray, np.ndarray]:
    """The g of each pattern, and no f. Or the g of each row, and the f of each outer string."""
    if piece.inner_flips.bit_count() > MOST_PATTERNED_FLIPS:
        return piece.signed, np.zeros(0)
    if piece.has_patterns:
        # The kernels go from the smaller of two outer strings, which fills the lower wire.
        lower = piece.outer_flips & -piece.outer_flips
        patterns = patterns_of(piece.inner_flips) | lower
        return _signs(patterns, piece.further) @ piece.signed, np.zeros(0)
    is_outer = (piece.further & strings.spins[piece.outer_spin]) != 0
    lower, outer_strings = piece.inner_flips & -piece.inner_flips, strings.listed[piece.outer_spin]
    g = _signs(inner.sources, piece.further[~is_outer]) @ piece.signed[~is_outer]
    return g, _signs(outer_strings | lower, piece.further[is_outer]) @ piece.signed[is_outer]
