"""A molecule's atoms from a list, from text or from an XYZ file.

Text is parsed here, since PySCF would pass it to ``eval``.
"""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.spatial.distance import pdist

from pl_rqsvt.argument_types import PathLike
from pl_rqsvt.support import checks
from pl_rqsvt.support.text import decoded, parsed_number

Atoms = list[tuple[str, list[float]]]
"""Each atom's symbol and position."""
GeometryLike: TypeAlias = PathLike | Iterable[Iterable[object]]
"""Text, the path of an XYZ file, or rows (symbol, (x, y, z)) or (symbol, x, y, z)."""

BOHR = 0.52917721092
"""PySCF takes a bohr to be this many ångström."""
# Bohr or atomic units, with any number before them. The symbol Au and Bohr magnetons do not match.
_ATOMIC_UNIT = re.compile(
    r"(?:(?<![\w.])([0-9]*\.?[0-9]+)\s*)?(?<![a-z/*])"
    r"(?:(bohrs?)(?!\s*magneton)|a\.u|(?-i:au|AU)|atomic[ _]units?)(?![a-z0-9^])",
    re.I,
)
_ANGSTROM = re.compile(r"ngstr|\bangs?\b|\bå\b", re.I)
_OTHER_UNIT = re.compile(r"\b(?:in|units?)\W+(nm|pm|(?:nano|pico)met\w+)\b", re.I)
_ION = re.compile(r"(?i:\b(?:di|tri)?(?:cat|an)ion)|\b[A-Z][\w()\]^]*[+-](?=[\s,;]|$)")
_OPEN_SHELL = re.compile(r"\b(?:doublet|triplet|quartet|quintet|sextet|septet)\b", re.I)
_CHARGE_AND_MULTIPLICITY = re.compile(r"\s*([+-]?[0-9])[\s,]+([1-9])\s*")


class Geometry(NamedTuple):
    """Atoms in ångström, and an XYZ file's line of comment."""

    atoms: Atoms
    comment: str = ""

    def charge_and_spin(self, charge: int | None, spin: int | None) -> tuple[int, int]:
        """The net charge and the number of unpaired electrons.

        What the caller left as None comes from the comment, and is otherwise zero. A comment that
        hints at an ion or an open shell without stating the number raises.
        """
        stated = self._stated(r"(?:total_?|net_?)?(?:charge|chrg)")
        # A comment of just two integers may be a charge and a multiplicity, as in Gaussian's input.
        pair = _CHARGE_AND_MULTIPLICITY.fullmatch(self.comment)
        suggested = int(pair[1]) if pair and stated is None else stated
        if charge is None:
            hints_at_ion = suggested if pair else _ION.search(self.comment)
            if stated is None and hints_at_ion:
                raise self._unclear("charge")
            charge = self._whole("charge", stated or 0)
        elif suggested is not None and charge != suggested:
            return charge, spin or 0  # The comment's spin is that of another ion.
        if spin is not None:
            return charge, spin
        if multiplicity := self._stated(r"(?:spin_?)?mult(?:iplicity)?"):
            return charge, self._whole("spin", multiplicity) - 1
        # Programs write S, 2S or 2S + 1 after the word spin.
        if self._stated("spin|uhf") or _OPEN_SHELL.search(self.comment) or (pair and pair[2] > "1"):
            raise self._unclear("spin")
        return charge, 0

    def _stated(self, key: str) -> float | None:
        """The number after the pattern ``key`` in the comment. Its sign may follow it, as in 2-."""
        value = r"([+-]?[0-9]+(?:\.[0-9]*)?)([+-]?)"
        match = re.search(rf"\b(?:{key})(?:\s+(?:of|is))?[\s=:\"']+{value}", self.comment, re.I)
        if not match:
            return None
        return -float(match[1]) if match[2] == "-" else float(match[1])

    def _whole(self, name: str, value: float) -> int:
        if value != round(value):
            raise self._unclear(name)
        return round(value)

    def _unclear(self, name: str) -> ValueError:
        return ValueError(
            f"{name} must be given, since the geometry's comment {checks.brief(self.comment)} "
            "suggests that it is not 0; got None"
        )


