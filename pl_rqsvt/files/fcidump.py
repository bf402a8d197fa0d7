"""FCIDUMP files of restricted, real orbitals."""

import re
import warnings
from array import array
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pl_rqsvt import checks
from pl_rqsvt.chemistry.fermions import jordan_wigner
from pl_rqsvt.errors import RQSVTWarning
from pl_rqsvt.files.fcidump_header import FOURFOLD, UNRESTRICTED, Header, read_header
from pl_rqsvt.files.permutations import check_real_orbitals
from pl_rqsvt.files.text import content_lines, number, problem
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, with_electrons

_NOISE = 1e-7
_INDEX = re.compile(r"[0-9]{1,9}")
_PATTERNS = {tuple(place < used for place in range(4)) for used in (0, 1, 2, 4)}
_COMPLEX = re.compile(r"\(.*,.*\)(?:\s*+[0-9]+){4}|\S+\s+\S*[.eE]\S*(?:\s+[0-9]+){4}")

Indices = tuple[int, ...]


class Integrals(NamedTuple):
    core: float
    one_body: np.ndarray
    two_body: sparse.coo_array
    header: Header

    def hamiltonian(self) -> PauliSum:
        return with_electrons(
            jordan_wigner(self.core, self.one_body, self.two_body), self.header.electrons
        )


def read_fcidump(text: str) -> Integrals:
    lines = content_lines(text)
    header = read_header(lines)
    last = header.last_line
    found: dict[Indices, float] = {}
    # The line and the indices of each two-electron integral, in the order that it gives them.
    listed = array("q")
    for last, line in lines:
        value, (p, q, r, s) = _integral(line, last, header.orbitals)
        first, second = (max(p, q), min(p, q)), (max(r, s), min(r, s))
        key = (*max(first, second), *min(first, second))
        if abs(found.setdefault(key, value) - value) > _NOISE:
            raise problem(
                last,
                f"this integral was {found[key]} before and is {value} here"
                + _cause_of_a_clash((p, q, r, s), listed),
            )
        if r and abs(value) > _NOISE:
            listed.extend((last, p, q, r, s))
    core = found.pop((0, 0, 0, 0), None)
    if not any(q and not r for _, q, r, _ in found):
        raise problem(last, "the file ends without its one-electron integrals, so it is cut short")
    table = np.array(listed).reshape(-1, 5)
    check_real_orbitals(table[:, 1:], table[:, 0])
    if core is None:
        warnings.warn(
            f"the FCIDUMP ends at line {last} without a core energy (indices 0 0 0 0), which is "
            "taken as zero; the file may have been cut short",
            RQSVTWarning,
            stacklevel=4,
        )
    return Integrals(core or 0.0, *_expanded(found, header.orbitals), header)


def _integral(row: str, line: int, orbitals: int) -> tuple[float, Indices]:
    written, *digits = row.split()
    if (len(digits) > 4 or "," in row) and len(row) < 200 and _COMPLEX.fullmatch(row):
        raise problem(line, f"complex integrals are not supported, got {checks.brief(row)}")
    if len(digits) != 4 or not all(map(_INDEX.fullmatch, digits)):
        is_text = len(digits) > 4 or written[0] not in "+-.0123456789"
        raise problem(
            line,
            f"expected a value and four indices, got {checks.brief(row)}; "
            + (
                "after the header, start any text with !"
                if is_text
                else "the file may be cut short"
            ),
        )
    value = number(written, line)
    p, q, r, s = indices = tuple(map(int, digits))
    if max(indices) > orbitals:
        raise problem(
            line,
            f"index {max(indices)} is above NORB={orbitals}, as in a spin-resolved file; "
            f"{UNRESTRICTED}",
        )
    if isinstance(value, complex) or (p > 0, q > 0, r > 0, s > 0) not in _PATTERNS:
        raise problem(
            line,
            f"{checks.brief(row)} is not a real integral, an orbital energy or the core energy",
        )
    return value, indices


def _cause_of_a_clash(indices: Indices, listed: array) -> str:
    """An unrestricted file repeats the same indices, and complex orbitals swap two of them."""
    p, q, r, s = indices
    is_repeated = (np.array(listed).reshape(-1, 5)[:, 1:] == indices).all(axis=1).any()
    return f", as in {FOURFOLD}" if p != q and r != s and not is_repeated else f"; {UNRESTRICTED}"


def _expanded(found: dict[Indices, float], size: int) -> tuple[np.ndarray, sparse.coo_array]:
    indices, values = np.array(list(found)).T - 1, np.array(list(found.values()))
    is_pair = indices[2] >= 0
    is_single = ~is_pair & (indices[1] >= 0)
    one_body = np.zeros((size, size))
    p, q = indices[:2, is_single]
    one_body[p, q] = one_body[q, p] = values[is_single]
    p, q, r, s = indices[:, is_pair]
    left, right = (p * size + q, q * size + p), (r * size + s, s * size + r)
    images = [(a, b) for a in left for b in right]
    places = np.concatenate([a * size**2 + b for pair in images for a, b in (pair, pair[::-1])])
    places, source = np.unique(places, return_index=True)
    entries = np.tile(values[is_pair], 8)[source]
    return one_body, sparse.coo_array(
        (entries, np.divmod(places, size**2)), shape=(size**2, size**2)
    )
