"""Mitigating a program's observables: each group's means are extrapolated to no noise.

The result is a mean for each scale, as from a device without noise, so the usual error models then
extrapolate in the scale.
"""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple, Self

import numpy as np
import pennylane as qml
from scipy import special

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.extrapolation.statistics import Change, Extrapolation, Moments
from pl_rqsvt.measurement.observables import Observables
from pl_rqsvt.mitigation import zero_noise
from pl_rqsvt.mitigation.experiment import FAINTEST_READOUT, Experiment, Progress, Shots, shots_for
from pl_rqsvt.mitigation.jobs import READOUT, MitigatedJob, Setting
from pl_rqsvt.mitigation.scoring import GroupScoring
from pl_rqsvt.mitigation.tallies import Tallies, freedom_of
from pl_rqsvt.planning.gate_counts import GateCounter
from pl_rqsvt.planning.plan import Plan, ShotNoise
from pl_rqsvt.readouts.means.interval import assess, contradicts_promise
from pl_rqsvt.readouts.means.report import arranged_estimates, estimate_of
from pl_rqsvt.results.conclusion import Conclusion, RunRecord
from pl_rqsvt.results.estimate import Estimate, Estimates
from pl_rqsvt.running.jobs import SeriesJob, make_job
from pl_rqsvt.templates.evolution import Evolution

_SAMPLING_SHARE = 0.6
"""Of the allowance. The measured changes between orders are predicted to take the rest."""
_CALIBRATION_SHARE = 0.25
"""Of the standard error."""
_FEWEST_KEPT_SHOTS = 64
_UNSEEN_SHOTS = 1.5
"""An outcome that never came up could have come this often, in units of a standard error."""
_KNOWN_VARIANCE = 10**6
"""The degrees of freedom that stand for a variance which is not in doubt."""


class _NoiseFree(NamedTuple):
    """One result with the noise extrapolated away.

    Attributes:
        deviations: Of one shot's effect on the value, for each scale, group and fold.
    """

    moments: list[Moments]
    fit: Extrapolation
    change: Change
    deviations: np.ndarray


