"""A program's scales and predicted samples. ``estimate`` and ``resources`` share this."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from pennylane.operation import Operator
from scipy import special

from pl_rqsvt import checks
from pl_rqsvt.evolutions.base import Goal, Scales, Way
from pl_rqsvt.evolutions.methods import ways_in
from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.extrapolation.schedule import DESIGN_SHARE, Schedule
from pl_rqsvt.extrapolation.statistics import Formula, Noise, allocate
from pl_rqsvt.program import Program, Recipe, alterations, leader, members, parts, require_program
from pl_rqsvt.templates.evolution import Evolution
from pl_rqsvt.templates.nesting import is_random, leaves, without_echoes

DEEPEST = 2**62
_PILOT, _FEWEST_SAMPLES = 48, 48
# Deep circuits vary little and nearly normally, so a few of them make an honest interval.
_FEWEST_FAST_SAMPLES = 10
_SAFETY = 1.15
"""More samples than the pilot asks for, so that a second round is rare."""
_OFTEN_ENOUGH = 25


@dataclass(frozen=True, eq=False)
class Plan:
    """A program with its scales.

    Attributes:
        program: The part of ``whole`` that sets the scales. With one result, they are the same.
        pieces: Each kind of evolution and gate at scale 1, with its expected count.
        ways: A model for each kind of evolution.
        members: For a series, the plan of each circuit, without scales.
    """

    program: Program
    settings: Schedule
    shots: int | None
    pieces: Sequence[tuple[Operator, float]]
    ways: tuple[Way, ...]
    whole: Program
    members: tuple["Plan", ...] = ()
    scales: Scales = (1,)
    samples: tuple[int, ...] | None = None

    @classmethod
    def unscaled(cls, program: Program, settings: Schedule, shots: int | None = None) -> "Plan":
        steps = 1 if settings.provable else settings.steps
        outline = without_echoes(program.outline())
        pieces = list(leaves(op.rescaled(1, steps) if is_random(op) else op for op in outline))
        own = [cls.unscaled(each, settings, shots) for each in members(program) if program.series]
        return cls(leader(program), settings, shots, pieces, ways_in(pieces), program, tuple(own))

    @cached_property
    def parts(self) -> list["Plan"]:
        """A plan for each result, with these scales."""
        if self.program is self.whole:
            return [self]
        shared = {"scales": self.scales, "samples": self.samples}
        return [
            replace(member, program=part, whole=part, **shared)  # type: ignore[arg-type]
            for member in self.members or [self]
            for part in parts(member.whole)
        ]

    @cached_property
    def breadth(self) -> float:
        """The steps of all a series' circuits, in units of its deepest."""
        depths = [max(each.depth(self.scales[0]), 1) for each in self.members or [self]]
        return sum(depths) / max(depths)

    def with_scales(self, scales: Sequence[int], fewest: int = 1) -> "Plan":
        """``fewest`` is the least number of samples that may be set by hand."""
        given, fewest = self.settings.samples, 1 if self.is_exact else fewest
        samples = None if given is None else richardson.checked_samples(given, len(scales), fewest)
        if samples and self.is_exact:
            samples = (1,) * len(samples)
        return replace(self, scales=tuple(scales), samples=samples)

    def deepened(self, factor: int) -> "Plan":
        return replace(self, scales=self.biased_ways[-1].deepened(self.scales, factor, self.goal()))

    def refined(self) -> "Plan":
        """With twice the steps, or twice the slices."""
        factor = max((way.doubling for way in self.ways), default=2)
        return replace(self, scales=tuple(factor * scale for scale in self.scales))

    def pieces_at(self, scale: int) -> Iterator[tuple[Operator, float]]:
        for piece, count in self.pieces:
            yield piece.rescaled(scale) if isinstance(piece, Evolution) else piece, count

    @property
    def steps(self) -> int | None:
        return 1 if self.settings.provable else self.settings.steps

    @property
    def asked(self) -> list[Any]:
        """The settings that the scales follow from, as plain JSON."""
        own = self.settings
        scales = own.scales and list(own.scales)
        return [own.steps, scales, own.provable, own.fast, self.program.error]

    @property
    def biased_ways(self) -> list[Way]:
        return [way for way in self.ways if way.is_biased]

    @property
    def is_deterministic(self) -> bool:
        """Whether it has evolutions, and yet all the circuits of a scale are the same."""
        draws = any(way.is_random for way in self.ways) or self._rarest_gate < 1
        return bool(self.ways) and not draws

    @property
    def is_exact(self) -> bool:
        """Whether one circuit of a scale gives its mean, on any device."""
        return self.is_deterministic and not self.shots

    @property
    def has_verified_promises(self) -> bool:
        """Whether a low success probability can only be the fault of the circuits."""
        circuit = self.program.circuit
        is_verified = isinstance(circuit, Recipe) and circuit.hints.has_verified_promises
        return is_verified and not alterations(self.program)

    @property
    def may_deepen(self) -> bool:
        return bool(self.biased_ways) and replace(self.settings, fast=False) == Schedule()

    @property
    def pilot(self) -> int:
        """Circuits at each scale whose only use is to measure the spread.

        The fast schedule runs so few circuits that it starts from the predicted spread instead.
        """
        return 0 if self.samples or self.settings.fast or self.is_exact else _PILOT

    def depth(self, scale: int) -> int:
        return sum(way.depth(scale) for way in self.ways)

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

    @property
    def allowance(self) -> float:
        """The error that is left for extrapolation and sampling."""
        error, design = self.program.error, self.program.design_error or 0
        # A design that cannot meet the error is reported, not made up for with more samples.
        return error - design if design <= error / 2 else error * (1 - DESIGN_SHARE)

    @property
    def bias_allowance(self) -> float:
        return max((way.bias_share for way in self.biased_ways), default=0.0) * self.allowance

    @cached_property
    def fitted_noise(self) -> Noise | None:
        """The application's own prediction, while it applies."""
        noise = getattr(self.program.circuit, "noise", None)
        return noise and (
            None if {"observable", "factor"} & alterations(self.program).keys() else noise
        )

    def goal(self, success: float | None = None) -> Goal:
        """For a measured success probability, or else the promised one."""
        program = self.program
        assumed = program.min_success or (0.5 if program.postselect else 1)
        success = max(abs(success or assumed), 1e-12)
        sensitivity = self.spread / success if program.normalize else self.spread
        return Goal(
            self.allowance,
            self.spread,
            sensitivity,
            success,
            self.fitted_noise,
            self.shots,
            is_sampled=bool(self.shots) or self._rarest_gate < 1,
            steepness=program.circuit.hints.steepness if isinstance(program.circuit, Recipe) else 1,
            passing=max(self._extra_passing / success, 1.0),
        )

    @cached_property
    def _extra_passing(self) -> float:
        program = self.program
        if not isinstance(program.circuit, Recipe) or "angles" not in alterations(program):
            return 0.0
        return program.circuit.hints.extra_passing(program.angles)

    def unseen_bias(self, success: float) -> float:
        """The bias that comparing two orders cannot reveal."""
        return sum(way.unseen_bias(self.scales, self.goal(success)) for way in self.biased_ways)

    @property
    def coarseness(self) -> float:
        """By how much the change between two orders can understate the bias."""
        return max((way.coarseness(self.scales) for way in self.biased_ways), default=1.0)

    def checked_bias(self, changes: Sequence[float], sampling_error: float) -> float:
        """The least bias that the measured changes between the orders allow."""
        measured = (self.scales, changes, sampling_error, self.goal())
        return max((way.checked_bias(*measured) for way in self.biased_ways if changes), default=0)

    @cached_property
    def _rarest_gate(self) -> float:
        """The least probability of a gate that acts by chance."""
        return min((n for piece, n in self.pieces if not isinstance(piece, Evolution)), default=1)

    def _rare_events(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """How often a circuit of each scale sees some event, and the most that it weighs."""
        ones, weights = np.ones(len(self.scales)), np.abs(richardson.weights(self.scales))
        # Round rates ask for whole numbers of circuits, which a last digit must not raise by one.
        is_first = any(
            isinstance(p, Evolution) and p.terms.has_first_rounding for p, _ in self.pieces
        )
        slack = 1.0 if is_first else 1 + 1e-12
        for way in self.ways:
            for rate, effect in way.rare_events(self.scales, self.goal()):
                yield slack * rate, weights * np.minimum(effect, 1)
        if self._rarest_gate < 1:
            yield slack * self._rarest_gate * ones, weights
        if self.shots:
            yield 0 * ones, weights / self.shots

    def hidden_noise(self, counts: np.ndarray, confidence: float) -> float:
        """What events too rare to show in the spread could add, per unit of sensitivity."""
        worst = np.zeros(len(counts))
        for rate, effect in self._rare_events():
            worst = np.maximum(worst, effect * (rate * counts < _OFTEN_ENOUGH))
        return _poisson_allowance(confidence) * float(np.linalg.norm(worst / counts))

    def samples_for(
        self, spreads: np.ndarray, noise: float, confidence: float, success: float | None = None
    ) -> np.ndarray:
        """Circuits at each scale for a sampling half-width of ``noise``, as floats."""
        stderr = noise / special.ndtri((1 + confidence) / 2)
        fewest = _FEWEST_FAST_SAMPLES if self.settings.fast else _FEWEST_SAMPLES
        wanted = np.maximum(_SAFETY * allocate(spreads, self.depths, stderr), fewest)
        # Either see a rare event often, or keep what it could hide to a third of the noise.
        reach = 3 * math.sqrt(len(self.scales)) * self.goal(success).sensitivity / noise
        for rate, effect in self._rare_events():
            harmless = reach * _poisson_allowance(confidence) * effect
            wanted = np.maximum(
                wanted, np.minimum(harmless, _OFTEN_ENOUGH / np.maximum(rate, 1e-300))
            )
        return np.ceil(wanted)

    def predicted_samples(self, confidence: float) -> np.ndarray:
        """What a pilot is expected to ask for, to within a small factor."""
        if self.samples is not None:
            return np.array(self.samples, float)
        if self.is_exact:
            return np.ones(len(self.scales))
        goal = self.goal()
        strays = [sum(way.strays(scale) for way in self.ways) for scale in self.scales]
        variances = goal.deviations(np.array(strays, float)) ** 2
        if any(way.is_random and not way.is_biased for way in self.ways):
            # The direct method's draws vary by a fixed share of the range.
            variances += (0.15 * goal.sensitivity) ** 2
        if self.shots and self.program.selector is not None:
            # Its failed shots are not discarded, but cancel.
            variances += 0.25 * goal.sensitivity * (goal.sensitivity - goal.spread) / self.shots
        spreads = np.abs(richardson.weights(self.scales)) * np.sqrt(variances)
        return self.samples_for(spreads, self.allowance - self.bias_allowance, confidence)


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
    shots: int | None,
    fewest: int = 2,
    seconds: Callable[[Plan], float] | None = None,
) -> Plan:
    """Choose whatever ``settings`` leaves open.

    Args:
        fewest: The least number of samples that may be set by hand.
        seconds: Predicts a plan's time, which the fast schedule minimises.
    """
    plan = Plan.unscaled(program, settings, shots)
    if settings.scales is not None or not plan.biased_ways:
        return plan.with_scales(settings.scales or (1,), fewest)
    goal, (*others, leader) = plan.goal(), plan.biased_ways
    if settings.provable:
        tolerance = 2 * program.error / max(goal.sensitivity, 1e-300)
        return plan.with_scales(leader.provable(tolerance), fewest)
    scales = leader.practical(goal, bool(settings.steps))
    for way in others:
        while not settings.steps and way.coarseness(scales) > 1.3:
            scales = tuple(4 * scale for scale in scales)
    if settings.fast and seconds and settings.samples is None and not others:
        deeper = (each for each in leader.ladders(goal) if plan.depth(max(each)) < DEEPEST)
        return min(map(plan.with_scales, [scales, *deeper]), key=seconds)
    return plan.with_scales(scales, fewest)
