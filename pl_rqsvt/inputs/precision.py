"""Refuses arguments so far apart in size that double precision cannot hold them together."""

import math
import sys

import numpy as np

from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.support import checks

DEGENERATE = 1e-9
"""Levels this close, in units of the one-norm, count as one level."""
_EPSILON = sys.float_info.epsilon
_LARGEST_NORM = 1e70
"""The fourth powers of this size and of its inverse still fit into a float."""
_LEAST_OVERLAP = 1e-12
_LEAST_GAP = 1e-13
"""Rounding blurs any smaller distance between levels, in units of the one-norm."""
_MOST_BLUR = 1e-3
"""The share of the distance between two levels by which rounding may move them."""
_FAR_APART = 1e7
"""The factor between two coefficients, next in size, that sets the smaller terms apart. A
molecule's coefficients trail off gradually, so they have no such jump."""
_HARMLESS_PHASE = 1e-10
"""A phase that rounding leaves this uncertain is accepted whatever the error."""


def checked_overlap(overlap: float | None) -> float | None:
    """The user's ``overlap``, unless it is no fraction or is too small to survive rounding."""
    if overlap is None:
        return None
    if (overlap := checks.fraction("overlap", overlap)) < _LEAST_OVERLAP:
        raise ValueError(
            f"overlap must be at least {_LEAST_OVERLAP:g}, since a smaller amplitude is lost in "
            f"rounding; got {overlap:g}"
        )
    return overlap


def require_usual_units(name: str, one_norm: float) -> None:
    """Refuses an operator whose fourth power would overflow or underflow."""
    if one_norm and not 1 / _LARGEST_NORM <= one_norm <= _LARGEST_NORM:
        raise ValueError(
            f"{name} must have a one-norm between {1 / _LARGEST_NORM:g} and {_LARGEST_NORM:g}, "
            f"got {one_norm:.3g}; take other units"
        )


def require_attainable(error: float, size: float) -> None:
    """Refuses an error below the last digit of a result of this size."""
    if error < _EPSILON * size:
        raise ValueError(
            f"error must be at least {_EPSILON * size:.2g}, the last digit of a result that can "
            f"reach {size:.3g}; got {error:g}"
        )


def unresolved_norm(operator: PauliSum) -> float:
    """The one-norm of the terms that are far smaller than all others, or 0 if there are none.

    Each is under ``DEGENERATE`` of the whole, so levels that only they split count as one.
    """
    sizes = np.sort(np.abs(operator.coefficients))
    one_norm = float(sizes.sum())
    sizes = sizes[sizes > _LEAST_GAP * one_norm]  # Smaller ones are rounding errors.
    is_unresolved = sizes[:-1] < DEGENERATE * one_norm
    jumps = np.flatnonzero(is_unresolved & (sizes[1:] > _FAR_APART * sizes[:-1]))
    return float(sizes[: jumps[-1] + 1].sum()) if len(jumps) else 0.0


def require_usual_function(largest: float) -> None:
    """Refuses a function f whose ``largest`` size would overflow or underflow as a fourth power."""
    if not 1 / _LARGEST_NORM <= largest <= _LARGEST_NORM:
        raise ValueError(
            f"f must have its largest size on the spectrum between {1 / _LARGEST_NORM:g} and "
            f"{_LARGEST_NORM:g}, got {largest:.3g}; scale it. In exp(-β·E/2), subtract an energy "
            "near the lowest from E"
        )


def require_resolvable(name: str, distance: float | None, terms: Terms) -> None:
    """Refuses a distance between energies, such as a gap, that their rounding would blur."""
    if distance is None:
        return
    if distance < (least := _LEAST_GAP * terms.one_norm):
        raise ValueError(
            f"{name} must be at least {least:.2g}, since rounding blurs the levels of a "
            f"hamiltonian with a one-norm of {terms.one_norm:.3g}; got {distance:g}"
        )
    if (blur := math.ulp(terms.offset)) > _MOST_BLUR * distance:
        raise ValueError(
            f"hamiltonian has the constant {terms.offset:g}, beside which an energy is rounded to "
            f"{blur:.2g}. That is too coarse for a {name} of {distance:.3g}; subtract the constant"
        )


def require_known_phase(time: float, terms: Terms, relative_error: float) -> None:
    """Refuses a time at which rounding alone moves the state by a tenth of the relative error."""
    tolerated = max(min(relative_error, 1) / 10, _HARMLESS_PHASE)
    if time > (longest := tolerated / _EPSILON / terms.one_norm):
        raise TooLargeError(
            f"times must be at most {longest:.2g} for this error, since rounding loses the phase "
            f"of a hamiltonian with a one-norm of {terms.one_norm:.3g} after that; got {time:g}"
        )