@dataclass(frozen=True, eq=False)
class ValueExperiment(Experiment):
    """Two folds would leave a bias of the second order that nothing measures, so it runs three."""

    FEWEST_FOLDS = 3
    MOST_EXPONENT = 1.5
    ADVICE_IF_LOST = 'try evolution="trotter"'

    @classmethod
    def of(cls, plan: Plan, labels: Mapping[Hashable, Hashable], confidence: float) -> Self:
        # The variances come from the counts, with room for unseen outcomes, and not from a model.
        plan = replace(plan, shot_noise=(ShotNoise(0.0, 0.0),) * len(plan.parts))
        return cls(plan, labels, confidence, GateCounter().by_member(plan)[..., 0])

    @cached_property
    def _scoring(self) -> GroupScoring:
        return GroupScoring(Observables.of(self.plan.whole, self.labels))

    @property
    def readout_factor(self) -> float:
        measured = self._scoring.observables
        widest = max(group.supports.sum(axis=1).max(initial=0) for group in measured.groups)
        factor = float(self.noise.readout ** (widest + len(measured.postselect) / 2))
        return max(factor, FAINTEST_READOUT)

    def _best_folds(self, count: int) -> tuple[float, ...]:
        return zero_noise.best_folds(float(self.exponents.max()), self.cnots.max(), count)

    def job(self, seed: int, shots: ShotsLike) -> MitigatedJob:
        plain = make_job(self.plan, self.labels, seed)
        members = plain.members if isinstance(plain, SeriesJob) else [plain]
        return MitigatedJob.of(
            plain,
            shots,
            by_member=[each.operations for each in members],
            endings=[group.rotations() for group in plain.observables.groups],
            scoring=self._scoring,
            draws_nothing=self.plan.draws_nothing,
        )

    def _settings(self, member: int) -> list[Setting]:
        """In the order of an array over the scales, groups and folds."""
        return [
            self.setting(row, member, group, fold)
            for row in range(len(self.plan.scales))
            for group in range(len(self._scoring.observables.groups))
            for fold in self.folds
        ]

    def _results(self) -> list[tuple[Plan, int, int]]:
        """Each result's plan, its member, and the index of its observable."""
        count = len(self._scoring.observables.traceless)
        return [(part, *divmod(index, count)) for index, part in enumerate(self.plan.parts)]

    def least_shots(self) -> Shots:
        least = _FEWEST_KEPT_SHOTS / min(self.plan.error_budget().success, 1)
        members = range(self.cnots.shape[1])
        return {setting: least for member in members for setting in self._settings(member)}

    def _preparation_error(self, part: Plan, success: float | None = None) -> float:
        """A bound for the noise of the CNOTs that prepare an entangled state.

        A fold sees a CNOT's errors on both sides of the gate, and the circuit on one side only. An
        evolution undoes its CNOTs, which evens that out, but a preparation does not. Extrapolation
        then leaves up to half of their effect. A filter for one level removes it with the others.
        """
        error_budget = part.error_budget(success)
        if error_budget.measures_one_level:
            return 0.0
        chance = self.noise.decay * self._preparation_cnots
        return min(chance * error_budget.sensitivity / 2, part.value_range)

    def _layer_error(self, part: Plan, success: float | None = None) -> float:
        return min(self.layer_chance * part.error_budget(success).sensitivity, part.value_range)

    def _unfolded_error(self, part: Plan) -> float:
        """As predicted, from the promised success probability."""
        return self._preparation_error(part) + self._layer_error(part)

    @cached_property
    def _preparation_cnots(self) -> float:
        counter = GateCounter()
        leading = takewhile(lambda each: not isinstance(each[0], Evolution), self.plan.pieces)
        with qml.QueuingManager.stop_recording():
            return sum(count * counter.gates([piece])[0] for piece, count in leading)

    @property
    def unfolded_share(self) -> float:
        return max(self._unfolded_error(part) / part.allowance for part in self.plan.parts)

    @property
    def layer_sensitivity(self) -> float:
        return max(part.error_budget().sensitivity / part.allowance for part in self.plan.parts)

    def _planned_stderr(self, part: Plan) -> float:
        left = _SAMPLING_SHARE * part.allowance - 0.8 * self._unfolded_error(part)
        return max(left, part.allowance / 8) / special.ndtri((1 + self.confidence) / 2)

    def _predicted_deviations(self, part: Plan, observable: int) -> np.ndarray:
        """Of one shot of each group without noise, as if its words were uncorrelated."""
        measured, success = self._scoring.observables, part.error_budget().success
        norms = [np.linalg.norm(group.coefficients[:, observable]) for group in measured.groups]
        kept = success if measured.selector is None else 1.0
        factor = abs(part.program.factor)
        slope = factor / success if part.program.normalize else factor
        return slope * math.sqrt(kept) * np.array(norms)

    def predicted_shots(self, error_share: float = 1.0) -> Shots:
        shots = self.least_shots()
        for part, member, observable in self._results():
            of_folds = zero_noise.shot_deviation(np.outer(self.exponents[:, member], self.folds))
            of_folds *= np.outer(
                richardson.weights(part.scales), zero_noise.fold_weights(self.folds)
            )
            of_groups = self._predicted_deviations(part, observable) / self.readout_factor
            deviations = np.abs(of_folds[:, None] * of_groups[:, None]).ravel()
            wanted = shots_for(deviations, error_share * self._planned_stderr(part))
            for setting, count in zip(self._settings(member), wanted, strict=True):
                shots[setting] = max(shots[setting], count)
        return shots

    def calibration_shots(self) -> float:
        """One shot measures a factor f to √(1 - f²)/f of itself."""
        of_one_shot = math.sqrt(max(self.readout_factor**-2 - 1, 0))
        effects = [
            part.error_budget().sensitivity / 2 * of_one_shot / self._planned_stderr(part)
            for part in self.plan.parts
        ]
        return (max(effects) / _CALIBRATION_SHARE) ** 2

    def _noise_free(self, tallies: Tallies, part: Plan, member: int, observable: int) -> _NoiseFree:
        found = [tallies[setting] for setting in self._settings(member)]
        shape = (len(part.scales), -1, len(self.folds))
        means = np.reshape([each.value[observable] for each in found], (*shape, 2))
        shots = np.reshape([each.shots for each in found], shape)
        freedoms = np.reshape([each.freedom for each in found], shape)
        unseen = self._unseen_covariance(observable, shots)
        from_shots, measured = (
            unseen + np.reshape([getattr(each, name)[observable] for each in found], unseen.shape)
            for name in ("from_shots", "measured")
        )

        mixed = np.array([0.0, self._scoring.mixed_success])
        gains = self._gains(member, means - mixed, from_shots)
        weights = zero_noise.fold_weights(self.folds)[:, None] * gains
        by_group = mixed + np.sum(weights * (means - mixed), axis=2)
        joining = self._joining(part, by_group)
        by_scale = np.einsum("gij,sgj->si", joining, by_group)
        # How each setting's pair of means moves its scale's pair.
        slopes = joining[None, :, None] * weights[..., None, :]

        numerator, success = richardson.weights(part.scales) @ by_scale
        direction = part.formula.gradient(numerator, success or 1.0)
        to_value = richardson.weights(part.scales)[:, None, None, None] * (direction @ slopes)
        changes = zero_noise.change_weights(self.folds) / zero_noise.fold_weights(self.folds)
        to_change = to_value * changes[:, None]

        def along(gradient: np.ndarray, covariance: np.ndarray) -> np.ndarray:
            return np.einsum("...i,...ij,...j->...", gradient, covariance, gradient)

        def assessed(
            covariance: np.ndarray, is_measured: bool
        ) -> tuple[list[Moments], Extrapolation]:
            totals = np.einsum("sgfij,sgfjk,sgflk->sil", slopes, covariance, slopes)
            counts = [
                min(freedom_of(variances.ravel(), freedom.ravel()), _KNOWN_VARIANCE) + 1
                if is_measured
                else _KNOWN_VARIANCE
                for variances, freedom in zip(along(to_value, covariance), freedoms, strict=True)
            ]
            moments = [
                Moments(int(count), mean, total * int(count) * (int(count) - 1))
                for count, mean, total in zip(counts, by_scale, totals, strict=True)
            ]
            return moments, assess(part, moments, self.confidence)

        moments, fit = max(
            assessed(from_shots, False),
            assessed(measured, True),
            key=lambda each: each[1].sampling_error,
        )
        calibration = self._calibration_stderr(tallies, observable, direction)
        quantile = special.ndtri((1 + self.confidence) / 2)
        fit = replace(
            fit,
            stderr=math.hypot(fit.stderr, calibration),
            sampling_error=math.hypot(fit.sampling_error, quantile * calibration),
        )
        change = abs(float(np.sum(to_change * (means - mixed))))
        stderr = math.sqrt(max(along(to_change, each).sum() for each in (from_shots, measured)))
        error = zero_noise.noise_error(change, stderr, fit.sampling_error)
        error += self._preparation_error(part, fit.success)
        deviations = np.sqrt(along(to_value, from_shots) * shots)
        return _NoiseFree(moments, fit, Change(error, stderr), deviations)

    def _unseen_covariance(self, observable: int, shots: np.ndarray) -> np.ndarray:
        groups = self._scoring.observables.groups
        ranges = [[2 * np.abs(each.coefficients[:, observable]).sum(), 1.0] for each in groups]
        is_projected = self._scoring.mixed_success < 1
        effects = np.array(ranges)[:, None] * [1, is_projected] * _UNSEEN_SHOTS / shots[..., None]
        return effects[..., None] ** 2 * np.eye(2)

    def _gains(self, member: int, signals: np.ndarray, covariances: np.ndarray) -> np.ndarray:
        """The factors that undo the usual fading, by scale, group, fold and part of a pair."""
        folds, variances = np.array(self.folds), np.einsum("...ii->...i", covariances)
        exponents = [
            zero_noise.usual_exponent(folds, np.moveaxis(own, 1, 0), np.moveaxis(noise, 1, 0), x)
            for own, noise, x in zip(signals, variances, self.exponents[:, member], strict=True)
        ]
        return np.exp(np.array(exponents)[:, :, None] * folds[:, None])

    def _joining(self, part: Plan, by_group: np.ndarray) -> np.ndarray:
        """The matrix that adds each group's pair to the whole's.

        The groups see different success probabilities by chance. With c_g the group's own value,
        Σ (numerator_g - c_g·success_g) + Σ c_g·mean success does not feel that.
        """
        numerators, successes = by_group[np.argmax(part.scales)].T
        count, measured = len(numerators), self._scoring.observables
        is_centred = measured.selector is None and successes.min() > 0.02
        own = numerators / successes if is_centred else np.zeros(count)
        return np.array([[[1, own.sum() / count - each], [0, 1 / count]] for each in own])

    def _calibration_stderr(
        self, tallies: Tallies, observable: int, direction: np.ndarray
    ) -> float:
        """A bound, since it takes every product of Z to have the mean ±1."""
        of_one_shot = [
            np.sqrt(each.variances[1:] * each.shots) / np.abs(each.value[1:, 0])
            for each in tallies.readouts
        ]
        relative = np.max(of_one_shot, axis=0) / math.sqrt(tallies.shots(READOUT))
        effects = self._scoring.effects_of(relative * tallies.calibration_lag, observable)
        return float(np.abs(direction) @ effects)

    def progress(self, tallies: Tallies) -> list[Progress]:
        found = []
        for part, member, observable in self._results():
            _, fit, change, deviations = self._noise_free(tallies, part, member, observable)
            settings = self._settings(member)
            has_no_value = not math.isfinite(fit.sampling_error)
            found.append(
                Progress(
                    part.allowance,
                    fit.sampling_error,
                    Change(fit.bias, fit.bias_stderr),
                    change,
                    self._layer_error(part, fit.success),
                    dict(zip(settings, deviations.ravel().tolist(), strict=True)),
                    unclear=tuple(settings) if has_no_value else (),
                    is_doubtful=contradicts_promise(part, fit),
                )
            )
        return found

    def deepened(self) -> Self | None:
        if not self.plan.may_deepen:
            return None
        deeper = self.of(self.plan.deepened(2), self.labels, self.confidence)
        return self._on_this_machine(deeper)

    def conclusions(self, tallies: Tallies, run: RunRecord) -> list[Conclusion]:
        found = []
        for part, member, observable in self._results():
            moments, fit, change, _ = self._noise_free(tallies, part, member, observable)
            noise = change._replace(error=change.error + self._layer_error(part, fit.success))
            result, problems = estimate_of(part, moments, fit, self.confidence, run, noise)
            pairs = np.reshape(list(map(tallies.pairs, self._settings(member))), (len(moments), -1))
            samples = tuple(pairs.sum(axis=1).tolist())
            found.append(Conclusion(replace(result, samples=samples), problems))
        return found

    def arranged(self, results: list[Estimate]) -> Estimates:
        return arranged_estimates(self.plan, results)

    def ranges(self) -> list[tuple[float, float]]:
        return [part.limits for part in self.plan.parts]
