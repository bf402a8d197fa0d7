"""Sums, differences and multiples of estimates, with their intervals."""

import math
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple

from pl_rqsvt.support import checks
from pl_rqsvt.support.display import Table, with_half_width


class Contribution(NamedTuple):
    """What the estimates of one seed add to the error of a combination.

    Attributes:
        bound: The part of the half-width that is not from sampling.
        is_offline: Whether the user brought counts, whose shot noise no seed of ours names.
    """

    stderr: float
    sampling_error: float
    bound: float
    is_offline: bool

    def times(self, factor: float) -> "Contribution":
        size = abs(factor)
        return Contribution(
            size * self.stderr, size * self.sampling_error, size * self.bound, self.is_offline
        )

    def plus(self, other: "Contribution") -> "Contribution":
        return Contribution(
            self.stderr + other.stderr,
            self.sampling_error + other.sampling_error,
            self.bound + other.bound,
            self.is_offline or other.is_offline,
        )


class Uncertain:
    """A value with an interval. It formats as its value, and takes ``+``, ``-`` and factors."""

    value: float
    confidence: float
    converged: bool
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    if TYPE_CHECKING:
        # An estimate stores these as fields, and a combination computes them.

        @property
        def stderr(self) -> float: ...

        @property
        def interval(self) -> tuple[float, float]: ...

    def _contributions(self) -> dict[int, Contribution]:
        """By seed."""
        raise NotImplementedError

    def _origin(self) -> str:
        """Where the value comes from, for the notes under a table."""
        raise NotImplementedError

    def _cells(self) -> tuple[str, str, str]:
        """The value, the half-width and the interval, for a row of a table."""
        return with_half_width(self.value, self.interval)

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def __add__(self, other: "Uncertain | float") -> "Combination":
        if isinstance(other, Real):
            return self._mapped(1.0, _number("a term", other))
        if not isinstance(other, Uncertain):
            return NotImplemented
        parts = dict(self._contributions())
        for seed, part in other._contributions().items():
            parts[seed] = parts[seed].plus(part) if seed in parts else part
        return Combination(
            self.value + other.value,
            min(self.confidence, other.confidence),
            self.converged and other.converged,
            _joined_notes(self.notes, other.notes),
            tuple(dict.fromkeys(self.warnings + other.warnings)),
            parts,
        )

    def __mul__(self, factor: float) -> "Combination":
        if not isinstance(factor, Real):
            return NotImplemented
        return self._mapped(_number("a factor", factor), 0.0)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Combination":
        return self * -1

    def __sub__(self, other: "Uncertain | float") -> "Combination":
        if isinstance(other, Real):
            return self + -_number("a term", other)
        return self + -other if isinstance(other, Uncertain) else NotImplemented

    def __rsub__(self, other: float) -> "Combination":
        return -self + other if isinstance(other, Real) else NotImplemented

    def __truediv__(self, divisor: float) -> "Combination":
        if not isinstance(divisor, Real):
            return NotImplemented
        if not divisor:
            raise ZeroDivisionError(f"a divisor must not be zero, got {divisor}")
        return self * (1 / _number("a divisor", divisor))

    def _mapped(self, factor: float, shift: float) -> "Combination":
        scaled = {
            seed: part.times(factor) for seed, part in self._contributions().items() if factor
        }
        value = factor * self.value + shift
        return Combination(
            value, self.confidence, self.converged, self.notes, self.warnings, scaled
        )


@dataclass(frozen=True, repr=False)
class Combination(Uncertain):
    """A linear combination of estimates, such as the gap between two energies.

    Runs with different seeds are independent, so their sampling errors add in quadrature. Those of
    one seed, as from one run, may be correlated in any way, so theirs add in full. So do those of
    all estimates from :meth:`Circuits.combine`, which may share counts, and all errors that are
    bounds.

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
    _parts: dict[int, Contribution] = field(hash=False)

    @property
    def stderr(self) -> float:
        return self._over_seeds("stderr")

    @property
    def interval(self) -> tuple[float, float]:
        bound = sum(part.bound for part in self._parts.values())
        width = self._over_seeds("sampling_error") + bound
        if not math.isfinite(self.value + width):
            return -math.inf, math.inf
        return self.value - width, self.value + width

    def _over_seeds(self, name: str) -> float:
        parts = self._parts.values()
        offline = sum(getattr(part, name) for part in parts if part.is_offline)
        return math.hypot(offline, *(getattr(part, name) for part in parts if not part.is_offline))

    def _contributions(self) -> dict[int, Contribution]:
        return self._parts

    def _origin(self) -> str:
        return "combined from other estimates"

    def __repr__(self) -> str:
        value, width, interval = with_half_width(self.value, self.interval)
        head = (
            f"{value} +- {width} at {100 * self.confidence:g}% confidence: {interval}, "
            f"{'' if self.converged else 'NOT '}converged"
        )
        return "\n  ".join([head, *self.notes, *self.warnings])

    def _repr_html_(self) -> str:
        return Table(
            "Combination of estimates", (), value_rows(self), self.notes + self.warnings
        ).html()


def value_rows(result: Uncertain) -> list[tuple[str, str]]:
    """The rows that a single result's table starts with."""
    value, width, ends = with_half_width(result.value, result.interval)
    return [
        ("value", f"{value} ± {width}"),
        (f"{100 * result.confidence:g}% interval", ends),
        ("converged", "yes" if result.converged else "NO"),
    ]


def _number(name: str, value: Real) -> float:
    """As a Python float, since a NumPy scalar would be negated or inverted in its own type."""
    return checks.real(name, float(value))


def _joined_notes(first: tuple[str, ...], second: tuple[str, ...]) -> tuple[str, ...]:
    """A note of only one estimate says so, since it may contradict another's."""
    label, shared = "in one term: ", set(first) & set(second)
    labelled = (
        note if note in shared or note.startswith(label) else label + note
        for note in first + second
    )
    return tuple(dict.fromkeys(labelled))
