"""FCIDUMP files of restricted, real orbitals.

After the header, each line has a value and four indices p q r s that count from 1. It is the
two-electron integral (pq|rs) if none is 0, the one-electron integral h_pq if r and s are 0, an
orbital energy if only p is not 0, and the core energy if all are.
"""

import re
from array import array
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pl_rqsvt.chemistry.fermions import jordan_wigner
from pl_rqsvt.errors import RQSVTWarning, warn
from pl_rqsvt.files.fcidump_header import FOURFOLD, UNRESTRICTED, Header, read_header
from pl_rqsvt.files.permutations import check_real_orbitals
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, with_electrons
from pl_rqsvt.support import checks
from pl_rqsvt.support.text import content_lines, number, problem

_TOLERANCE = 1e-7
"""Two listings of one integral may differ by this much, and a smaller one may be spurious."""
_INDEX = re.compile(r"[0-9]{1,9}")
_NONZERO_PATTERNS = {tuple(place < used for place in range(4)) for used in (0, 1, 2, 4)}
_COMPLEX = re.compile(r"\(.*,.*\)(?:\s*+[0-9]+){4}|\S+\s+\S*[.eE]\S*(?:\s+[0-9]+){4}")

Indices = tuple[int, ...]


class Integrals(NamedTuple):
    """The content of an FCIDUMP, with the arrays in the form that ``jordan_wigner`` takes."""

    core: float
    one_body: np.ndarray
    two_body: sparse.coo_array
    header: Header

    def hamiltonian(self) -> PauliSum:
        return with_electrons(
            jordan_wigner(self.core, self.one_body, self.two_body), self.header.electrons
        )


def read_fcidump(text: str) -> Integrals:
    """Parse and check the text of an FCIDUMP."""
    lines = content_lines(text)
    header = read_header(lines)
    last = header.last_line
    integrals: dict[Indices, float] = {}
    # The line and the indices of each two-electron integral, in the order that it gives them.
    listed = array("q")
    for last, line in lines:
        value, (p, q, r, s) = _integral(line, last, header.orbitals)
        # The eight permutations that are equal in real orbitals share one key.
        first, second = (max(p, q), min(p, q)), (max(r, s), min(r, s))
        key = (*max(first, second), *min(first, second))
        if abs(integrals.setdefault(key, value) - value) > _TOLERANCE:
            raise problem(
                last,
                f"this integral was {integrals[key]} before and is {value} here"
                + _cause_of_a_clash((p, q, r, s), listed),
            )
        if r and abs(value) > _TOLERANCE:
            listed.extend((last, p, q, r, s))
    core = integrals.pop((0, 0, 0, 0), None)
    if not any(q and not r for _, q, r, _ in integrals):
        raise problem(last, "the file ends without its one-electron integrals, so it is cut short")
    table = np.array(listed).reshape(-1, 5)
    check_real_orbitals(table[:, 1:], table[:, 0])
    if core is None:
        warn(
            f"the FCIDUMP ends at line {last} without a core energy (indices 0 0 0 0), which is "
            "taken as zero; the file may have been cut short",
            RQSVTWarning,
        )
    return Integrals(core or 0.0, *_expanded(integrals, header.orbitals), header)


def _integral(row: str, line: int, orbitals: int) -> tuple[float, Indices]:
    """The checked value and the four indices of one line."""
    written, *digits = row.split()
    if (len(digits) > 4 or "," in row) and len(row) < 200 and _COMPLEX.fullmatch(row):
        raise problem(line, f"complex integrals are not supported, got {checks.brief(row)}")
    if len(digits) != 4 or not all(map(_INDEX.fullmatch, digits)):
        is_text = len(digits) > 4 or written[0] not in "+-.0123456789"
        hint = "after the header, start any text with !" if is_text else "the file may be cut short"
        raise problem(line, f"expected a value and four indices, got {checks.brief(row)}; {hint}")
    value = number(written, line)
    p, q, r, s = indices = tuple(map(int, digits))
    if max(indices) > orbitals:
        raise problem(
            line,
            f"index {max(indices)} is above NORB={orbitals}, as in a spin-resolved file; "
            f"{UNRESTRICTED}",
        )
    if isinstance(value, complex) or (p > 0, q > 0, r > 0, s > 0) not in _NONZERO_PATTERNS:
        raise problem(
            line,
            f"{checks.brief(row)} is not a real integral, an orbital energy or the core energy",
        )
    return value, indices


def _cause_of_a_clash(indices: Indices, listed: array) -> str:
    """The end of the error message for an integral that was given two different values.

    An unrestricted file repeats the same indices, and complex orbitals swap two of them.
    """
    p, q, r, s = indices
    is_repeated = (np.array(listed).reshape(-1, 5)[:, 1:] == indices).all(axis=1).any()
    return f", as in {FOURFOLD}" if p != q and r != s and not is_repeated else f"; {UNRESTRICTED}"


def _expanded(integrals: dict[Indices, float], size: int) -> tuple[np.ndarray, sparse.coo_array]:
    """The one- and two-electron arrays, with each integral at all its equal permutations."""
    indices, values = np.array(list(integrals)).T - 1, np.array(list(integrals.values()))
    is_two_body = indices[2] >= 0
    is_one_body = ~is_two_body & (indices[1] >= 0)
    one_body = np.zeros((size, size))
    p, q = indices[:2, is_one_body]
    one_body[p, q] = one_body[q, p] = values[is_one_body]
    p, q, r, s = indices[:, is_two_body]
    left, right = (p * size + q, q * size + p), (r * size + s, s * size + r)
    images = [(a, b) for a in left for b in right]
    places = np.concatenate([a * size**2 + b for pair in images for a, b in (pair, pair[::-1])])
    places, source = np.unique(places, return_index=True)
    entries = np.tile(values[is_two_body], 8)[source]
    return one_body, sparse.coo_array(
        (entries, np.divmod(places, size**2)), shape=(size**2, size**2)
    )
