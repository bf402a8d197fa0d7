"""A program together with the scales to run it at. ``estimate`` and ``resources`` share this.

A *scale* multiplies the steps of every evolution. The means at several scales are extrapolated to
infinitely many steps.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from pennylane.operation import Operator

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.evolutions.base import ErrorBudget, EvolutionMethod, Scales
from pl_rqsvt.evolutions.methods import methods_in
from pl_rqsvt.evolutions.variance import VarianceModel
from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.extrapolation.schedule import DESIGN_SHARE, Schedule
from pl_rqsvt.extrapolation.statistics import Moments, ValueFormula
from pl_rqsvt.program import (
    DesignedCircuit,
    Program,
    alterations,
    leading_part,
    members,
    parts,
    require_program,
)
from pl_rqsvt.support import checks, several
from pl_rqsvt.templates.evolution import Evolution
from pl_rqsvt.templates.nesting import is_random, leaves, without_inverse_pairs

_LARGEST_ERROR = 1e100
"""It exceeds every value's range, and its square still fits into a float."""
DEEPEST = 2**62
_PILOT = 48


class ShotNoise(NamedTuple):
    """What the shots of one sample do to one result, under ``shots="auto"``.

    Attributes:
        variance: A prediction, in the value's units.
        largest_effect: The most that one shot can move the sample, as a share of its range.
    """

    variance: float
    largest_effect: float


class Conventions(NamedTuple):
    """How circuits are written and read. Stored work keeps those that it was made with.

    Attributes:
        is_centred: Whether the groups' luck in the post-selection is removed; see ``tallies``.
        compiles: Whether evolutions are compiled to few CNOTs when they are written out.
    """

    is_centred: bool = True
    compiles: bool = True


CURRENT_CONVENTIONS = Conventions()


class Sums(Protocol):
    """Results that are weighted sums over the members of a series."""

    @property
    def weights(self) -> np.ndarray:
        """A row for each result, and a column for each member."""

    @property
    def shares(self) -> np.ndarray:
        """How much each member counts in any result."""

    def summed(self, moments: Moments) -> Moments:
        """The statistics of the results, from those of the members."""

    def arranged(self, results: list[Any]) -> Any:
        """The results in the shape that the verbs return."""


