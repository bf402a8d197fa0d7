"""Mitigating an ``energy``: the level is fitted at each fold, and the energies are extrapolated.

Twirled noise mostly damps the signal, which leaves its phase alone. So the unfolded circuits locate
the level, and only the final window's times are folded, to measure the shift that is left.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from scipy import special

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.extrapolation.statistics import Change
from pl_rqsvt.mitigation import zero_noise
from pl_rqsvt.mitigation.experiment import (
    FAINTEST_READOUT,
    Experiment,
    NoiseLevel,
    Progress,
    Shots,
    shots_for,
)
from pl_rqsvt.mitigation.jobs import MitigatedJob, Setting
from pl_rqsvt.mitigation.scoring import PhaseScoring
from pl_rqsvt.mitigation.tallies import Tallies, sampling_errors
from pl_rqsvt.planning.gate_counts import GateCounter
from pl_rqsvt.readouts.phase import interval
from pl_rqsvt.readouts.phase.allocation import least_circuits
from pl_rqsvt.readouts.phase.interval import EnergyFit, PhasePlan, Signal
from pl_rqsvt.readouts.phase.jobs import PhaseJob
from pl_rqsvt.readouts.phase.level_fit import LevelFit, PhaseSettings, fit_level, refit_level
from pl_rqsvt.readouts.phase.report import doubts, energy_estimate_of
from pl_rqsvt.results.conclusion import Conclusion, RunRecord
from pl_rqsvt.results.estimate import Estimate
from pl_rqsvt.templates.gates import basic_gates, inverted

SAMPLING_SHARE = 0.72
"""Of what the predicted change between the scales leaves. The measured changes take the rest."""
_WEIGHT_DOUBT = 0.1
"""The share of its exponent by which the fading of a weight may be misjudged."""


class _NoiseFree(NamedTuple):
    """The energy with the noise extrapolated away, and the unfolded signal without its fading."""

    fit: EnergyFit
    signal: Signal
    change: Change
    layer_error: float
    deviations: Shots
    unclear: tuple[Setting, ...]


class _Measured(NamedTuple):
    """The fields of ``Mean``, each for every time and part of one scale and fold."""

    value: np.ndarray
    from_shots: np.ndarray
    measured: np.ndarray
    freedom: np.ndarray
    shots: np.ndarray

    @property
    def variance(self) -> np.ndarray:
        """A variance between few twirls is too rough to say whether a signal is clear."""
        return np.where(
            self.freedom >= 6, np.maximum(self.from_shots, self.measured), self.from_shots
        )

    def times(self, gains: np.ndarray) -> "_Measured":
        value, from_shots, measured, *rest = self
        squares = gains[:, None] ** 2
        return _Measured(value * gains[:, None], from_shots * squares, measured * squares, *rest)


@dataclass(frozen=True, eq=False)
class EnergyExperiment(Experiment):
    """Arrays are indexed by scale, fold, time, and the real and imaginary part."""

    FEWEST_FOLDS = 2
    MOST_EXPONENT = 2.5
    ADVICE_IF_LOST = "design with energy(error_rates=...)"

    phase: PhasePlan = field(kw_only=True)

    @classmethod
    def of(cls, phase: PhasePlan, labels: Mapping[Hashable, Hashable], confidence: float) -> Self:
        cnots = GateCounter().by_member(phase.series)[..., 0]
        return cls(phase.series, labels, confidence, cnots, phase=phase)

    @property
    def samples(self) -> dict[int, int] | None:
        return dict.fromkeys(self.plan.scales, self.phase.samples) if self.phase.samples else None

    @property
    def expected_noise(self) -> NoiseLevel:
        designed = self.phase.readout.noise
        is_usable = designed and not replace(self, noise=NoiseLevel(*designed)).is_lost
        return NoiseLevel(*designed) if designed and is_usable else super().expected_noise

    @property
    def _is_verified(self) -> bool:
        return self.phase.readout.is_verified

    @cached_property
    def _readout(self) -> PhaseSettings:
        """The verified signal is g(T/2)², in which the level has the square of its weight."""
        readout = self.phase.readout
        return replace(readout, weight=readout.weight**2) if self._is_verified else readout

    @property
    def _mixed_share(self) -> float:
        return zero_noise.mixed_share(len(self.labels), self._is_verified)

    @property
    def readout_factor(self) -> float:
        factor = zero_noise.phase_readout(self.noise.readout, len(self.labels), self._is_verified)
        return max(factor, FAINTEST_READOUT)

    def _best_folds(self, count: int) -> tuple[float, ...]:
        final = self._readout.final
        exponent = np.average(self.exponents.max(axis=0)[final.indices], 0, np.abs(final.weights))
        return zero_noise.best_folds(float(exponent), self.cnots.max(), count, self._mixed_share)

    def job(self, seed: int, shots: ShotsLike) -> MitigatedJob:
        plain = PhaseJob.of(self.phase, self.labels, seed)
        (ancilla,) = plain.observables.traceless[0].wires
        with qml.QueuingManager.stop_recording():
            undoing = _undoing(plain.by_time[0], ancilla) if self._is_verified else []
            endings = [[*undoing, qml.Hadamard(ancilla)], [*undoing, qml.RX(np.pi / 2, ancilla)]]
        return MitigatedJob.of(
            plain,
            shots,
            by_member=plain.by_time,
            endings=endings,
            scoring=PhaseScoring(plain.observables.wires.index(ancilla), self._is_verified),
            draws_nothing=self.plan.draws_nothing,
        )

    @cached_property
    def _places(self) -> dict[Setting, tuple[int, ...]]:
        """The settings that run, each with its place in the arrays."""
        final = set(self._readout.final.indices)
        return {
            self.setting(row, time, part, self.folds[fold]): (row, fold, time, part)
            for row, fold, time, part in np.ndindex(self._shape)
            if not fold or time in final
        }

    @property
    def _shape(self) -> tuple[int, int, int, int]:
        return len(self.plan.scales), len(self.folds), len(self.phase.times), 2

    def _by_setting(self, values: np.ndarray) -> Shots:
        values = np.broadcast_to(values, self._shape)
        return {setting: float(values[place]) for setting, place in self._places.items()}

    @cached_property
    def _shot_deviations(self) -> np.ndarray:
        exponents = self.exponents[:, None, :, None] * np.array(self.folds)[:, None, None]
        return zero_noise.shot_deviation(exponents, self._mixed_share) / self.readout_factor

    def least_shots(self) -> Shots:
        readout = replace(self._readout, shots_per_circuit=1)
        without_noise = least_circuits(replace(self.phase, readout=readout, shots="auto"))
        return self._by_setting(without_noise[:, None] * self._shot_deviations**2)

    @cached_property
    def _predicted_slopes(self) -> np.ndarray:
        """How far each scale's energy moves with the signal at each time."""
        readout, times = self._readout, self.phase.times
        window = np.zeros(len(times))
        window[readout.final.indices] = np.abs(readout.final.weights) / readout.weight
        return window / np.array([readout.surviving(times, scale) for scale in self.plan.scales])

    def _layer_effect(self, slopes: np.ndarray) -> float:
        """The most that the energy moves for each unit of ``layer_chance``.

        An error in the first layer spoils the guess, and so adds another signal of size up to 1.
        One in the last layer only damps the signal.
        """
        return float(np.abs(richardson.weights(self.plan.scales)) @ slopes.sum(axis=1))

    @property
    def layer_sensitivity(self) -> float:
        return self._layer_effect(self._predicted_slopes) / self.phase.allowance

    def predicted_shots(self, error_share: float = 1.0) -> Shots:
        readout = self._readout
        # Each part carries half of the gradient's square, or a little less once the phase is known.
        of_times = (self._predicted_slopes * math.sqrt(0.5 * 0.8))[:, None, :, None]
        deviations = np.abs(self._weights)[..., None, None] * of_times * self._shot_deviations
        allowance = self.phase.allowance
        lasting = readout.change + readout.resonance_error + self.unfolded_share * allowance
        left = max(allowance - lasting, allowance / 4)
        stderr = SAMPLING_SHARE * left / special.ndtri((1 + self.confidence) / 2)
        wanted = shots_for(np.broadcast_to(deviations, self._shape), error_share * stderr)
        least = self.least_shots()
        return {key: max(shots, least[key]) for key, shots in self._by_setting(wanted).items()}

    @property
    def _weights(self) -> np.ndarray:
        return np.outer(richardson.weights(self.plan.scales), zero_noise.fold_weights(self.folds))

    def calibration_shots(self) -> float:
        return 0.0  # A factor on the whole signal does not move its phase.

    def _measured(self, tallies: Tallies) -> _Measured:
        """For all scales and folds. A setting that does not run has the mean 0."""
        fields = np.zeros((5, *self._shape))
        fields[3:] = 1
        for setting, place in self._places.items():
            mean = tallies[setting]
            # Shots that all agree do not show that the next one would.
            floor = (2 / mean.shots) ** 2
            variances = mean.from_shots[0, 0, 0] + floor, mean.measured[0, 0, 0]
            fields[:, place[0], place[1], place[2], place[3]] = (
                mean.value[0, 0],
                *variances,
                mean.freedom,
                mean.shots,
            )
        return _Measured(*fields)

    def _levels(self, row: int, by_fold: list[_Measured]) -> tuple[list[LevelFit], list[_Measured]]:
        """One scale's level at each fold, and the signals with their fading undone.

        A wrong rate of fading shifts a level in proportion to the fold, so it extrapolates away.
        """
        readout, times, folds = self._readout, self.phase.times, np.array(self.folds)
        exponents, deepest = self.exponents[row], float(self.exponents[row].max())
        for is_first in (True, False):
            signals = [
                each.times(np.exp(fold * exponents))
                for each, fold in zip(by_fold, folds, strict=True)
            ]
            first = signals[0]
            levels = [fit_level(readout, times, first.value, first.variance, self.plan.scales[row])]
            levels += [
                refit_level(readout, times, each.value, each.variance, levels[0])
                for each in signals[1:]
            ]
            if is_first and deepest:
                typical = np.average(
                    exponents[readout.final.indices], 0, np.abs(readout.final.weights)
                )
                fading = np.exp(-typical * folds)
                heights, stderrs = np.array([level.final_height for level in levels]).T * fading
                fitted = zero_noise.usual_exponent(folds, heights, stderrs**2, float(typical))
                exponents = exponents * fitted / typical
        return levels, signals

    def _noise_free(self, tallies: Tallies) -> _NoiseFree:
        raw = self._measured(tallies)
        rows = [
            self._levels(
                row, [_Measured(*(each[row, k] for each in raw)) for k in range(len(self.folds))]
            )
            for row in range(len(self.plan.scales))
        ]
        levels = [levels for levels, _ in rows]
        data = _Measured(*np.moveaxis(np.array([signals for _, signals in rows]), 2, 0))
        energies = np.array([[level.energy for level in row] for row in levels])
        gradients = np.array([[level.gradient for level in row] for row in levels])

        def errors_of(weights: np.ndarray) -> tuple[float, float]:
            squares = (weights[..., None, None] * gradients) ** 2
            from_shots, measured = squares * data.from_shots, squares * data.measured
            return sampling_errors(from_shots, measured, data.freedom, self.confidence)

        scales, weights = self.plan.scales, self._weights
        of_scales, of_folds = richardson.weights(scales), zero_noise.fold_weights(self.folds)
        to_change = np.outer(richardson.change_weights(scales), of_folds)
        to_noise = np.outer(of_scales, zero_noise.change_weights(self.folds))
        stderr, sampling_error = errors_of(weights)
        change, noise_change = (
            abs(float(np.sum(each * energies))) for each in (to_change, to_noise)
        )
        change_stderr, noise_stderr = errors_of(to_change)[0], errors_of(to_noise)[0]

        unfolded = [
            self._with_plain_weight(row[0], float(exponents.max()))._replace(
                energy=float(of_folds @ own),
                unclear=[time for level in row for time in level.unclear],
            )
            for row, own, exponents in zip(levels, energies, self.exponents, strict=True)
        ]
        gradient = weights[..., None, None] * gradients
        fit = EnergyFit(
            energy=float(np.sum(weights * energies)),
            stderr=stderr,
            sampling_error=sampling_error,
            change=change,
            change_stderr=change_stderr,
            bias=interval.bias_of(self.phase, change, change_stderr, sampling_error),
            levels=unfolded,
            gradient=gradient[:, 0],
            **interval.undamped_weight(self.phase, unfolded),
        )
        shots = data.shots[:, 0]
        error = zero_noise.noise_error(noise_change, noise_stderr, sampling_error)
        return _NoiseFree(
            fit,
            Signal(shots, data.value[:, 0], data.variance[:, 0] * shots),
            Change(error, noise_stderr),
            self.layer_chance * self._layer_effect(np.linalg.norm(gradients[:, 0], axis=-1)),
            self._by_setting(np.abs(gradient) * np.sqrt(data.from_shots * data.shots)),
            tuple(
                setting
                for setting, (row, fold, time, _) in self._places.items()
                if time in levels[row][fold].unclear
            ),
        )

    def _with_plain_weight(self, level: LevelFit, exponent: float) -> LevelFit:
        weight = max(level.weight, 1e-12)
        stderr = math.hypot(level.weight_stderr, _WEIGHT_DOUBT * exponent * weight)
        if self._is_verified:
            weight, stderr = math.sqrt(weight), stderr / 2 / math.sqrt(weight)
        return level._replace(weight=weight, weight_stderr=stderr)

    def progress(self, tallies: Tallies) -> list[Progress]:
        fit, _, change, layer_error, deviations, unclear = self._noise_free(tallies)
        return [
            Progress(
                self.phase.allowance,
                fit.sampling_error,
                of_scales=Change(fit.bias, fit.change_stderr),
                of_folds=change,
                of_layer=layer_error,
                deviations=deviations,
                unclear=unclear,
                is_doubtful=not unclear and bool(doubts(self.phase, fit)),
            )
        ]

    def deepened(self) -> Self | None:
        if not self.phase.may_deepen:
            return None
        deeper = self.of(self.phase.deepened(), self.labels, self.confidence)
        return self._on_this_machine(deeper)

    def conclusions(self, tallies: Tallies, run: RunRecord) -> list[Conclusion]:
        fit, signal, change, layer_error, *_ = self._noise_free(tallies)
        noise = change._replace(error=change.error + layer_error)
        result, problems = energy_estimate_of(self.phase, signal, fit, self.confidence, run, noise)
        pairs = dict.fromkeys(self.plan.scales, 0)
        for setting in self._places:
            pairs[setting.scale] += tallies.pairs(setting)
        return [Conclusion(replace(result, samples=tuple(pairs.values())), problems)]

    def arranged(self, results: list[Estimate]) -> Estimate:
        return results[0]

    def ranges(self) -> list[tuple[float, float]]:
        low, high = self._readout.bounds
        return [(self._readout.offset + low, self._readout.offset + high)]


def _undoing(operations: Sequence[Operator], ancilla: Hashable) -> list[Operator]:
    """The gates that take the guess, which comes before the ancilla's gates, back to all zeros."""
    first = next(k for k, each in enumerate(operations) if ancilla in each.wires)
    return inverted(basic_gates(operations[:first]))
