"""The plan of an ``energy`` run, and its errors from what has been measured.

The energy is extrapolated, and not the signal. Slices give a clean signal for a slightly shifted
level. That shift is smooth in 1/scale, while the signal's phase wraps round.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.extrapolation.schedule import Schedule
from pl_rqsvt.extrapolation.statistics import Moments, welch_quantile
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.program import Program
from pl_rqsvt.readouts.phase.level_fit import LevelFit, PhaseSettings, fit_level
from pl_rqsvt.support import checks

SignalPoint = tuple[int, int, int]
"""A scale, the index of a time, and 0 or 1 for the real or the imaginary part."""


@dataclass(frozen=True, eq=False)
class PhasePlan:
    """An ``energy`` program with its scales.

    Arrays of counts or means are indexed by scale, by time, and by the real and imaginary part.

    Attributes:
        series: The plan of the program as a series of times.
        samples: The circuits for each scale, time and part, if the user fixed them.
    """

    series: Plan
    readout: PhaseSettings
    shots: ShotsLike
    samples: int | None

    @classmethod
    def of(
        cls, program: Program, readout: PhaseSettings, settings: Schedule, shots: ShotsLike
    ) -> "PhasePlan":
        if settings.steps or settings.provable:
            raise ValueError(
                "an energy's times and steps belong together, so it takes neither steps nor the "
                f"provable schedule; got {settings}. Set max_cnots or scales instead"
            )
        samples = None if settings.samples is None else checks.integer("samples", settings.samples)
        series = Plan.unscaled(program, replace(settings, samples=None, fast=False))
        own_scales = readout.scales if series.biased_methods else (1,)
        return cls(series.with_scales(settings.scales or own_scales), readout, shots, samples)

    @property
    def program(self) -> Program:
        return self.series.whole

    @property
    def scales(self) -> tuple[int, ...]:
        return self.series.scales

    @property
    def times(self) -> np.ndarray:
        return self.program.angles

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.scales), len(self.times), 2

    @property
    def is_deterministic(self) -> bool:
        return self.series.is_deterministic

    @property
    def shots_per_circuit(self) -> int | None:
        if isinstance(self.shots, str):
            return 1 if self.is_deterministic else self.readout.shots_per_circuit
        return self.shots

    @property
    def may_deepen(self) -> bool:
        return self.series.may_deepen and not self.readout.is_capped and self.samples is None

    def with_shots_per_circuit(self, shots: int) -> "PhasePlan":
        return replace(self, readout=replace(self.readout, shots_per_circuit=shots))

    @property
    def chooses_shots_per_circuit(self) -> bool:
        return self.shots == "auto" and not self.is_deterministic

    def on_noisy_device(self) -> "PhasePlan":
        return replace(self, series=replace(self.series, may_be_noisy=True))

    def deepened(self) -> "PhasePlan":
        """Twice the slices. A scale that both plans have keeps its circuits."""
        return replace(self, series=self.series.with_scales([4 * each for each in self.scales]))

    @cached_property
    def depths(self) -> np.ndarray:
        """The steps of each scale's and time's circuit."""
        members = self.series.members
        return np.array([[max(each.depth(s), 1) for each in members] for s in self.scales], float)

    @property
    def allowance(self) -> float:
        """The error that is left for extrapolation and sampling."""
        return self.series.allowance


class Signal(NamedTuple):
    """For each scale, time and part: the circuits, their mean, and one circuit's variance."""

    counts: np.ndarray
    means: np.ndarray
    variances: np.ndarray

    @classmethod
    def of(
        cls, plan: PhasePlan, counts: np.ndarray, means: np.ndarray, scatters: np.ndarray
    ) -> "Signal":
        """A shot of ±1 with mean m has the variance 1 - m², which few shots must not understate."""
        variances = scatters / np.maximum(counts - 1, 1)
        if shots := plan.shots_per_circuit:
            cautious = means * counts * shots / (counts * shots + 4)
            from_shots = (1 - cautious**2) / shots
            is_all_shots = plan.is_deterministic or shots == 1
            variances = from_shots if is_all_shots else np.maximum(variances, from_shots)
        return cls(counts, means, variances)

    @property
    def squared_stderrs(self) -> np.ndarray:
        return self.variances / np.maximum(self.counts, 1)


class EnergyFit(NamedTuple):
    """The extrapolated energy, without the offset, and what is known of its error.

    Attributes:
        levels: The fit at each scale.
        gradient: The energy's derivative in every mean.
        change: The distance to the next lower order of extrapolation.
        bias: A bound on the extrapolation's error, from that change and for resonances.
        weight: The level's weight, extrapolated to no damping.
    """

    energy: float
    stderr: float
    sampling_error: float
    change: float
    change_stderr: float
    bias: float
    weight: float
    weight_stderr: float
    levels: list[LevelFit]
    gradient: np.ndarray

    @property
    def is_located(self) -> bool:
        return not any(level.unclear for level in self.levels)


