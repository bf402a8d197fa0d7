"""Sums, differences and multiples of estimates, with their intervals."""

import math
from collections import defaultdict
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

from pl_rqsvt import checks
from pl_rqsvt.display import Table, with_half_width


class Contribution(NamedTuple):
    """What one estimate adds to the error of a combination.

    Attributes:
        bound: The part of the half-width that is not from sampling.
    """

    seed: int
    stderr: float
    sampling_error: float
    bound: float

    def times(self, factor: float) -> "Contribution":
        return Contribution(self.seed, *(abs(factor) * error for error in self[1:]))


class Uncertain:
    """A value with an interval. It formats as its value, and takes ``+``, ``-`` and factors."""

    value: float
    confidence: float
    converged: bool
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def _contributions(self) -> tuple[Contribution, ...]:
        raise NotImplementedError

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def __add__(self, other: "Uncertain | float") -> "Combination":
        if isinstance(other, Real):
            return self._mapped(1.0, checks.real("a term", other))
        if not isinstance(other, Uncertain):
            return NotImplemented
        return Combination(
            self.value + other.value,
            min(self.confidence, other.confidence),
            self.converged and other.converged,
            _joined_notes(self.notes, other.notes),
            tuple(dict.fromkeys(self.warnings + other.warnings)),
            self._contributions() + other._contributions(),
        )

    def __mul__(self, factor: float) -> "Combination":
        if not isinstance(factor, Real):
            return NotImplemented
        return self._mapped(checks.real("a factor", factor), 0.0)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Combination":
        return self * -1

    def __sub__(self, other: "Uncertain | float") -> "Combination":
        return self + -other if isinstance(other, Uncertain | Real) else NotImplemented

    def __rsub__(self, other: float) -> "Combination":
        return -self + other if isinstance(other, Real) else NotImplemented

    def __truediv__(self, divisor: float) -> "Combination":
        return self * (1 / divisor) if isinstance(divisor, Real) else NotImplemented

    def _mapped(self, factor: float, shift: float) -> "Combination":
        scaled = tuple(each.times(factor) for each in self._contributions() if factor)
        value = factor * self.value + shift
        return Combination(
            value, self.confidence, self.converged, self.notes, self.warnings, scaled
        )


@dataclass(frozen=True, repr=False)
class Combination(Uncertain):
    """A linear combination of estimates, such as the gap between two energies.

    Runs with different seeds are independent, so their sampling errors add in quadrature. Those of
    one seed, as from one run, may be correlated in any way, so theirs add in full. So do all the
    errors that are bounds.

    Attributes:
        value: The same combination of their values.
        notes: Those of the estimates.
        warnings: Likewise.
        confidence: The least of the estimates'.
        converged: Whether they all have.
    """

    value: float
    confidence: float
    converged: bool
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _parts: tuple[Contribution, ...]

    @property
    def stderr(self) -> float:
        return self._over_seeds("stderr")

    @property
    def interval(self) -> tuple[float, float]:
        width = self._over_seeds("sampling_error") + sum(each.bound for each in self._parts)
        if not math.isfinite(self.value + width):
            return -math.inf, math.inf
        return self.value - width, self.value + width

    def _over_seeds(self, name: str) -> float:
        totals = defaultdict[int, float](float)
        for each in self._parts:
            totals[each.seed] += getattr(each, name)
        return math.hypot(*totals.values())

    def _contributions(self) -> tuple[Contribution, ...]:
        return self._parts

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        value, width, interval = with_half_width(self.value, self.interval)
        head = (
            f"{value} +- {width} at {100 * self.confidence:g}% confidence: {interval}, "
            f"{'' if self.converged else 'NOT '}converged"
        )
        return "\n  ".join([head, *self.notes, *self.warnings])

    def _repr_html_(self) -> str:
        rows = value_rows(self, self.interval)
        return Table("Combination of estimates", (), rows, self.notes + self.warnings).html()


def value_rows(result: Uncertain, interval: tuple[float, float]) -> list[tuple[str, str]]:
    """The rows that a single result's table starts with."""
    value, width, ends = with_half_width(result.value, interval)
    return [
        ("value", f"{value} ± {width}"),
        (f"{100 * result.confidence:g}% interval", ends),
        ("converged", "yes" if result.converged else "NO"),
    ]


def _joined_notes(first: tuple[str, ...], second: tuple[str, ...]) -> tuple[str, ...]:
    """A note of only one estimate says so, since it may contradict another's."""
    label, shared = "in one term: ", set(first) & set(second)
    labelled = (
        note if note in shared or note.startswith(label) else label + note
        for note in first + second
    )
    return tuple(dict.fromkeys(labelled))
