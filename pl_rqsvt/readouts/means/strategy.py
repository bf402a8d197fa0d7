"""The adaptive part of an estimate: a pilot, more samples, deeper circuits."""

import math
from dataclasses import replace

import numpy as np

from pl_rqsvt.extrapolation.statistics import Extrapolation, Moments
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.readouts.base import Readout
from pl_rqsvt.readouts.means.allocation import predicted_samples, samples_for
from pl_rqsvt.readouts.means.auto_shots import AutoLimits
from pl_rqsvt.readouts.means.drift import DriftWatch
from pl_rqsvt.readouts.means.interval import assess, contradicts_promise, each_part
from pl_rqsvt.readouts.means.limits import SMALLEST_RUN, SampleLimits
from pl_rqsvt.readouts.means.numbering import MOST_DEEPENINGS, first_circuit
from pl_rqsvt.readouts.means.report import checked_for_lost_signal, conclude
from pl_rqsvt.results.conclusion import RunRecord
from pl_rqsvt.results.estimate import Estimates
from pl_rqsvt.running import targets
from pl_rqsvt.running.runner import Runner

_MOST_TOP_UPS = 10


_Fits = list[tuple[Plan, Extrapolation]]


class Strategy:
    """Runs circuits until every interval is narrow enough. See ``readouts.base.Loop``."""

    def __init__(self, readout: Readout, plan: Plan, runner: Runner, confidence: float) -> None:
        self.plan, self.moments = plan, list[Moments]()
        self._runner, self._confidence = runner, confidence
        self._exact = plan.is_exact or (runner.abilities.averages_exactly and not plan.shots)
        """Whether one circuit at each scale gives the mean."""
        if plan.shots == "auto":
            self._limits: SampleLimits = AutoLimits(readout, plan, runner, confidence)
        else:
            self._limits = SampleLimits(readout, plan, runner, confidence, self._exact)
        self._exact_moments: dict[int, Moments] = {}
        self._saved, self._watch = runner.saved_batches(), DriftWatch(confidence)

    def conclude(self, run: RunRecord) -> Estimates:
        results = conclude(self.plan, self.moments, self._confidence, run)
        return checked_for_lost_signal(
            results, self.plan, targets.stated_rates(self._runner.device)
        )

    def run(self) -> None:
        self.plan = self._limits.start(self.plan)
        if self.plan.samples is not None and not self._exact:
            self.moments = self._run(0, self.plan.samples, "sampling")
            self._watch_for_drift(self.moments)
            return
        for attempt in range(MOST_DEEPENINGS + 1):
            may_deepen = self.plan.may_deepen and attempt < MOST_DEEPENINGS
            fits = None
            if self._exact:
                self.moments = self._exact_means()
                if self.plan.is_exact and self.plan.may_deepen:
                    fits = self._drop_resonant_scales()
            else:
                self.moments = self._sample(attempt, may_deepen)
            self._watch_for_drift(self.moments)
            deeper = self._deeper(attempt, fits) if may_deepen else None
            if deeper is None:
                break
            ones = np.ones(len(deeper.scales))
            is_slow = deeper.is_exact and self._limits.takes_too_long(deeper, ones)
            is_unpaid = not self._limits.remaining(deeper, 1 + bool(deeper.pilot))
            if is_slow or is_unpaid or not self._limits.fits(deeper):
                break  # Report what there is, unconverged.
            self.plan = deeper

    def _watch_for_drift(self, moments: list[Moments]) -> None:
        plan = self.plan
        can_drift = plan.may_be_noisy and plan.biased_methods and not plan.has_drifted
        if can_drift and self._watch.sees_drift(plan, moments):
            self.plan = replace(plan, has_drifted=True)

    def _deeper(self, attempt: int, fits: _Fits | None) -> Plan | None:
        """The plan of the next attempt, or None if there should be none."""
        if saved := self._saved_deeper(attempt):
            return saved
        if self.plan.has_drifted:
            return None
        factor = self._deepening(fits or self._assess(self.moments))
        return self.plan.deepened(factor) if factor else None

    def _saved_deeper(self, attempt: int) -> Plan | None:
        """The plan of the next attempt, if a checkpoint's run went on to one."""
        start = 0 if self._exact else first_circuit(attempt + 1, is_pilot=bool(self.plan.pilot))
        saved = self._saved.scales_at(start)
        if not saved or (self._exact and max(saved) <= max(self.plan.scales)):
            return None
        choices = [self.plan.deepened(factor) for factor in (2, 4)]
        if self._exact:
            # All attempts' exact means start at 0, so only a complete attempt can be recognised.
            fitting = [each for each in choices if saved.issuperset(each.scales)]
        else:
            fitting = [each for each in choices if saved.issubset(each.scales)]
        # Where both fit, the results choose, unless they say to stop.
        is_clear = len(fitting) == 1 or self.plan.has_drifted
        return fitting[0] if fitting and is_clear else None

    def _exact_means(self) -> list[Moments]:
        """One circuit at each scale. A deterministic one that has run already is not repeated."""
        known = self._exact_moments if self.plan.is_exact else {}
        scales = self.plan.scales
        found = self._run(0, [scale not in known for scale in scales], "exact means")
        known.update({scale: each for scale, each in zip(scales, found, strict=True) if each.count})
        return [known[scale] for scale in scales]

    def _drop_resonant_scales(self) -> _Fits | None:
        """Drop the coarsest scales if they resonate.

        Otherwise they fail the convergence check even when the finer scales agree. Of the choices
        whose biases are all within their allowances, the one with the most room stays, and its fits
        are returned. If there is none, nothing changes.
        """
        plan, moments, best, least_excess = self.plan, self.moments, None, 1.0
        for first in range(max(len(plan.scales) - 1, 1)):
            tail = plan.with_scales(plan.scales[first:]) if first else plan
            fits = self._fits_within(least_excess, tail, moments[first:])
            if fits is None:
                continue
            excess = max(fit.bias / part.allowance for part, fit in fits)
            if best is None or excess < least_excess:
                self.plan, self.moments, best, least_excess = tail, moments[first:], fits, excess
        return best

    def _fits_within(self, share: float, plan: Plan, moments: list[Moments]) -> _Fits | None:
        """Every result's fit, or None as soon as a bias exceeds this share of its allowance."""
        fits = []
        # A series can have thousands of results, and its last times are the likeliest to fail.
        for part, own in reversed(list(each_part(plan, moments))):
            fit = assess(part, own, self._confidence)
            if not fit.bias / part.allowance <= share:
                return None
            fits.append((part, fit))
        return fits[::-1]

    def _run(self, starts: object, counts: object, stage: str) -> list[Moments]:
        """Run circuits, and return their statistics. One number stands for every scale's."""
        starts, counts = (
            [int(n) for n in np.broadcast_to(np.array(each, object), len(self.plan.scales))]
            for each in (starts, counts)
        )
        self._limits.forecast(self.plan, counts, stage)
        return self._runner.run(self.plan, starts, counts, stage)

    def _assess(self, moments: list[Moments]) -> _Fits:
        found = each_part(self.plan, moments)
        return [(part, assess(part, own, self._confidence)) for part, own in found]

    def _deepening(self, fits: _Fits, stderrs: float = 1.5) -> int:
        """The factor by which to deepen the circuits, or 0 to keep them.

        A bias counts only as far as it exceeds ``stderrs`` of its standard errors.
        """
        # Among many results, one looks biased by chance.
        stderrs = math.hypot(stderrs, math.sqrt(2 * math.log(len(fits))))
        return max(self._deepening_for(plan, fit, stderrs) for plan, fit in fits)

    def _deepening_for(self, plan: Plan, fit: Extrapolation, stderrs: float) -> int:
        # Up to this much bias, more samples are cheaper than starting again.
        allowed = (
            plan.allowance if self._exact else min(1.6 * plan.bias_allowance, 0.7 * plan.allowance)
        )
        failed = fit.bias - stderrs * fit.bias_stderr > allowed
        least = 1 if self._exact else 2 * max(plan.pilot, SMALLEST_RUN)
        affordable = self._limits.remaining(plan, 1 + bool(plan.pilot)) >= least * len(plan.scales)
        is_promise_broken = contradicts_promise(plan, fit)
        blames_slices = plan.is_exact and plan.has_verified_promises and not plan.may_be_noisy
        if is_promise_broken and affordable and blames_slices:
            return 4  # The slices have shifted the ground level out of the filter.
        if (
            not failed
            or not affordable
            or is_promise_broken
            or fit.sampling_error + fit.bias <= plan.allowance
        ):
            return 0
        return 2 if fit.bias < allowed * 2 ** len(plan.scales) else 4

    def _sample(self, attempt: int, may_deepen: bool) -> list[Moments]:
        """Run a pilot, and then the circuits that count, until no interval needs more.

        Returns the pilot's own statistics if they already call for deeper circuits, or show noise.
        """
        plan, limits, scale_count = self.plan, self._limits, len(self.plan.scales)
        start = first_circuit(attempt, is_pilot=False)
        if plan.pilot:
            size = min(plan.pilot, limits.remaining(plan, 2) // (4 * scale_count))
            pilot = self._run(first_circuit(attempt, is_pilot=True), size, "pilot")
            fits = self._assess(pilot)
            self._watch_for_drift(pilot)
            is_futile = self.plan.has_drifted or (may_deepen and self._deepening(fits, stderrs=3))
            if is_futile and not self._saved.has(plan.scales[0], start):
                return pilot
            wanted = self._wanted(fits, pilot, is_pilot=True)
        else:
            wanted = predicted_samples(plan, self._confidence)

        moments = [Moments()] * scale_count
        for _ in range(_MOST_TOP_UPS):
            have = np.array([each.count for each in moments])
            more = np.maximum(wanted - have, 0)
            if have.any():
                has_no_value = any(fit.sampling_error == math.inf for _, fit in fits)
                more = np.maximum(more, have if has_no_value else np.ceil(have / 10))
            starts = [start + int(n) for n in have]
            more = np.array(list(map(self._saved.whole, plan.scales, starts, more)))
            if limits.takes_too_long(plan, more):
                if have.any():
                    break  # Report what there is, unconverged, and lose nothing.
                raise limits.refusal(plan, more)
            least = 0 if have.any() else 2
            if more.sum() > (remaining := limits.remaining(plan)):
                more = least + np.floor(more / more.sum() * (remaining - least * scale_count))
            if not more.any():
                break
            added = self._run(starts, more, "sampling")
            moments = [old + new for old, new in zip(moments, added, strict=True)]
            everything = self._assess(moments)
            fits = [(part, fit) for part, fit in everything if _needs_samples(part, fit)]
            self._watch_for_drift(moments)
            if not fits or self.plan.has_drifted or (may_deepen and self._deepening(everything)):
                break
            wanted = self._wanted(fits, moments, is_pilot=False)
        return self._with_the_saved_rest(start, moments)

    def _with_the_saved_rest(self, start: int, moments: list[Moments]) -> list[Moments]:
        """Adds the circuits that a checkpoint holds beyond these, if the budget counts them in."""
        starts = [start + each.count for each in moments]
        rest = list(map(self._saved.all_from, self.plan.scales, starts))
        if not 0 < sum(rest) <= self._limits.remaining(self.plan):
            return moments
        added = self._run(starts, rest, "sampling")
        return [old + new for old, new in zip(moments, added, strict=True)]

    def _wanted(self, fits: _Fits, known: list[Moments], is_pilot: bool) -> np.ndarray:
        """The circuits at each scale that the most demanding result needs."""
        counts = np.array([each.count for each in known], float)
        return np.max([self._wanted_for(*each, counts, is_pilot) for each in fits], axis=0)

    def _wanted_for(
        self, plan: Plan, fit: Extrapolation, counts: np.ndarray, is_pilot: bool
    ) -> np.ndarray:
        if fit.repeats_shot_noise or contradicts_promise(plan, fit):
            return counts
        if not math.isfinite(fit.value):
            return 4 * counts
        # A pilot's bias is mostly noise; later it is what the interval has to make room for.
        bias = fit.bias - 3 * is_pilot * fit.bias_stderr
        bias = min(max(bias, plan.bias_allowance), 0.8 * plan.allowance)
        wanted = samples_for(
            plan, fit.weighted_deviations, plan.allowance - bias, self._confidence, fit.success
        )
        if plan.program.normalize and fit.success_error > 0.6 * abs(fit.success):
            # A denominator this uncertain can ask for a hundred times too many, so grow by stages.
            return np.minimum(wanted, 4 * counts.max())
        return wanted


def _needs_samples(plan: Plan, fit: Extrapolation) -> bool:
    """Whether the interval is too wide, and more samples could mend that."""
    is_done = fit.sampling_error + fit.bias <= plan.allowance or contradicts_promise(plan, fit)
    return not (
        is_done or fit.repeats_shot_noise or fit.bias - 1.5 * fit.bias_stderr > plan.allowance
    )