def assess_energy(plan: PhasePlan, signal: Signal, confidence: float) -> EnergyFit:
    """Fit the level at each scale, and extrapolate those energies."""
    squared = signal.squared_stderrs
    levels = [
        fit_level(plan.readout, plan.times, signal.means[k], squared[k], scale)
        for k, scale in enumerate(plan.scales)
    ]
    energies = np.array([level.energy for level in levels])
    gradients = np.array([level.gradient for level in levels])
    weights = richardson.weights(plan.scales)
    to_change = richardson.change_weights(plan.scales)

    gradient = weights[:, None, None] * gradients
    variances = gradient**2 * squared
    stderr = math.sqrt(variances.sum())
    sampling_error = stderr * _quantile(plan, signal, variances, confidence)
    change = abs(float(np.sum(to_change * energies)))
    change_stderr = math.sqrt(np.sum(to_change**2 * (gradients**2 * squared).sum(axis=(1, 2))))
    return EnergyFit(
        energy=float(weights @ energies),
        stderr=stderr,
        sampling_error=sampling_error,
        change=change,
        change_stderr=change_stderr,
        bias=bias_of(plan, change, change_stderr, sampling_error),
        levels=levels,
        gradient=gradient,
        **undamped_weight(plan, levels),
    )


def _quantile(plan: PhasePlan, signal: Signal, variances: np.ndarray, confidence: float) -> float:
    """The normal quantile if the variances follow from the means, and otherwise Student's."""
    if plan.is_deterministic or plan.shots_per_circuit == 1:
        return float(special.ndtri((1 + confidence) / 2))
    return welch_quantile(variances, signal.counts, confidence)


def bias_of(plan: PhasePlan, change: float, change_stderr: float, sampling_error: float) -> float:
    """A bound on the error of the extrapolation."""
    readout = plan.readout
    if len(plan.scales) == 1 and plan.series.biased_methods:
        return readout.bounds[1] - readout.bounds[0]  # Nothing has been measured.
    measured = bias_from_change(len(plan.scales), change, change_stderr, sampling_error)
    return measured + readout.resonance_error + rounding_error(readout.bounds, readout.offset)


def bias_from_change(
    scale_count: int, change: float, change_stderr: float, sampling_error: float
) -> float:
    """The measured change, or a multiple of it where no sampling error covers an accident.

    The multiple is larger for three scales, whose coarsest may lie near a resonance.
    """
    multiple = 2 * max(scale_count - 1, 1)
    return max(change, multiple * (change - 2 * change_stderr) - sampling_error)


def rounding_error(bounds: tuple[float, float], offset: float) -> float:
    return 1e-13 * (bounds[1] - bounds[0]) + 1e-15 * abs(offset)


def undamped_weight(plan: PhasePlan, levels: list[LevelFit]) -> dict[str, float]:
    """The damping is exponential, so the logarithm is extrapolated. Without draws there is none."""
    heights = np.maximum([level.weight for level in levels], 1e-12)
    stderrs = np.array([level.weight_stderr for level in levels])
    if plan.is_deterministic:
        finest = int(np.argmax(plan.scales))
        return {"weight": float(heights[finest]), "weight_stderr": float(stderrs[finest])}
    weights = richardson.weights(plan.scales)
    weight = float(np.exp(np.minimum(weights @ np.log(heights), 0)))
    return {"weight": weight, "weight_stderr": weight * math.hypot(*weights * stderrs / heights)}


def slices_split_the_level(plan: PhasePlan, fit: EnergyFit) -> bool:
    """Whether the level has lost weight at some scales and not at others.

    Slices can break a symmetry that makes the level degenerate. Its parts then beat against each
    other, and the phase is no longer smooth in 1/scale. A wrong overlap lowers all scales alike.
    """
    if not plan.is_deterministic:
        return False
    promised = plan.readout.weight
    least = 0.75 * promised if plan.readout.search else 2 * promised - 1.05
    lowest = min(level.weight + 3 * level.weight_stderr for level in fit.levels)
    highest = max(level.weight - level.weight_stderr for level in fit.levels)
    return lowest < min(least, highest - 0.02 * promised)


def faded_share(plan: PhasePlan, fit: EnergyFit) -> float | None:
    """What is left of the promised signal at the longest times, if noise may have faded it."""
    if not plan.series.may_be_noisy:
        return None
    readout, finest = plan.readout, int(np.argmax(plan.scales))
    times, sizes = plan.times[readout.final.indices], np.abs(readout.final.weights)
    promised = readout.weight * np.average(readout.surviving(times, plan.scales[finest]), 0, sizes)
    height, stderr = fit.levels[finest].final_height
    slack = 0.25 * promised if readout.search else 1.05 - readout.weight
    return float(max(height, 0) / promised) if height + 3 * stderr + slack < promised else None


def contradicts_overlap(plan: PhasePlan, fit: EnergyFit) -> bool:
    """Whether the level's weight is below the promised one beyond reasonable doubt."""
    promised = plan.readout.weight
    # Without a search, the other levels are not filtered out of the weight.
    slack = 0.25 * promised if plan.readout.search else 1.02 - promised
    return fit.weight + 4 * fit.weight_stderr + slack < promised


def points_of(plan: PhasePlan) -> dict[tuple[int, ...], SignalPoint]:
    """The point at each place of the plan's arrays."""
    return {place: (plan.scales[place[0]], place[1], place[2]) for place in np.ndindex(plan.shape)}


def signal_of(plan: PhasePlan, moments: dict[SignalPoint, Moments]) -> Signal:
    counts, means, scatters = np.zeros((3, *plan.shape))
    for place, point in points_of(plan).items():
        found = moments.get(point, Moments())
        counts[place], means[place], scatters[place] = (
            found.count,
            found.mean[0],
            found.scatter[0, 0],
        )
    return Signal.of(plan, counts, means, scatters)
