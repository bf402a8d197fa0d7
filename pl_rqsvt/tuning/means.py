"""A program's two means as a differentiable function of its angles."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import autograd
import autograd.numpy as anp
import numpy as np
import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from pl_rqsvt.argument_types import DeviceLike, ShotsLike, Tensor
from pl_rqsvt.devices.abilities import abilities_of
from pl_rqsvt.devices.external.relay import Relay, weighted_sum
from pl_rqsvt.devices.external.writer import CircuitWriter
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.hamiltonians.sampling import derive
from pl_rqsvt.measurement.batch import Batch
from pl_rqsvt.planning.plan import chosen_schedule, make_plan
from pl_rqsvt.program import Program, leading_part
from pl_rqsvt.readouts import readout_for
from pl_rqsvt.readouts.alternatives import Option, faster_ways
from pl_rqsvt.running import targets
from pl_rqsvt.running.budget import UNBUDGETED_SECONDS, Budget, allowed_tapes, size_of
from pl_rqsvt.running.jobs import make_job
from pl_rqsvt.running.notices import Forecast
from pl_rqsvt.running.timing import Timer, duration
from pl_rqsvt.support import checks, memory
from pl_rqsvt.tuning.value_shots import Measurement, ValueShots

_ADJOINT_COST = 3
"""A gradient without shots takes about as long as this many values."""
FLOOR_SHARE = 0.56
"""The default floor, as a share of the designed success probability.

