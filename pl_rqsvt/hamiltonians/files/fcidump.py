"""FCIDUMP files of restricted, real orbitals."""

import re
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from pl_rqsvt import checks
from pl_rqsvt.hamiltonians.fermions import jordan_wigner
from pl_rqsvt.hamiltonians.files.text import content_lines, number, problem
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, with_electrons

MOST_ORBITALS = 500
OPENING = re.compile(r"^[ \t]*[&$]FCI\b", re.I | re.M)

_CLOSING = re.compile(r"(?:[&$]END|/)$", re.I)
_INDEX = re.compile(r"[0-9]{1,9}")
_PATTERNS = {tuple(place < used for place in range(4)) for used in (0, 1, 2, 4)}
_UNRESTRICTED = "unrestricted orbitals are not supported; write the file from RHF or ROHF orbitals"


def read_fcidump(text: str) -> PauliSum:
    lines = content_lines(text)
    size, electrons, last = _header(lines)
    found: dict[tuple[int, ...], float] = {}
    for last, line in lines:
        written, *digits = line.split()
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
    if core is None or not any(q and not r for _, q, r, _ in found):
        missing = (
            "core energy (the line with indices 0 0 0 0)"
            if core is None
            else "one-electron integrals"
        )
        raise problem(last, f"the file ends without its {missing}, so it is cut short")
    return with_electrons(jordan_wigner(core, *_integrals(found, size)), electrons)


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
    if re.search(r"\b(?:I?UHF|TREL)\s*=\s*(?:\.?T|0*[1-9])", text, re.I):
        raise problem(first, f"relativistic or {_UNRESTRICTED}")
    sizes = re.findall(r"\bNORB\s*=\s*([0-9]+)(?![0-9.EeDd])", text, re.I)
    if len(sizes) != 1:
        raise problem(first, "the header must give NORB once, as an integer")
    if len(sizes[0]) > 9 or not 0 < int(sizes[0]) <= MOST_ORBITALS:
        raise problem(first, f"NORB={sizes[0][:20]} is outside the limit of 1 to {MOST_ORBITALS}")
    return int(sizes[0]), _electrons(text), last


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
