"""What a program will take, without running it. ``estimate`` and ``resources`` share this."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pennylane.operation import Operator
from scipy import special

from pl_rqsvt import checks
from pl_rqsvt.extrapolation import richardson, schedule
from pl_rqsvt.extrapolation.schedule import BIAS_SHARE, DESIGN_SHARE, Schedule
from pl_rqsvt.extrapolation.statistics import Formula, Noise, allocate
from pl_rqsvt.program import Program, alterations, require_program
from pl_rqsvt.templates.base import constant
from pl_rqsvt.templates.nesting import is_random, leaves, without_echoes
from pl_rqsvt.templates.qdrift import FixedSteps, QDriftEvolution

_PILOT, _FEWEST_SAMPLES = 48, 48
# Deep circuits vary little and nearly normally, so a few of them make an honest interval.
_FEWEST_FAST_SAMPLES = 10
SAFETY = 1.15
"""More samples than the pilot asks for, so that a second round is rare."""
_OFTEN_ENOUGH = 25


@dataclass(frozen=True, eq=False)
class Plan:
    """A program with its scales."""

    program: Program
    outline: list[Operator]
    settings: Schedule
    scales: tuple[int, ...]
    samples: tuple[int, ...] | None
    actions: np.ndarray
    """λ|t| of each kind of evolution that extrapolation refines."""
    repeats: np.ndarray
    base_steps: np.ndarray
    fixed_depth: int
    """Steps that no scale multiplies."""
    fixed_angle: float
    """The largest angle of one of those."""
    rarest_term: float
    """The least probability of a term in a draw."""
    rarest_gate: float
    """The least probability of a gate that acts by chance."""

    @property
    def steps(self) -> int | None:
        return 1 if self.settings.provable else self.settings.steps

    @property
    def may_deepen(self) -> bool:
        return self.action > 0 and replace(self.settings, fast=False) == Schedule()

    @property
    def pilot(self) -> int:
        """Circuits at each scale whose only use is to measure the spread.

        The fast schedule runs so few circuits that it starts from the predicted spread instead.
        """
        return 0 if self.samples or self.settings.fast else _PILOT

    @property
    def asked(self) -> list[Any]:
        """The settings that the scales follow from, as plain JSON."""
        own = self.settings
        return [
            own.steps,
            own.scales and list(own.scales),
            own.provable,
            own.fast,
            self.program.error,
        ]

    def with_scales(self, scales: Sequence[int], fewest: int = 1) -> "Plan":
        """``fewest`` is the least number of samples that may be set by hand."""
        given = self.settings.samples
        samples = None if given is None else richardson.checked_samples(given, len(scales), fewest)
        return replace(self, scales=tuple(scales), samples=samples)

    @property
    def action(self) -> float:
        """Λ."""
        return float(self.actions @ self.repeats)

    def refined_depth(self, scale: int) -> int:
        return scale * round(self.base_steps @ self.repeats)

    def depth(self, scale: int) -> int:
        return self.refined_depth(scale) + self.fixed_depth

    @property
    def depths(self) -> np.ndarray:
        return np.array([max(self.depth(scale), 1) for scale in self.scales], float)

    @property
    def formula(self) -> Formula:
        return Formula(self.program.observable.offset, self.program.normalize, self.program.factor)

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the most that the value can be."""
        low, high = self.program.observable.bounds
        if not self.program.normalize:
            low, high = min(low, 0), max(high, 0)
        return self.program.factor * low, self.program.factor * high

    @property
    def spread(self) -> float:
        return self.limits[1] - self.limits[0]

    def sensitivity(self, success: float | None = None) -> float:
        """How far the value can move for each unit of trace distance in the circuit's state."""
        if not self.program.normalize:
            return self.spread
        assumed = self.program.min_success or (0.5 if self.program.postselect else 1)
        return self.spread / max(abs(success or assumed), 1e-12)

    @property
    def allowance(self) -> float:
        """The error that is left for extrapolation and sampling."""
        error, design = self.program.error, self.program.design_error or 0
        # A design that cannot meet the error is reported, not made up for with more samples.
        return error - design if design <= error / 2 else error * (1 - DESIGN_SHARE)

    @property
    def bias_allowance(self) -> float:
        return BIAS_SHARE * self.allowance if self.action else 0.0

    def unseen_bias(self, success: float) -> float:
        """The bias that comparing two orders cannot reveal."""
        if not self.action:
            return 0.0
        if len(self.scales) == 1:
            # Campbell's bound for plain qDRIFT, as a trace distance.
            distance = 2 * (self.actions**2 / self.base_steps) @ self.repeats / self.scales[0]
        else:
            depths = [self.refined_depth(scale) for scale in sorted(self.scales, reverse=True)]
            distance = schedule.expected_bias(self.action, depths)
        return float(distance * self.sensitivity(success))

    @property
    def coarseness(self) -> float:
        """By how much the change between two orders can understate the bias."""
        if not self.action:
            return 1.0
        return max(1.0, schedule.COARSEST * self.action**2 / self.refined_depth(min(self.scales)))

    def deepened(self, factor: int) -> "Plan":
        return replace(self, scales=tuple(factor * scale for scale in self.scales))

    def _rare_events(self, shots: int | None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """How often a circuit of each scale sees some event, and the most that it weighs."""
        ones, weights = np.ones(len(self.scales)), np.abs(richardson.weights(self.scales))
        if self.rarest_term < 1:
            angles = np.maximum(self.action / self.depths, self.fixed_angle)
            yield self.rarest_term * self.depths, weights * np.minimum(2 * angles, 1)
        if self.rarest_gate < 1:
            yield self.rarest_gate * ones, weights
        if shots:
            yield 0 * ones, weights / shots

    def hidden_noise(self, counts: np.ndarray, confidence: float, shots: int | None) -> float:
        """What events too rare to show in the spread could add, per unit of sensitivity."""
        worst = np.zeros(len(counts))
        for rate, effect in self._rare_events(shots):
            worst = np.maximum(worst, effect * (rate * counts < _OFTEN_ENOUGH))
        return _poisson_allowance(confidence) * float(np.linalg.norm(worst / counts))

    def samples_for(
        self,
        spreads: np.ndarray,
        noise: float,
        confidence: float,
        shots: int | None,
        success: float | None = None,
    ) -> np.ndarray:
        """Circuits at each scale for a sampling half-width of ``noise``, as floats."""
        stderr = noise / special.ndtri((1 + confidence) / 2)
        fewest = _FEWEST_FAST_SAMPLES if self.settings.fast else _FEWEST_SAMPLES
        wanted = np.maximum(SAFETY * allocate(spreads, self.depths, stderr), fewest)
        # Either see a rare event often, or keep what it could hide to a third of the noise.
        reach = 3 * math.sqrt(len(self.scales)) * self.sensitivity(success) / noise
        for rate, effect in self._rare_events(shots):
            harmless = reach * _poisson_allowance(confidence) * effect
            wanted = np.maximum(
                wanted, np.minimum(harmless, _OFTEN_ENOUGH / np.maximum(rate, 1e-300))
            )
        return np.ceil(wanted)

    def predicted_samples(self, confidence: float, shots: int | None = None) -> np.ndarray:
        """What a pilot is expected to ask for, to within a small factor."""
        if self.samples is not None:
            return np.array(self.samples, float)
        spreads = np.abs(richardson.weights(self.scales)) * self._predicted_deviations(shots)
        return self.samples_for(spreads, self.allowance - self.bias_allowance, confidence, shots)

    @property
    def fitted_noise(self) -> Noise | None:
        """The application's own prediction, while it applies."""
        noise = getattr(self.program.circuit, "noise", None)
        return noise and (None if "observable" in alterations(self.program) else noise)

    def _predicted_deviations(self, shots: int | None) -> np.ndarray:
        program, strays = self.program, self.action**2 / self.depths
        if noise := self.fitted_noise:
            return program.factor * noise.deviations(strays, program.min_success or 0.5, shots)
        # Per unit of spread, from the paper's chains and small molecules.
        odds = self.sensitivity() / max(self.spread, 1e-300)
        variances = np.minimum(0.06**2 * strays, 0.25**2) * odds
        variances += (0.15 * odds) ** 2 * (self.fixed_depth > 0)
        if shots:
            variances += 0.25 * odds ** (1 if program.selector is None else 2) / shots
        return self.spread * np.sqrt(variances)


def _poisson_allowance(confidence: float) -> float:
    """Sightings that, added in quadrature, stretch a normal interval over Poisson's upper limit."""
    return 1.3 * float(special.ndtri((1 + confidence) / 2)) ** 2


def chosen_schedule(program: Program, name: Any, **by_hand: Any) -> Schedule:
    """The program's schedule, overridden by a verb's own arguments."""
    require_program(program)
    settings = vars(name if isinstance(name, Schedule) else program.schedule).copy()
    if name is not None and not isinstance(name, Schedule):
        checks.one_of("schedule", name, "practical", "provable", "fast")
        settings.update(provable=name == "provable", fast=name == "fast")
    settings.update({key: value for key, value in by_hand.items() if value is not None})
    return Schedule(**settings)


def make_plan(
    program: Program,
    settings: Schedule,
    fewest: int = 2,
    seconds: Callable[[Plan], float] | None = None,
) -> Plan:
    """
    Args:
        fewest: The least number of samples that may be set by hand.
        seconds: Predicts a plan's time, which the fast schedule minimises.
    """
    plan = _unscaled(program, settings)
    if settings.scales is not None:
        scales = tuple(settings.scales)
    elif not plan.action:
        scales = (1,)
    elif settings.provable:
        evolutions = round(plan.repeats.sum())
        tolerance = 2 * program.error / max(plan.sensitivity(), 1e-300)
        scales = schedule.provable(evolutions * plan.actions.max(), evolutions, tolerance)
    else:
        if settings.fast and seconds and settings.samples is None:
            shallowest = make_plan(program, replace(settings, fast=False)).scales
            return min([plan.with_scales(shallowest), *_ladders(plan)], key=seconds)
        depth, scales = _practical(plan)
        # The model is not sharp enough to justify twice the depth for a small shortfall.
        stretch = 1 if settings.steps else math.ceil(depth / plan.refined_depth(1) - 0.3)
        scales = tuple(max(stretch, 1) * scale for scale in scales)
    return plan.with_scales(scales, fewest)


def steps_per_action(program: Program) -> float:
    """How many steps an application should give each unit of λ|t| at scale 1."""
    plan = _unscaled(program, Schedule())
    return _practical(plan)[0] / plan.action if plan.action else 0.0


def _tolerance(plan: Plan) -> float:
    return plan.bias_allowance / max(plan.sensitivity(), 1e-300)


def _practical(plan: Plan) -> tuple[float, tuple[int, ...]]:
    return schedule.practical(plan.action, _tolerance(plan))


def _ladders(plan: Plan) -> Iterator[Plan]:
    """Plans that should all pass the check on their orders, from the shallowest to far deeper."""
    # With two scales the check sees the whole first-order bias, which the model can understate.
    for scales in map(schedule.ladder, range(3, 7)):
        least = schedule.base_depth(plan.action, scales, _tolerance(plan)) / plan.refined_depth(1)
        for stretch in sorted({math.ceil(least * 1.4**k) for k in range(30)}):
            if plan.depth(stretch * scales[-1]) < 2**62 or stretch == math.ceil(least):
                yield plan.with_scales([stretch * scale for scale in scales])


def _unscaled(program: Program, settings: Schedule) -> Plan:
    steps = 1 if settings.provable else settings.steps
    outline = without_echoes(program.outline())
    outline = [each.rescaled(1, steps) if is_random(each) else each for each in outline]
    refined = []
    fixed_depth, fixed_angle, rarest_term, rarest_gate = 0.0, 0.0, 1.0, 1.0
    for piece, count in leaves(outline):
        if not isinstance(piece, QDriftEvolution):
            rarest_gate = min(rarest_gate, count)
        elif piece.steps:
            action = piece.terms.one_norm * abs(float(constant(piece.data[0])))
            rarest_term = min(rarest_term, piece.terms.weights.min() / piece.terms.one_norm)
            if isinstance(piece, FixedSteps):
                fixed_depth += count * piece.steps
                fixed_angle = max(fixed_angle, action / piece.steps)
            else:
                refined.append((action, count, piece.steps))
    actions, repeats, base_steps = np.array(refined, float).reshape(-1, 3).T
    return Plan(
        program,
        outline,
        settings,
        scales=(1,),
        samples=None,
        actions=actions,
        repeats=repeats,
        base_steps=base_steps,
        fixed_depth=round(fixed_depth),
        fixed_angle=fixed_angle,
        rarest_term=rarest_term,
        rarest_gate=rarest_gate,
    )
