"""FCIDUMP files of restricted, real orbitals."""

import re
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pl_rqsvt import checks
from pl_rqsvt.errors import RQSVTWarning
from pl_rqsvt.hamiltonians.fermions import jordan_wigner
from pl_rqsvt.hamiltonians.files.text import content_lines, number, problem
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, with_electrons

MOST_ORBITALS = 500
OPENING = re.compile(r"^[ \t]*[&$]FCI\b", re.I | re.M)

_CLOSING = re.compile(r"(?:[&$]END|/)$", re.I)
_INDEX = re.compile(r"[0-9]{1,9}")
_PATTERNS = {tuple(place < used for place in range(4)) for used in (0, 1, 2, 4)}
_UNRESTRICTED = "unrestricted orbitals are not supported; write the file from RHF or ROHF orbitals"


_KEY = re.compile(r"([A-Z][A-Z0-9_]*+)\s*=", re.I)
_COMPLEX = re.compile(r"\(.*,.*\)(?:\s*+[0-9]+){4}|\S+\s+\S*[.eE]\S*(?:\s+[0-9]+){4}")
_HARMLESS = {
    "NORB",
    "NELEC",
    "MS2",
    "ORBSYM",
    "ISYM",
    "SYML",
    "OCC",
    "CLOSED",
    "PNTGRP",
    "PROPBITLEN",
}
_FOURFOLD = "complex orbitals, whose integrals have four symmetries and not eight; write real ones"
# Each of these changes what the numbers mean, unless it is zero or false.
_SWITCHES = {
    "UHF": _UNRESTRICTED,
    "IUHF": _UNRESTRICTED,
    "TREL": "relativistic spinors are not supported",
    "SYMLZ": f"it marks {_FOURFOLD}",
    "NPROP": f"k-points mean {_FOURFOLD}",
    "COMPLEX": "complex integrals are not supported",
    "IGENERAL": "general integrals, perhaps over spin orbitals, are not supported",
    "ITGENERAL": "general integrals, perhaps over spin orbitals, are not supported",
    "ST": "a similarity-transformed Hamiltonian is not Hermitian",
}


class Integrals(NamedTuple):
    core: float
    one_body: np.ndarray
    two_body: sparse.coo_array
    electrons: tuple[int, int] | None

    def hamiltonian(self) -> PauliSum:
        return with_electrons(
            jordan_wigner(self.core, self.one_body, self.two_body), self.electrons
        )


def read_fcidump(text: str) -> Integrals:
    lines = content_lines(text)
    size, electrons, last = _header(lines)
    found: dict[tuple[int, ...], float] = {}
    for last, line in lines:
        written, *digits = line.split()
        if (len(digits) > 4 or "," in line) and len(line) < 200 and _COMPLEX.fullmatch(line):
            raise problem(last, f"complex integrals are not supported, got {checks.brief(line)}")
        if len(digits) != 4 or not all(map(_INDEX.fullmatch, digits)):
            raise problem(
                last,
                f"expected a value and four indices, got {checks.brief(line)}; the file may be cut "
                "short",
            )
        value = number(written, last)
        p, q, r, s = map(int, digits)
        if max(p, q, r, s) > size:
            raise problem(
                last,
                f"index {max(p, q, r, s)} is above NORB={size}, as in a spin-resolved file; "
                f"{_UNRESTRICTED}",
            )
        if isinstance(value, complex) or (p > 0, q > 0, r > 0, s > 0) not in _PATTERNS:
            raise problem(
                last,
                f"{checks.brief(line)} is not a real integral, an orbital energy or the core "
                "energy",
            )
        first, second = (max(p, q), min(p, q)), (max(r, s), min(r, s))
        key = (*max(first, second), *min(first, second))
        if abs(found.setdefault(key, value) - value) > 1e-7:
            raise problem(
                last, f"this integral was {found[key]} before and is {value} here; {_UNRESTRICTED}"
            )
    core = found.pop((0, 0, 0, 0), None)
    if not any(q and not r for _, q, r, _ in found):
        raise problem(last, "the file ends without its one-electron integrals, so it is cut short")
    if core is None:
        warnings.warn(
            f"the FCIDUMP ends at line {last} without a core energy (indices 0 0 0 0), which is "
            "taken as zero; the file may have been cut short",
            RQSVTWarning,
            stacklevel=4,
        )
    return Integrals(core or 0.0, *_integrals(found, size), electrons)


def _header(lines: Iterator[tuple[int, str]]) -> tuple[int, tuple[int, int] | None, int]:
    """NORB, the electrons of each spin, and the header's last line."""
    header: list[str] = []
    first = last = 1
    for last, line in lines:
        if not header and not OPENING.match(line):
            continue
        first = first if header else last
        header.append(line)
        if _CLOSING.search(line):
            break
    else:
        raise problem(last, "the header does not end with / or &END; the file may be cut short")
    text = " ".join(header)
    _check_keys(_CLOSING.sub("", text), first)
    sizes = re.findall(r"\bNORB\s*=\s*([0-9]+)(?![0-9.EeDd])", text, re.I)
    if len(sizes) != 1:
        raise problem(first, "the header must give NORB once, as an integer")
    if len(sizes[0]) > 9 or not 0 < int(sizes[0]) <= MOST_ORBITALS:
        raise problem(first, f"NORB={sizes[0][:20]} is outside the limit of 1 to {MOST_ORBITALS}")
    return int(sizes[0]), _electrons(text), last


def _check_keys(header: str, line: int) -> None:
    pieces = _KEY.split(header.upper())
    for key, value in zip(pieces[1::2], pieces[2::2], strict=True):
        # Fortran writes three zeros as 3*0.
        entries = {each.rpartition("*")[2] for each in re.split(r"[\s,]+", value) if each}
        is_off = all(re.fullmatch(r"[+-]?0+|\.?F.*", each) for each in entries)
        if key in _SWITCHES and not is_off and not (key == "NPROP" and entries <= {"0", "1"}):
            raise problem(line, f"{key}={value.strip(' ,')[:40]} cannot be read: {_SWITCHES[key]}")
        if key not in _SWITCHES and key not in _HARMLESS:
            warnings.warn(
                f"the FCIDUMP's header has the unknown key {key}, which is ignored; check that it "
                "does not change what the integrals mean",
                RQSVTWarning,
                stacklevel=6,
            )


def _electrons(header: str) -> tuple[int, int] | None:
    total, excess = (
        re.search(rf"\b{key}\s*=\s*([+-]?[0-9]{{1,9}})\b", header, re.I) for key in ("NELEC", "MS2")
    )
    if total is None:
        return None
    up, odd = divmod(int(total[1]) + (int(excess[1]) if excess else int(total[1]) % 2), 2)
    return None if odd else (up, int(total[1]) - up)


def _integrals(
    found: dict[tuple[int, ...], float], size: int
) -> tuple[np.ndarray, sparse.coo_array]:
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
