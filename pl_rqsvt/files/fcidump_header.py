"""The Fortran namelist that opens an FCIDUMP."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from pl_rqsvt.errors import RQSVTWarning, warn
from pl_rqsvt.support import checks
from pl_rqsvt.support.text import Row, problem

MOST_ORBITALS = 500
OPENING = re.compile(r"^[ \t]*[&$]FCI\b", re.I | re.M)
UNRESTRICTED = "unrestricted orbitals are not supported; write the file from RHF or ROHF orbitals"
FOURFOLD = "complex orbitals, whose integrals have four symmetries and not eight; write real ones"

# A slash in quotes, or within a word as in RHF/STO-3G, closes nothing.
_CLOSED = re.compile(
    r"""((?:'[^']*+'|"[^"]*+"|(?<=[A-Z])/(?=\w)|(?![&$]END)[^/])*+)(?:[&$]END|/)(.*)""", re.I
)
_KEY = re.compile(r"([A-Z][A-Z0-9_]*+)\s*=", re.I)
_AN_INTEGRAL = re.compile(r"[0-9.](?:\s++[0-9]++){4}|[0-9]\.[0-9]++\S*+(?:\s++[0-9]++)++$")
_INTEGERS = re.compile(r"(?:([0-9]{1,3})\*)?([+-]?[0-9]{1,9})")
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
# Each of these changes what the numbers mean, unless it is zero or false.
_SWITCHES = {
    "UHF": UNRESTRICTED,
    "IUHF": UNRESTRICTED,
    "TREL": "relativistic spinors are not supported",
    "SYMLZ": f"it marks {FOURFOLD}",
    "NPROP": f"k-points mean {FOURFOLD}",
    "COMPLEX": "complex integrals are not supported",
    "IGENERAL": "general integrals, perhaps over spin orbitals, are not supported",
    "ITGENERAL": "general integrals, perhaps over spin orbitals, are not supported",
    "ST": "a similarity-transformed Hamiltonian is not Hermitian",
}


class Header(NamedTuple):
    """What an FCIDUMP's header declares, and the number of its last line.

    NELEC and MS2 are None where they are missing. ORBSYM and ISYM are numbered as in the file.
    """

    orbitals: int
    nelec: int | None
    ms2: int | None
    orbsym: list[int]
    isym: int
    last_line: int

    @property
    def electrons(self) -> tuple[int, int] | None:
        """The electrons of each spin. It is None if NELEC is 0, or does not fit MS2 and NORB."""
        if not self.nelec:
            return None
        excess = self.nelec % 2 if self.ms2 is None else self.ms2
        up, odd = divmod(self.nelec + excess, 2)
        counts = up, self.nelec - up
        if odd or min(counts) < 0 or max(counts) > self.orbitals:
            return None
        return counts


def read_header(lines: Iterator[Row]) -> Header:
    """Parse the header, consuming ``lines`` up to the closing ``/`` or ``&END``."""
    text, first, last = _namelist(lines)
    pieces = _KEY.split(text.upper())
    pairs = list(zip(pieces[1::2], pieces[2::2], strict=True))
    _check_keys(pairs, first)
    orbitals, total, excess, isym = (
        _integer(pairs, key, first) for key in ("NORB", "NELEC", "MS2", "ISYM")
    )
    if orbitals is None:
        raise problem(first, "the header must give NORB")
    if not 0 < orbitals <= MOST_ORBITALS:
        raise problem(first, f"NORB={orbitals} is outside the limit of 1 to {MOST_ORBITALS}")
    orbsym = _integers(dict(pairs).get("ORBSYM", ""))
    return Header(orbitals, total, excess, orbsym, isym or 0, last)


def _namelist(lines: Iterator[Row]) -> tuple[str, int, int]:
    """The header as one string, and the numbers of its first and its last line."""
    rows: list[str] = []
    first = last = 1
    for last, line in lines:
        if not rows:
            if not OPENING.match(line):
                if _AN_INTEGRAL.search(line) and not re.search("[A-Za-z]{2}", line):
                    raise problem(
                        last, f"the integral {checks.brief(line)} comes before the header"
                    )
                continue
            first = last
        if closed := _CLOSED.match(line):
            _check_remark(closed[2].strip(), last)
            return " ".join([*rows, closed[1]]), first, last
        rows.append(line)
    raise problem(last, "the header does not end with / or &END; the file may be cut short")


def _check_remark(remark: str, line: int) -> None:
    """Raise if a key or an integral follows the header's end, where Fortran would skip it."""
    has_a_key = any(key in _HARMLESS or key in _SWITCHES for key in _KEY.findall(remark.upper()))
    if has_a_key or _AN_INTEGRAL.search(remark):
        advice = "move it into the header" if has_a_key else "give it a line of its own"
        raise problem(
            line,
            f"{checks.brief(remark)} follows the end of the header, where it would be skipped; "
            f"{advice}",
        )


def _entries(value: str) -> list[str]:
    return re.findall(r"""[^\s,;"']+""", value)


def _integers(value: str) -> list[int]:
    """The integers that a value lists, or none if any entry is something else.

    Fortran writes three zeros as 3*0.
    """
    matches = [_INTEGERS.fullmatch(entry) for entry in _entries(value)]
    if not all(matches):
        return []
    return [int(match[2]) for match in matches if match for _ in range(int(match[1] or 1))]


def _integer(pairs: list[tuple[str, str]], key: str, line: int) -> int | None:
    """The one integer that the header gives for ``key``, or None if it gives nothing."""
    values = [value for name, value in pairs if name == key and _entries(value)]
    distinct = {tuple(_integers(_entries(value)[0])) for value in values}
    if not distinct:
        return None
    integers, *conflicting = distinct
    if conflicting or len(integers) != 1:
        raise problem(line, f"the header must give {key} once, as an integer")
    return integers[0]


def _check_keys(pairs: list[tuple[str, str]], line: int) -> None:
    """Raise for a switch that is on and unsupported, and warn of a key that is unknown."""
    for key, value in pairs:
        entries = {entry.rpartition("*")[2] for entry in _entries(value)}
        is_off = all(re.fullmatch(r"[+-]?0+|\.?F.*", entry) for entry in entries)
        if key in _SWITCHES and not is_off and not (key == "NPROP" and entries <= {"0", "1"}):
            raise problem(line, f"{key}={value.strip(' ,')[:40]} cannot be read: {_SWITCHES[key]}")
        if key not in _SWITCHES and key not in _HARMLESS:
            warn(
                f"the FCIDUMP's header has the unknown key {key}, which is ignored; check that it "
                "does not change what the integrals mean",
                RQSVTWarning,
            )