@dataclass(frozen=True, eq=False)
class Plan:
    """A program with its scales.

    Attributes:
        program: The part of ``whole`` that sets the scales. With one result, they are the same.
        settings: What the user fixed by hand.
        shots: For each tape, ``"auto"``, or None for exact means.
        pieces: Each kind of evolution and gate at scale 1, with its expected count.
        methods: An error model for each kind of evolution among the pieces.
        whole: The user's program, with all its observables and times.
        members: For a series, the plan of each circuit, without scales.
        samples: The circuits at each scale, if the user fixed them.
        shot_noise: For each result, once ``"auto"`` has shared the shots out.
        sample_biases: For each result, the most by which a sample's mean may be off, for each unit
            of sensitivity. Plain shots and exact means have none.
        sums: How the members add up to the results, if they are no results themselves.
        skips_pilots: Whether the budget is too small for them.
        may_be_noisy: Whether the device's gates or read-outs may err.
        has_drifted: Whether the run has seen noise carry a result away with depth.
    """

    program: Program
    settings: Schedule
    shots: ShotsLike
    pieces: Sequence[tuple[Operator, float]]
    methods: tuple[EvolutionMethod, ...]
    whole: Program
    members: tuple["Plan", ...] = ()
    scales: Scales = (1,)
    samples: tuple[int, ...] | None = None
    shot_noise: tuple[ShotNoise, ...] = ()
    sample_biases: tuple[float, ...] = ()
    conventions: Conventions = CURRENT_CONVENTIONS
    sums: Sums | None = None
    skips_pilots: bool = False
    may_be_noisy: bool = False
    has_drifted: bool = False

    @classmethod
    def unscaled(cls, program: Program, settings: Schedule, shots: ShotsLike = None) -> "Plan":
        """Read the program's circuits, and leave the scales to be chosen."""
        series = members(program) if program.series else []
        plans = tuple(cls.unscaled(member, settings, shots) for member in series)
        return replace(cls.of_deepest(program, settings, shots), members=plans)

    @classmethod
    def of_deepest(cls, program: Program, settings: Schedule, shots: ShotsLike = None) -> "Plan":
        """Without the members of a series, which take seconds to read if there are thousands."""
        steps = 1 if settings.provable else settings.steps
        outline = without_inverse_pairs(program.outline())
        pieces = list(leaves(op.rescaled(1, steps) if is_random(op) else op for op in outline))
        return cls(leading_part(program), settings, shots, pieces, methods_in(pieces), program)

    @cached_property
    def parts(self) -> list["Plan"]:
        """A plan for each result, with these scales."""
        if self.program is self.whole:
            return [self]
        if self.sums:
            # A sum's bias is bounded as if all its terms were as deep as the deepest.
            return [replace(self, whole=self.program, members=(), sums=None)] * len(
                self.sums.weights
            )
        found = [
            (member, part) for member in self.members or [self] for part in parts(member.whole)
        ]
        return [
            replace(
                member,
                program=part,
                whole=part,
                scales=self.scales,
                samples=self.samples,
                shot_noise=self.shot_noise[index : index + 1],
                sample_biases=self.sample_biases[index : index + 1],
                skips_pilots=self.skips_pilots,
                may_be_noisy=self.may_be_noisy,
                has_drifted=self.has_drifted,
            )
            for index, (member, part) in enumerate(found)
        ]

    @property
    def result_count(self) -> int:
        """The length of ``parts``, which takes seconds to list if there are thousands."""
        if self.sums:
            return len(self.sums.weights)
        return len(several.listed(self.whole.observable)) * max(len(self.members), 1)

    @cached_property
    def series_cost(self) -> float:
        """The steps of all a series' circuits, in units of its deepest."""
        depths = [max(each.depth(self.scales[0]), 1) for each in self.members or [self]]
        return sum(depths) / max(depths)

    def with_scales(self, scales: Sequence[int], fewest: int = 1) -> "Plan":
        """The plan at these scales. Fewer than ``fewest`` given samples are refused."""
        given, fewest = self.settings.samples, 1 if self.is_exact else fewest
        samples = None if given is None else richardson.checked_samples(given, len(scales), fewest)
        if samples and self.is_exact:
            samples = (1,) * len(samples)
        elif samples and self.shots == "auto" and self.draws_nothing:
            # Merged circuits' samples only set the proportions. Their variance comes from the
            # counts, so a few samples should not cost the interval its degrees of freedom.
            samples = tuple(-(-_PILOT // max(samples)) * count for count in samples)
        return replace(self, scales=tuple(scales), samples=samples)

    def with_chosen_scales(
        self, fewest: int, seconds: Callable[["Plan"], float] | None = None
    ) -> "Plan":
        """With the scales of the settings, or else with those that the evolution methods choose.

        Args:
            fewest: The least number of samples that may be set by hand.
            seconds: Predicts a plan's time, which the fast schedule minimises.
        """
        settings = self.settings
        if settings.scales is not None or not self.biased_methods:
            return self.with_scales(settings.scales or (1,), fewest)
        error_budget, (*others, leading_method) = self.error_budget(), self.biased_methods
        if settings.provable:
            tolerance = 2 * self.whole.error / max(error_budget.sensitivity, 1e-300)
            return self.with_scales(leading_method.provable_scales(tolerance), fewest)
        scales = leading_method.shallowest_scales(error_budget, bool(settings.steps))
        # In a circuit that mixes methods, the scales must also be fine enough for the others.
        for method in others:
            while not settings.steps and method.change_understatement(scales) > 1.3:
                scales = tuple(4 * scale for scale in scales)
        if settings.fast and seconds and settings.samples is None and not others:
            candidates = leading_method.candidate_scales(error_budget)
            deeper = [each for each in candidates if self.depth(max(each)) < DEEPEST]
            return min(map(self.with_scales, [scales, *deeper]), key=seconds)
        return self.with_scales(scales, fewest)

    def deepened(self, factor: int) -> "Plan":
        """The plan to try after a failed check: ``factor`` is 2 for a near miss, or else 4."""
        return replace(
            self, scales=self.biased_methods[-1].deepened(self.scales, factor, self.error_budget())
        )

    def refined(self) -> "Plan":
        """The plan with twice the steps, or twice the slices."""
        factor = max((method.doubling for method in self.methods), default=2)
        return replace(self, scales=tuple(factor * scale for scale in self.scales))

    def pieces_at(self, scale: int) -> Iterator[tuple[Operator, float]]:
        for piece, count in self.pieces:
            yield piece.rescaled(scale) if isinstance(piece, Evolution) else piece, count

    @property
    def steps(self) -> int | None:
        """The steps that replace every evolution's own at scale 1, if any do."""
        return 1 if self.settings.provable else self.settings.steps

    @property
    def asked(self) -> list[Any]:
        """The settings that the scales follow from, as plain JSON."""
        settings = self.settings
        scales = settings.scales and list(settings.scales)
        return [settings.steps, scales, settings.provable, settings.fast, self.program.error]

    @property
    def biased_methods(self) -> list[EvolutionMethod]:
        """The methods whose error depends on the scale, and so has to be extrapolated."""
        return [method for method in self.methods if method.is_biased]

    @property
    def is_deterministic(self) -> bool:
        """Whether it has evolutions, and yet all the circuits of a scale are the same."""
        draws = any(method.is_random for method in self.methods) or self.rarest_gate < 1
        return bool(self.methods) and not draws

    @property
    def draws_nothing(self) -> bool:
        """Whether all the circuits of a scale are the same, in every member of a series."""
        return all(
            each.is_deterministic or (not each.methods and each.rarest_gate >= 1)
            for each in self.members or [self]
        )

    @property
    def is_exact(self) -> bool:
        """Whether one circuit of a scale gives its mean, on any device."""
        return self.is_deterministic and not self.shots

    @property
    def has_verified_promises(self) -> bool:
        """Whether a low success probability can only be the fault of the circuits."""
        circuit = self.program.circuit
        is_verified = isinstance(circuit, DesignedCircuit) and circuit.info.has_verified_promises
        return is_verified and not alterations(self.program)

    @property
    def may_deepen(self) -> bool:
        """Whether the run may change its scales, which it may not once anything is set by hand."""
        return bool(self.biased_methods) and replace(self.settings, fast=False) == Schedule()

    @property
    def pilot(self) -> int:
        """Circuits at each scale whose only use is to measure the spread.

        The fast schedule runs so few circuits that it starts from the predicted spread instead.
        """
        is_skipped = self.samples or self.settings.fast or self.is_exact or self.skips_pilots
        return 0 if is_skipped else _PILOT

    def depth(self, scale: int) -> int:
        """The steps in one circuit of this scale."""
        return sum(method.depth(scale) for method in self.methods)

    @property
    def depths(self) -> np.ndarray:
        return np.array([max(self.depth(scale), 1) for scale in self.scales], float)

    @property
    def formula(self) -> ValueFormula:
        return ValueFormula(
            self.program.observable.offset, self.program.normalize, self.program.factor
        )

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the most that the value can be."""
        low, high = self.program.observable.bounds
        if not self.program.normalize:
            low, high = min(low, 0), max(high, 0)
        return self.program.factor * low, self.program.factor * high

    @property
    def value_range(self) -> float:
        return self.limits[1] - self.limits[0]

    @property
    def allowance(self) -> float:
        """The error that is left for extrapolation and sampling."""
        error = min(self.program.error, _LARGEST_ERROR)
        design = self.program.design_error or 0
        # A design that cannot meet the error is reported, not made up for with more samples.
        return error - design if design <= error / 2 else error * (1 - DESIGN_SHARE)

    @property
    def bias_allowance(self) -> float:
        """The part of ``allowance`` that a sampled run plans for extrapolation."""
        return (
            max((method.bias_share for method in self.biased_methods), default=0.0) * self.allowance
        )

    @cached_property
    def variance_model(self) -> VarianceModel | None:
        """The application's prediction of the variance, unless the observable has been replaced."""
        model = getattr(self.program.circuit, "variance_model", None)
        return model if self._keeps("observable", "factor") else None

    def _keeps(self, *fields: str) -> bool:
        """Whether these fields of the program are still as its application made them."""
        return self._altered_fields.isdisjoint(fields)

    @cached_property
    def _altered_fields(self) -> frozenset[str]:
        return frozenset(alterations(self.program))

    def error_budget(self, success: float | None = None) -> ErrorBudget:
        """What the evolutions must achieve, at this success probability or the promised one."""
        program, circuit = self.program, self.program.circuit
        info = circuit.info if isinstance(circuit, DesignedCircuit) else None
        usual_success = 0.5 if program.postselect else 1
        success = max(abs(success or program.min_success or usual_success), 1e-12)
        sensitivity = self.value_range / success if program.normalize else self.value_range
        keeps_observable = self._keeps("observable", "factor")
        keeps_filter = self._keeps("circuit", "angles", "postselect", "selector", "normalize")
        return ErrorBudget(
            self.allowance,
            self.value_range,
            sensitivity,
            success,
            self.variance_model,
            self.shots if isinstance(self.shots, int) else None,
            is_sampled=bool(self.shots) or self.rarest_gate < 1,
            steepness=info.steepness if info else 1,
            notch_curvature=info.notch_curvature if info else 0,
            measures_energy=bool(info and info.measures_energy and keeps_observable),
            measures_one_level=bool(
                info and info.measures_one_level and keeps_observable and keeps_filter
            ),
            transmission=self._extra_transmission / success,
        )

    @cached_property
    def _extra_transmission(self) -> float:
        """How much more leakage tuned angles let through than the designed ones."""
        program = self.program
        if not isinstance(program.circuit, DesignedCircuit) or "angles" not in alterations(program):
            return 0.0
        return program.circuit.info.extra_transmission(program.angles)

    def unmeasured_bias(self, success: float) -> float:
        """The bias that comparing two orders cannot reveal."""
        bias = sum(
            method.unmeasured_bias(self.scales, self.error_budget(success))
            for method in self.biased_methods
        )
        if self.sample_biases:
            amplification = richardson.amplification(self.scales)
            bias += amplification * max(self.sample_biases) * self.error_budget(success).sensitivity
        return bias

    @property
    def change_understatement(self) -> float:
        """The factor by which the change between two orders can understate the bias."""
        return max(
            (method.change_understatement(self.scales) for method in self.biased_methods),
            default=1.0,
        )

    def measured_bias(self, changes: Sequence[float], sampling_error: float) -> float:
        """The least bias that the measured changes between the orders allow."""
        measured = (self.scales, changes, sampling_error, self.error_budget())
        return max(
            (method.measured_bias(*measured) for method in self.biased_methods if changes),
            default=0,
        )

    @cached_property
    def rarest_gate(self) -> float:
        """The least probability of a gate that acts by chance."""
        return min((n for piece, n in self.pieces if not isinstance(piece, Evolution)), default=1)


def chosen_schedule(program: Program, name: str | Schedule | None, **by_hand: object) -> Schedule:
    """The program's schedule, overridden by a verb's own arguments."""
    require_program(program)
    settings = vars(name if isinstance(name, Schedule) else program.schedule).copy()
    if name is not None and not isinstance(name, Schedule):
        checks.one_of("schedule", name, "practical", "provable", "fast")
        settings.update(provable=name == "provable", fast=name == "fast")
    settings.update({key: value for key, value in by_hand.items() if value is not None})
    return Schedule(**settings)


def make_plan(program: Program, settings: Schedule, shots: ShotsLike, fewest: int = 2) -> Plan:
    """For a program whose results are its means. ``fewest`` is as in ``with_chosen_scales``."""
    return Plan.unscaled(program, settings, shots).with_chosen_scales(fewest)
