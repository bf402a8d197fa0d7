"""Second-order Trotter over the groups of H, extrapolated in the slices (arXiv:2504.02385).

Scale k² has k times the slices. Nothing is drawn, so one circuit gives each scale's mean.

A fitted model of the error chooses the first scales. The interval does not use it. It has a bound
for the couplings that the slices may bring into resonance (``unmeasured_bias``), and the measured
changes between the orders of extrapolation for all the others (``guarded_bias``).
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from pl_rqsvt.evolutions.base import ErrorBudget, EvolutionCounts, EvolutionMethod, Scales
from pl_rqsvt.evolutions.problem_info import ProblemInfo
from pl_rqsvt.evolutions.variance import VarianceModel
from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.hamiltonians.frequencies import CouplingBounds, coupling_bounds
from pl_rqsvt.hamiltonians.splits import Fragments, Split, SplitStatistics
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.templates.partial import PartialEvolution, Slicing

MOST_SCALES = 4
_MANY_SLICES = 40
# These were fitted to the true errors of 150 molecules, spin models and random Pauli sums, so that
# the model lies above three in four. Where it is too hopeful, the run finds out and adds a scale.
_ENERGY_FACTOR = 1.5
_AMPLITUDE_FACTOR = 0.4
_GENERAL_FACTOR = 0.02
_SHIFT_FACTOR = 1.0
_PHASE_FACTOR = 0.25
_RESONANT = 4.5
"""From this phase in a slice on, a coupling's error is no longer a short series."""
_RESOLVED_PHASE = 2 * math.pi - 0.6
"""The most that ωδ may be at the two finest scales: some way short of the resonance at 2π."""
_MOST_ACCUMULATED_PHASE = 1.0
"""Where shifted levels turn the state further, the values of two scales can agree by accident."""


class EvolutionCall(NamedTuple):
    time: float
    repeats: float
    slicing: Slicing
    couplings: CouplingBounds

    def slice_length(self, scale: int) -> float:
        return 2 * self.time / self.slicing.sweeps / math.sqrt(scale)