It comes to half the squared overlap, since a designed filter passes 0.95 of the amplitude.
"""


class DifferentiableMeans:
    """The extrapolated (⟨Π⊗O⟩, ⟨Π⟩) as a differentiable function of the angles and a seed.

    Π is the post-selection and O the observable. The program's value is made of these two means.
    ``by_hand`` takes the steps, scales and samples that the user has fixed.
    """

    def __init__(
        self,
        program: Program,
        device: DeviceLike | None,
        shots: ShotsLike,
        batch_size: int | None,
        **by_hand: Any,
    ) -> None:
        settings = chosen_schedule(program, None, **by_hand)
        readout_for(program, settings).require_tunable()
        if leading_part(program) is not program:
            raise ValueError(
                "program must have one value to minimise, got several; choose one with "
                "dataclasses.replace(program, observable=...)"
            )
        self.device = targets.resolve(device, program)
        self.shots = targets.shots_on(self.device, shots, program)
        self.plan = make_plan(program, settings, self.shots, fewest=1)
        self.batch_size = None if batch_size is None else checks.integer("batch_size", batch_size)
        self._labels = targets.labels_on(self.device, program)
        self._observables = make_job(self.plan, self._labels, 0).observables
        self._tables: list[np.ndarray] = []
        self._shared: ValueShots | None = None
        # An ending is a basis rotation and the measurements after it. With shots each commuting
        # group has one, and a table that scores its outcomes for both means.
        self._endings: list[tuple[list[Operator], list[MeasurementProcess]]]
        if not self.shots:
            self._endings = [([], self._observables.expectations())]
            return
        wires, groups = self._observables.wires, self._observables.groups
        memory.require(256 * len(groups) << len(wires), "tuning with shots", "use fewer qubits")
        with qml.QueuingManager.stop_recording():
            self._endings = [(group.rotations(), [qml.probs(wires=wires)]) for group in groups]
        outcomes = np.arange(1 << len(wires))
        if self.shots == "auto":
            self._shared = ValueShots(self.plan, self._observables, self.device)
            self._tables = [self._shared.scores(index, outcomes) for index in range(len(groups))]
        else:
            self._tables = [self._observables.scores_at(group, outcomes) for group in groups]

    @property
    def value_tapes(self) -> int:
        """How many tapes one value executes."""
        samples = self.plan.samples or ()
        return (
            self._shared.most_tapes(samples) if self._shared else sum(samples) * len(self._endings)
        )

    @property
    def tape_shots(self) -> int | None:
        """The shots of a tape. Under ``"auto"``, their mean over a value's tapes."""
        if self._shared is None:
            return self.shots if isinstance(self.shots, int) else None
        return math.ceil(self._shared.total_shots(self.plan.samples or ()) / self.value_tapes)

    @cached_property
    def gradient_tapes(self) -> int:
        """How many tapes one gradient executes. Shots need two more for each trainable gate."""
        counts: list[int] = []

        def count_gates(angles: Tensor) -> float:
            writer = CircuitWriter(self.plan.program.operations(angles), fuse=False, basic=True)
            values = [value for gate in writer.fixed_gates() for value in gate.data]
            counts.append(sum(map(checks.is_traced, values)))
            return qml.math.sum(angles)

        if self.shots:
            autograd.make_vjp(count_gates)(np.array(self.plan.program.angles))
        return self.value_tapes * (1 + 2 * sum(counts))

    @property
    def is_exact(self) -> bool:
        """Whether the means are free of sampling error and shot noise."""
        return self.plan.is_exact or (targets.averages_exactly(self.device) and not self.shots)

    def pooled_samples(self, repeats: int, weights: np.ndarray) -> list[int]:
        """The circuits of ``repeats`` values, at each scale.

        Shot noise is the same at every scale, so equal samples are then shared out by the weights.
        """
        counts = [repeats * count for count in self.plan.samples or ()]
        if not self.shots or len(set(counts)) > 1 or counts[0] <= 2:
            return counts
        shares = np.abs(weights) / np.abs(weights).sum()
        return [2 + int((counts[0] - 2) * len(counts) * each) for each in shares]

    def tapes_for(self, angles: Tensor) -> int:
        return self.gradient_tapes if checks.is_traced(angles) else self.value_tapes

    def allowance(self, budget: Budget | int | None, gradients: int, values: int = 0) -> float:
        """The tapes that may run. Without a budget, refuses calls that would take too long."""
        needed = gradients * self.gradient_tapes + values * self.value_tapes
        allowed = allowed_tapes(budget, self.device, self.tape_shots, needed)
        seconds = self.forecast(gradients, values).seconds
        if budget is None and seconds > UNBUDGETED_SECONDS:
            raise TooLargeError(
                f"this needs {size_of(needed, self.tape_shots)}, or roughly {duration(seconds)}. "
                "Use fewer samples or steps, or give a budget to run it anyway"
            )
        return allowed

    def forecast(self, gradients: int, values: int = 0) -> Forecast:
        """The time of so many calls, with advice on how to shorten it."""
        cost = self.gradient_tapes / self.value_tapes if self.shots else _ADJOINT_COST
        calls, timer = values + gradients * cost, Timer(self.device, len(self._endings))

        def seconds_of(option: Option) -> float:
            samples = option.readout.settings.samples or max(self.plan.samples or [1])
            settings = replace(option.readout.settings, samples=samples)
            plan = make_plan(option.readout.program, settings, self.shots, fewest=1)
            return calls * option.timer.circuits(plan, plan.samples)

        readout = readout_for(self.plan.whole, self.plan.settings, self.shots)
        advice = partial(faster_ways, readout, timer, seconds_of, takes_schedules=False)
        seconds = calls * timer.circuits(self.plan, self.plan.samples)
        return Forecast(self.plan.whole, seconds, advice=advice)

    def with_jacobian(self, angles: np.ndarray, seed: int, repeats: int = 1) -> np.ndarray:
        """A row for each mean: its value, and then its derivative in each flattened angle."""
        scales = self.plan.scales
        # With shots we extrapolate to one order less, which amplifies their noise less. The plan
        # keeps that order within the error too.
        is_lower = self.shots and len(scales) > 2 and self.plan.settings.scales is None
        weights = (richardson.lower_order_weights if is_lower else richardson.weights)(scales)
        samples = self.pooled_samples(repeats, weights)

        def corrected_means(traced: Tensor) -> Tensor:
            numerators, successes = (
                anp.stack(each)
                for each in zip(*self._by_group(traced, seed, samples, weights), strict=True)
            )
            # A group whose shots happened to pass the post-selection more often than the average
            # has too large a numerator, by the same share. We know that share, and take it out.
            success = anp.sum(successes)
            if self._shared:  # Its scores are centred already.
                return anp.stack([anp.sum(numerators), success])
            surplus = (len(successes) * successes - success) / anp.maximum(success, 1e-3)
            return anp.stack([anp.sum(numerators * (1 - surplus)), success])

        pullback, values = autograd.make_vjp(corrected_means)(qml.numpy.array(angles))
        return np.column_stack([values, [np.ravel(pullback(row)) for row in np.eye(2)]])

    def __call__(self, angles: Tensor, seed: int) -> tuple[Tensor, Tensor]:
        weights = richardson.weights(self.plan.scales)
        groups = self._by_group(angles, seed, self.plan.samples or (), weights)
        return weighted_sum(groups, [1.0] * len(groups))

    def _by_group(
        self, angles: Tensor, seed: int, samples: Sequence[int], weights: np.ndarray
    ) -> list[tuple[Tensor, Tensor]]:
        """Each commuting group's share of the two means."""
        plan = self.plan
        job = replace(make_job(plan, self._labels, seed, angles), observables=self._observables)
        tapes, groups, shares = [], [], []
        for scale, count, weight in zip(plan.scales, samples, weights, strict=True):
            measured = self._measurements(count)
            description = job.description(Batch(scale, 0, measured[0].circuits))
            for group, _, shots, share in measured:
                rotations, measurements = self._endings[group]
                tapes.append(QuantumScript(description + rotations, measurements, shots=shots))
                groups.append(group)
                shares.append(weight * share)
        if abilities_of(self.device).runs_descriptions:
            device = self.device.seeded(derive(seed, "shots"))
        else:
            device = Relay(self.device, self.batch_size)
        results = qml.execute(
            tapes, device, diff_method="best" if checks.is_traced(angles) else None
        )
        if self.shots:
            results = [
                tuple(
                    qml.math.sum(probabilities * qml.math.convert_like(column, probabilities))
                    for column in self._tables[group].T
                )
                for probabilities, group in zip(results, groups, strict=True)
            ]
        rows = [np.flatnonzero(np.equal(groups, group)) for group in range(len(self._endings))]
        return [weighted_sum([results[k] for k in own], np.take(shares, own)) for own in rows]

    def _measurements(self, samples: int) -> list[Measurement]:
        if self._shared:
            return list(self._shared.measurements(samples))
        return [Measurement(k, samples, self.tape_shots, 1.0) for k in range(len(self._endings))]


Cost = Callable[[Tensor, Tensor], Tensor]
"""A function of the value and the success probability, to minimise in place of the value."""


def checked_cost(cost: Cost | None) -> Cost | None:
    if cost is not None and not callable(cost):
        raise TypeError(
            f"cost must be a function of (value, success_probability), got {checks.brief(cost)}"
        )
    return cost
