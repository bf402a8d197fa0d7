"""The Trotter slices of one circuit, and the phases that their errors depend on.

A coupling in H oscillates at some frequency ω under the other terms. A slice of length δ applies
it all at once, so everything depends on the slice's phase ωδ. Both the bounds (``trotter_bounds``)
and the fitted model (``trotter_model``) start from here, and nothing here is fitted.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pl_rqsvt.evolutions.base import Scales
from pl_rqsvt.hamiltonians.frequencies import CouplingBounds
from pl_rqsvt.templates.partial import Slicing


class EvolutionCall(NamedTuple):
    """One kind of sliced evolution at scale 1, which a circuit has ``repeats`` times."""

    time: float
    repeats: float
    slicing: Slicing
    couplings: CouplingBounds

    def slice_length(self, scale: int) -> float:
        """δ. Two sweeps make a slice, and scale k² has k times the slices."""
        return 2 * self.time / self.slicing.sweeps / math.sqrt(scale)


class Bands(NamedTuple):
    """The frequency bands of all a circuit's evolutions, with one entry for each in every array.

    Attributes:
        calls: The index of the band's ``EvolutionCall``.
        times: That evolution's time, over all its repeats.
        slice_lengths: Its δ at scale 1.
        frequencies: The band's ω.
        mean_squares: The sum of ⟨G²⟩ over the band's couplings G.
    """

    calls: np.ndarray
    times: np.ndarray
    slice_lengths: np.ndarray
    frequencies: np.ndarray
    mean_squares: np.ndarray


class Slices:
    """All the sliced evolutions of one circuit."""

    def __init__(self, calls: Sequence[EvolutionCall]) -> None:
        self.calls = calls

    def depth(self, scale: int) -> int:
        """The number of steps in one circuit of this scale."""
        return round(sum(call.repeats * call.slicing.rescaled(scale).steps for call in self.calls))

    def largest_phase(self, scale: int) -> float:
        """A bound on ωδ for every coupling, in any state."""
        return max(
            call.couplings.frequencies.max(initial=0) * call.slice_length(scale)
            for call in self.calls
        )

    @cached_property
    def bands(self) -> Bands:
        rows = []
        for index, call in enumerate(self.calls):
            statistics = call.slicing.split.statistics
            for band in zip(statistics.frequencies, statistics.mean_squares, strict=True):
                rows.append((index, call.time * call.repeats, call.slice_length(1), *band))
        return Bands(*np.array(rows).reshape(-1, len(Bands._fields)).T)

    def coupling_excesses(self, scales: Scales) -> np.ndarray:
        """The share by which the slices overstate a coupling, for each scale and band.

        A slice multiplies a coupling by (ωδ/2)/sin(ωδ/2). The excess over 1 is taken to be
        (ωδ)²/24/(1 - (ωδ/2π)²), which has the same leading term and the same first pole, where the
        slice resonates. Near the pole and beyond it, the excess is capped.
        """
        refinements = np.sqrt(np.array(scales, float))[:, None]
        phases = self.bands.frequencies * self.bands.slice_lengths / refinements
        excesses = phases**2 / 24 / np.maximum(1 - (phases / (2 * np.pi)) ** 2, 1e-9)
        return np.minimum(excesses, np.maximum(phases, 8))

    def accumulated_phases(self, scales: Scales) -> np.ndarray:
        """At each scale, how far the slices shift the levels, times the circuit's whole time.

        In second-order perturbation theory a coupling G shifts a level by ⟨G²⟩/ω. Overstating G by
        the share x therefore adds 2x·⟨G²⟩/ω.
        """
        bands = self.bands
        shifts = 2 * (bands.mean_squares * self.coupling_excesses(scales) / bands.frequencies)
        return shifts @ bands.times
