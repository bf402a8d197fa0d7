"""A filter for one level as a circuit, by either method, with what it achieves."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from pennylane.wires import Wires

from pl_rqsvt import inputs
from pl_rqsvt.design import polynomial_circuit
from pl_rqsvt.design.polynomial_circuit import PolynomialCircuit
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.polynomials.direct import fit_direct
from pl_rqsvt.polynomials.filters import Filter, band_filter, flat_filter
from pl_rqsvt.polynomials.fitting import Target
from pl_rqsvt.polynomials.interior_filters import Surroundings, interior_filter

Band = tuple[float, float]
_DIRECT_DIP = 0.1
"""The share by which the direct method's fit may miss 1 on the pass band."""


class FilterSpecification(NamedTuple):
    """The two bands of energy, and the most leak and ripple (see ``FilterCircuit``) allowed.

    A level that is not the lowest also has ``surroundings``, and then takes no fixed degree.
    """

    pass_band: Band
    stop_band: Band
    leak: float
    ripple: float = math.inf
    surroundings: Surroundings | None = None


class FilterCircuit(NamedTuple):
    """A sequence that applies a filter P.

    Attributes:
        floor: The least of |P| on the pass band.
        leak: The most of |P| on the stop band, over ``floor``.
        ripple: By what share |P| varies over the pass band.
        heights: An upper bound on |P| at any energies.
    """

    sequence: PolynomialCircuit
    floor: float
    leak: float
    ripple: float
    heights: Callable[[np.ndarray], np.ndarray]


def gqsp_filter(
    terms: Terms, wanted: FilterSpecification, degree: int | None, system: Wires
) -> FilterCircuit:
    """A filter by GQSP. A fixed ``degree`` gets whatever leak and ripple it can reach."""
    pass_band, stop_band, leak, ripple, surroundings = wanted

    def ripple_of(design: Filter) -> float:
        heights = design.heights(np.linspace(*pass_band, 16))
        return float(np.ptp(heights) / max(heights.min(), 1e-300))

    if surroundings is None:
        design = band_filter(pass_band, stop_band, leak, degree)
    else:
        design = interior_filter(pass_band, stop_band, leak, surroundings)
    if degree is None and ripple < math.inf and ripple_of(design) > ripple:
        design = flat_filter(pass_band, stop_band, leak, ripple)
    sequence = polynomial_circuit.gqsp(
        terms, design.coefficients, design.time, design.center, system
    )
    # Evaluating a long filter takes time, so it is done only where the ripple matters.
    reached = ripple_of(design) if ripple < math.inf else math.inf
    return FilterCircuit(sequence, design.floor, design.leak, reached, design.heights)


def direct_filter(
    terms: Terms, wanted: FilterSpecification, degree: int | None, system: Wires
) -> FilterCircuit:
    """A filter by the direct method, fitted to a step in the middle of the gap."""
    pass_band, stop_band, leak, ripple, _ = wanted
    middle, dip = (pass_band[1] + stop_band[0]) / 2, min(_DIRECT_DIP, ripple / 2.5)
    stop_tolerance = (1 - dip) * min(leak, 0.5)
    target = Target(
        lambda energy: 1.0 * (energy < middle),
        [pass_band, stop_band],
        lambda energy: np.where(energy < middle, dip, stop_tolerance),
    )
    dilation = terms.dilated(inputs.ancillas(system, 1)[0])
    fit = fit_direct(target, terms.offset, dilation.one_norm, degree=degree)
    least = 1 - dip * fit.error_ratio
    sequence = polynomial_circuit.direct(dilation, fit, system)
    if least <= 0.05:
        # The degree is too low to fit the step, so nothing can be claimed of this filter.
        return FilterCircuit(sequence, 1e-3, math.inf, math.inf, np.ones_like)
    leak, ripple = fit.error_ratio * stop_tolerance / least, 2 * dip * fit.error_ratio / least
    return FilterCircuit(sequence, least / fit.scale, leak, ripple, np.ones_like)