def read_geometry(geometry: GeometryLike) -> Geometry:
    """The checked atoms in ångström, and the line of comment if the input is in XYZ format."""
    if isinstance(geometry, os.PathLike) or (isinstance(geometry, str) and _names_a_file(geometry)):
        geometry = decoded(Path(geometry).read_bytes())
    comment = ""
    if isinstance(geometry, str):
        geometry, comment = _rows(geometry)
    atoms = list(map(_atom, geometry))
    if not atoms or len({tuple(position) for _, position in atoms}) < len(atoms):
        raise ValueError(f"geometry must hold atoms at distinct places, got {checks.brief(atoms)}")
    _require_no_lattice(comment)
    if _is_in_bohr(comment, np.array([position for _, position in atoms])):
        atoms = [(symbol, [BOHR * value for value in position]) for symbol, position in atoms]
    return Geometry(atoms, comment)


def _names_a_file(text: str) -> bool:
    return "\n" not in text and (text.lower().endswith(".xyz") or os.path.isfile(text))


def _atom(row: Any) -> tuple[str, list[float]]:
    """One row's symbol and position. An atomic number is replaced by its symbol."""
    try:
        symbol, *place = row
        x, y, z = map(_real, place[0] if len(place) == 1 else place)
    except (TypeError, ValueError):
        raise ValueError(
            f"geometry must list a symbol and three numbers, got {checks.brief(row)}"
        ) from None
    if atomic_number := re.fullmatch(r"([0-9]+)(?:\.0*)?", str(symbol)):
        if not 0 < int(atomic_number[1]) < len(_elements()):
            raise ValueError(
                f"geometry must hold atomic numbers of elements, got {atomic_number[1]}"
            )
        symbol = _elements()[int(atomic_number[1])]
    return symbol, checks.finite_array("geometry", [x, y, z]).tolist()


def _real(value: Any) -> float:
    """A coordinate as a float. Its exponent may have Fortran's D or Mathematica's *^."""
    number: Any = parsed_number(value.replace("*^", "e")) if isinstance(value, str) else None
    return float(value if number is None else number)


def _elements() -> list[str]:
    return checks.optional("pyscf.data.elements", "chem").ELEMENTS


def _rows(text: str) -> tuple[list[list[str]], str]:
    """Each atom's fields, and the line of comment.

    XYZ text opens with the number of atoms, and then a line of comment. Any other text has no
    comment, and separates its atoms by semicolons or new lines.
    """
    lines = text.strip().splitlines()
    if not lines or not lines[0].strip().isdigit():
        rows = [row for line in re.split("[;\n]", text) if (row := line.replace(",", " ").split())]
        return _without_nuclear_charges(rows), ""
    rows = [line.split() for line in lines[2:] if line.strip()]
    if len(rows) != int(lines[0]):
        raise ValueError(
            f"geometry must have the {int(lines[0])} atoms that its first line says, after a line "
            f"of comment; got {len(rows)} lines. It may be cut short, or hold several frames"
        )
    comment = "".join(lines[1:2])
    if declared := re.search(r"\bproperties=\"?((?:\w+:[a-z]:[0-9]+:?)+)", comment, re.I):
        return _declared_columns(rows, declared[1]), comment
    rows = _without_nuclear_charges(rows)
    _require_coordinates_first(rows)
    return [row[:4] for row in rows], comment


