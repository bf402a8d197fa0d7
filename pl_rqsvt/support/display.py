"""Small tables and drawings that read well both in a terminal and in a notebook."""

import math
from collections.abc import Sequence
from dataclasses import fields
from html import escape
from typing import NamedTuple

_LEFT = 'style="text-align: left"'


class Table(NamedTuple):
    """Rows of cells whose first is a label, under an optional header, with notes below."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()

    def text(self) -> str:
        rows = [self.header, *self.rows] if self.header else self.rows
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
            for row in rows
        ]
        return "\n  ".join([self.caption, *lines, *self.notes])

    def html(self) -> str:
        header = "".join(f"<th>{escape(cell.replace('+-', '±'))}</th>" for cell in self.header)
        rows = "".join(
            f"<tr><th {_LEFT}>{escape(label)}</th>"
            + "".join(f'<td style="text-align: right">{escape(cell)}</td>' for cell in cells)
            + "</tr>"
            for label, *cells in self.rows
        )
        notes = "".join(f"<li>{escape(note)}</li>" for note in self.notes)
        head = f"<thead><tr>{header}</tr></thead>" if header else ""
        foot = f'<ul style="font-size: smaller">{notes}</ul>' if notes else ""
        return (
            f"<div><b>{escape(self.caption)}</b>"
            f"<table>{head}<tbody>{rows}</tbody></table>{foot}</div>"
        )


class FieldTable:
    """Lets a notebook show a dataclass as a table of its numeric fields, above its ``notes``."""

    notes: tuple[str, ...]

    def _repr_html_(self) -> str:
        values = {each.name: getattr(self, each.name) for each in fields(self)}  # type: ignore[arg-type]
        rows = [(k, count_text(v)) for k, v in values.items() if isinstance(v, int | float)]
        return Table(type(self).__name__, (), rows, self.notes).html()


class Drawing(str):
    """Text that shows as it prints, and not as an escaped string."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        # Jupyter's style sheet gives this element the page's font, in which wires do not line up.
        style = "font-family: monospace; white-space: pre; line-height: 1.2"
        return f'<pre style="{style}">{escape(self)}</pre>'


def count_text(value: float) -> str:
    """A count in full, and a number that is small or huge to three digits."""
    if isinstance(value, bool):
        return str(value)
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def percent(share: float) -> str:
    """A share to two digits, with no exponent at 100 %."""
    return f"{float(f'{100 * share:.2g}'):g}%"


def decimals_for(width: float) -> int:
    """The decimals that show two digits of a half-width."""
    return max(0, 1 - math.floor(math.log10(width))) if 0 < width < math.inf else 6


def with_half_width(
    value: float, interval: tuple[float, float], finest: float = 0.0
) -> tuple[str, str, str]:
    """The value, the half-width and the interval, rounded where the half-width has two digits.

    A half-width under ``finest`` gets no more decimals than that would. A value that differs from
    zero, but would then read as zero, gets an exponent.
    """
    low, high = interval
    width = (high - low) / 2
    digits = decimals_for(max(width, finest))
    if width < abs(value) < 10.0**-digits:
        return f"{value:.3e}", f"{width:.1e}", f"[{low:.3e}, {high:.3e}]"
    return f"{value:.{digits}f}", f"{width:.{digits}f}", f"[{low:.{digits}f}, {high:.{digits}f}]"