class Trotter(EvolutionMethod):
    doubling = 4
    most_amplification: ClassVar[float] = 3.3
    """Of the noise in a sampled run, which costs its square. This much allows (1, 4, 9)."""

    def __init__(self, uses: Sequence[EvolutionCall]) -> None:
        self._calls = uses

    @classmethod
    def of(cls, uses: EvolutionCounts) -> Self | None:
        own = [
            EvolutionCall(abs(each.time), count, each.slicing, coupling_bounds(each.terms))
            for each, count in uses
            if isinstance(each, PartialEvolution) and bool(each.slicing.draws) == cls.is_random
        ]
        return cls(own) if own else None

    @classmethod
    def design(
        cls, choice: Any, uses: EvolutionCounts, error_budget: ErrorBudget, info: ProblemInfo
    ) -> tuple[dict[str, Any], VarianceModel | None]:
        return Trotter.shortest(uses, error_budget, info)[:2]

    @classmethod
    def shortest(
        cls, uses: EvolutionCounts, error_budget: ErrorBudget, info: ProblemInfo
    ) -> tuple[dict, VarianceModel | None, "Trotter"]:
        """The design, and its model."""
        variance_model = None if info.response is None else info.response.fixed
        split = Split.of(info.fragments.ranks(len(info.fragments.ranked)), info.fragments)
        settings = settings_for(split, 1.0, info, uses, 1 if info.is_gqsp else 2, 0)
        scales = cls.outlined(settings, uses, split).shallowest_scales(
            error_budget.with_variance_model(variance_model), False
        )
        settings["sweep_time"] /= math.gcd(*map(math.isqrt, scales))
        return settings, variance_model, cls.outlined(settings, uses, split)

    @classmethod
    def outlined(cls, settings: Mapping[str, Any], uses: EvolutionCounts, split: Split) -> Self:
        """The model of a design, as if every evolution had the same Hamiltonian."""
        repeats: dict[float, float] = {}
        for each, count in uses:
            repeats[abs(each.time)] = repeats.get(abs(each.time), 0) + count
        couplings = coupling_bounds(uses[-1][0].terms)
        return cls(
            [
                EvolutionCall(t, n, _slicing(settings, split, t), couplings)
                for t, n in repeats.items()
            ]
        )

    @classmethod
    def steps(cls, settings: Mapping[str, Any], terms: Terms, time: float) -> Slicing:
        if "grades" in settings:
            split = Split(np.array(settings["grades"]), SplitStatistics(*settings["roughness"]))
        else:
            fragments = Fragments.of(terms)
            split = Split.of(
                fragments.ranks(round(settings["share"] * len(fragments.ranked))), fragments
            )
        return _slicing(settings, split, abs(time))

    @property
    def is_biased(self) -> bool:
        return any(call.slicing.slots > 1 or call.slicing.draws for call in self._calls)

    def depth(self, scale: int) -> int:
        return round(sum(call.repeats * call.slicing.rescaled(scale).steps for call in self._calls))

    def fragment_counts(self, scale: int) -> np.ndarray:
        """For a model from ``outlined``."""
        counts = [
            call.repeats * call.slicing.rescaled(scale).fragment_counts() for call in self._calls
        ]
        return np.sum(counts, axis=0)

    def leakage(self, scale: int) -> float:
        return 0.0

    @cached_property
    def _bands(self) -> np.ndarray:
        """For each band of each use: the use, its total time, its slice, frequency and activity."""
        return (
            np.array(
                [
                    (index, time * repeats, 2 * time / slicing.sweeps, *band)
                    for index, (time, repeats, slicing, _) in enumerate(self._calls)
                    for band in zip(*slicing.split.statistics[-2:], strict=True)
                ]
            )
            .reshape(-1, 5)
            .T
        )

    def _excesses(self, scales: Scales) -> tuple[np.ndarray, np.ndarray]:
        """For each scale and band: ωδ, and by what share the slices overstate the coupling.

        A slice of length δ multiplies a coupling of frequency ω by (ωδ/2)/sin(ωδ/2), which has a
        pole where the slice resonates.
        """
        _, _, slices, frequencies, _ = self._bands
        slice_phases = frequencies * slices / np.sqrt(np.array(scales, float))[:, None]
        series = slice_phases**2 / 24 / np.maximum(1 - (slice_phases / (2 * np.pi)) ** 2, 1e-9)
        return slice_phases, np.minimum(series, np.maximum(slice_phases, 8))

    def _accumulated_phases(self, scales: Scales) -> np.ndarray:
        """The levels' shift in second-order perturbation theory, times the whole time."""
        _, times, _, frequencies, mean_squares = self._bands
        return 2 * (mean_squares * self._excesses(scales)[1] / frequencies) @ times

    def _errors(self, scales: Scales, error_budget: ErrorBudget) -> tuple[np.ndarray, np.ndarray]:
        """A model of the value's error at each scale: a smooth part, and an erratic one.

        Extrapolation cannot remove what lies near a resonance or beyond it.
        """
        owners, _, _, frequencies, mean_squares = self._bands
        (slice_phases, excess), phases = self._excesses(scales), self._accumulated_phases(scales)
        admixed = mean_squares * (excess / frequencies) ** 2

        def errors(admixed: np.ndarray) -> np.ndarray:
            amplitudes, energies = (
                np.array([np.bincount(owners.astype(int), row).max(initial=0) for row in rows])
                for rows in (admixed, admixed * frequencies)
            )
            if error_budget.variance_model is None:
                turned = _PHASE_FACTOR * np.expm1(np.minimum(error_budget.steepness * phases, 20))
                return error_budget.sensitivity * (
                    _GENERAL_FACTOR * (amplitudes**0.5 + phases) + turned
                )
            own = (
                _AMPLITUDE_FACTOR * error_budget.variance_model.bias_per_amplitude * amplitudes**0.5
            )
            own += _ENERGY_FACTOR * error_budget.variance_model.is_energy * energies
            return own * np.exp(np.minimum(_SHIFT_FACTOR * phases, 20))

        smooth = errors(admixed * (slice_phases < _RESONANT))
        return smooth, errors(admixed) - smooth

    def _change(self, scales: Scales, error_budget: ErrorBudget) -> float:
        """The predicted difference of the last two orders."""
        weights = richardson.weights(scales) - richardson.lower_order_weights(scales)
        smooth, erratic = self._errors(scales, error_budget)
        return float(abs(weights @ smooth) + np.abs(weights) @ erratic)

    def guarded_bias(
        self,
        scales: Scales,
        changes: Sequence[float],
        sampling_error: float,
        error_budget: ErrorBudget,
    ) -> float:
        """Twice the last change, which may not fall faster than the series in δ² converges.

        That series has its first pole at ωδ = 2π, so a term can be (ωδ/2π)² times the one before.
        A smaller last change may be two terms that cancel by accident.
        """
        finest_first = tuple(sorted(scales, reverse=True))
        if len(scales) == 2 and not error_budget.is_sampled:
            # No noise or earlier change covers an accident, so the values' difference counts.
            return 2 * changes[0] * (finest_first[0] / finest_first[1] - 1)
        phases = error_budget.steepness * self._accumulated_phases(finest_first)
        change = changes[0]
        for order in range(1, len(changes)):
            ratio = (self._largest_phase(finest_first[order]) / (2 * np.pi)) ** 2 + phases[order]
            expected = min(ratio, 1) * change
            # A scale that resonates adds its own error, and removes none.
            is_resolved = self._largest_phase(finest_first[order + 1]) <= _RESOLVED_PHASE
            change = max(changes[order], expected) if is_resolved else changes[order] + expected
        return max(change, 2 * changes[-1] - sampling_error)

    def _largest_phase(self, scale: int) -> float:
        """A bound on ωδ."""
        return max(
            call.couplings.frequencies.max(initial=0) * call.slice_length(scale)
            for call in self._calls
        )

    def unmeasured_bias(self, scales: Scales, error_budget: ErrorBudget) -> float:
        """A bound for the couplings that the two finest scales may bring into resonance.

        Every scale can get those wrong alike. Couplings of norm v move a state by at most v·t in a
        time t (Duhamel's formula), in the exact evolution and in each scale's.
        """
        if len(scales) == 1:
            return error_budget.value_range  # Nothing has been measured.
        second, finest = sorted(scales)[-2:]
        phases = error_budget.steepness * self._accumulated_phases(tuple(sorted(scales)))
        if phases[-2] > _MOST_ACCUMULATED_PHASE:
            return error_budget.value_range
        # Lagrange's remainder for extrapolating e^{iφ}. A ground state's phase moves no value.
        turned = (
            0.0 if error_budget.variance_model else math.prod(phases) / math.factorial(len(scales))
        )
        distance = sum(
            call.time
            * call.repeats
            * call.couplings.norm_above(_RESOLVED_PHASE / call.slice_length(second))
            for call in self._calls
            if call.time
        )
        amplification = np.abs(richardson.weights(scales)).sum()
        distance += 1e-14 * math.sqrt(self.depth(finest))  # Rounding adds up like a random walk.
        return float(
            min(
                ((1 + amplification) * distance + turned) * error_budget.sensitivity,
                error_budget.value_range,
            )
        )

    def passes(self, scales: Scales, error_budget: ErrorBudget) -> bool:
        """Whether the run is predicted to pass its check."""
        is_exact = not error_budget.is_sampled and not self.is_random
        allowed = error_budget.allowance * (1 if is_exact else self.bias_share)
        if not self._is_quiet(scales, error_budget) or self.change_understatement(scales) != 1:
            return False
        if (unseen := self.unmeasured_bias(scales, error_budget)) > allowed:
            return False
        changes = [self._change(scales[-n:], error_budget) for n in range(2, len(scales) + 1)]
        checked = self.guarded_bias(scales, changes, error_budget.allowance - allowed, error_budget)
        return max(changes[-1], checked) + unseen <= allowed

    def _scales_up_to(self, finest: int) -> Iterator[Scales]:
        """The cheapest first. Closer scales keep clear of resonances, but amplify shot noise."""
        for scale_count in range(2, min(finest, MOST_SCALES) + 1):
            for last, stride in dict.fromkeys(
                _spacing(finest, n) for n in (scale_count, scale_count + 2)
            ):
                yield tuple((last - stride * k) ** 2 for k in reversed(range(scale_count)))

    def _passing_scales(self, error_budget: ErrorBudget) -> Iterator[Scales]:
        finest = 2
        while finest < 2**28:
            yield from (
                each for each in self._scales_up_to(finest) if self.passes(each, error_budget)
            )
            finest = math.ceil(1.1 * finest)
        yield next(self._scales_up_to(finest))

    def shallowest_scales(self, error_budget: ErrorBudget, steps_by_hand: bool) -> Scales:
        return (1, 4, 9) if steps_by_hand else next(self._passing_scales(error_budget))

    def candidate_scales(self, error_budget: ErrorBudget) -> Iterator[Scales]:
        return (
            scales
            for scales, _ in zip(self._passing_scales(error_budget), range(100), strict=False)
        )

    def deepened(self, scales: Scales, factor: int, error_budget: ErrorBudget) -> Scales:
        """One more scale, so that the others' circuits need not run again; or twice the slices."""
        if self.unmeasured_bias(scales, error_budget) > error_budget.allowance:
            # Stored scales can be far too coarse, and small strides would never get there.
            return next(
                each for each in self._passing_scales(error_budget) if each[-1] > scales[-1]
            )
        finest = math.isqrt(scales[-1])
        finest += max(finest // (3 if factor == 2 else 2), 1)
        longer = (*scales, finest**2)[-MOST_SCALES:]
        return (
            longer if self._is_quiet(longer, error_budget) else tuple(4 * scale for scale in scales)
        )

    def _is_quiet(self, scales: Scales, error_budget: ErrorBudget) -> bool:
        amplification = np.abs(richardson.weights(scales)).sum()
        return not error_budget.is_sampled or amplification <= self.most_amplification

    def change_understatement(self, scales: Scales) -> float:
        return 1.0

    def rare_events(
        self, scales: Scales, error_budget: ErrorBudget
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        return iter(())


def _spacing(finest: int, parts: int) -> tuple[int, int]:
    """The most slices and their stride. A common factor lets a series' shorter times take fewer."""
    last = finest if finest < _MANY_SLICES else parts * math.ceil(finest / parts)
    return last, max(last // parts, 1)


def settings_for(
    split: Split, share: float, info: ProblemInfo, uses: EvolutionCounts, sweeps: int, draws: int
) -> dict[str, Any]:
    """Plain numbers for ``steps``. ``sweeps`` and ``draws`` are those of the longest evolution."""
    settings: dict[str, Any] = {
        "sweep_time": max(abs(each.time) for each, _ in uses) / sweeps,
        "whole_slices": bool(draws) or not info.is_gqsp,
        "draws": draws,
    }
    if not info.has_one_hamiltonian:
        return settings | {"share": share}
    return settings | {"grades": split.ranks.tolist(), "roughness": list(split.statistics)}


def _slicing(settings: Mapping[str, Any], split: Split, time: float) -> Slicing:
    stride = 1 + settings["whole_slices"]
    sweeps = stride * max(math.ceil(time / settings["sweep_time"] / stride - 1e-9), 1)
    # A shorter slice needs fewer draws.
    draws = math.ceil(settings["draws"] * time / sweeps / settings["sweep_time"] - 1e-9)
    return Slicing(split, sweeps, max(draws, 1))