def _declared_columns(rows: list[list[str]], properties: str) -> list[list[str]]:
    """The symbol and position of each row of extended XYZ.

    That format declares its columns in ``properties``, each as name:type:count.
    """
    fields = properties.lower().rstrip(":").split(":")
    starts = dict(zip(fields[::3], np.cumsum([0, *map(int, fields[2::3])]), strict=False))
    symbol, place = starts.get("species", starts.get("z")), starts.get("pos")
    if symbol is None or place is None:
        raise ValueError(f"geometry's Properties must name species and pos, got {properties!r}")
    return [row[symbol:][:1] + row[place:][:3] for row in rows]


def _without_nuclear_charges(rows: list[list[str]]) -> list[list[str]]:
    """The rows without the charge that GAMESS and Molden put between symbol and position."""
    return [[row[0], *row[2:]] for row in rows] if all(map(_has_nuclear_charge, rows)) else rows


def _has_nuclear_charge(row: list[str]) -> bool:
    if len(row) < 5 or parsed_number(row[4]) is None:
        return False
    element = row[0].rstrip("0123456789").capitalize()
    return element in _elements()[1:] and parsed_number(row[1]) == _elements().index(element)


def _require_coordinates_first(rows: list[list[str]]) -> None:
    """Raise if an extra column seems to come before the coordinates.

    Extra columns after them, such as forces or partial charges, do no harm.
    """
    if not rows or any(len(row) < 5 or parsed_number(row[4]) is None for row in rows):
        return
    counting = [str(number) for number in range(1, len(rows) + 1)]
    is_numbered = len(rows) > 1 and counting in ([row[0] for row in rows], [row[1] for row in rows])
    are_whole = all(re.fullmatch(r"[0-9]+(\.0*)?", row[1]) for row in rows)
    has_a_charge = any(_has_nuclear_charge(row) and _real(row[1]) > 1 for row in rows)
    if is_numbered or (are_whole and has_a_charge):
        kind = "a running number" if is_numbered else "a charge that is not every atom's own"
        raise ValueError(
            f"geometry must list a symbol and three numbers, got {' '.join(rows[0])!r}, which "
            f"seems to have {kind} before its coordinates; remove the extra column"
        )


def _require_no_lattice(comment: str) -> None:
    """Raise if the comment describes a periodic system. Its pbc flags overrule a stated cell."""
    flags = re.search(r"\bpbc\s*=\s*[\"'\[]?((?:(?:true|false|t|f)\b[\s,]*)+)", comment, re.I)
    has_cell = re.search(r"\b(?:lattice|cell)\w*[\s=:\"'\[{(]+[+-]?\.?[0-9]", comment, re.I)
    is_periodic = "t" in flags[1].lower() if flags else has_cell
    if is_periodic:
        raise ValueError(
            f"geometry must be a molecule, got a periodic lattice: {checks.brief(comment)}. To "
            'take the atoms alone, put pbc="F F F" in that line'
        )


def _is_in_bohr(comment: str, positions: np.ndarray) -> bool:
    """Whether the comment says that the positions are in bohr. It raises if that is in doubt.

    A unit after a number belongs to that number, which may be a bond's length or an energy. If the
    number matches a distance between two atoms, in either unit, that settles the question.
    """
    if other := _OTHER_UNIT.search(comment):
        raise ValueError(f"geometry must be in ångström or bohr, got {other[1]} in {comment!r}")
    is_said, is_unclear = False, False
    for match in _ATOMIC_UNIT.finditer(comment):
        length, is_bohr = match.groups()
        if length is None:
            is_said |= bool(is_bohr) or not re.search(r"\b(?:energy|e)\b", comment, re.I)
            continue
        for unit in (1, BOHR):
            if np.isclose(pdist(positions), unit * float(length), rtol=5e-3).any():
                return unit == 1
        is_unclear |= bool(is_bohr)
    if is_said == bool(_ANGSTROM.search(comment)) and (is_said or is_unclear):
        raise ValueError(
            f"geometry's comment must leave no doubt about the unit, got {checks.brief(comment)}; "
            "let it say just 'bohr' or just 'angstrom'"
        )
    return is_said
