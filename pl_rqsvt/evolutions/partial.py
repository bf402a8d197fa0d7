"""Trotter slices in which the small groups are drawn (compare arXiv:2503.05647).

Scale k² has k times the slices and k times the draws in each, so both errors fall as 1/k².
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pl_rqsvt.evolutions.base import Goal, Scales, Uses
from pl_rqsvt.evolutions.problem_info import Hints
from pl_rqsvt.evolutions.trotter import MOST_RUNGS, Trotter, settings_for
from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.extrapolation.statistics import Noise, allocate
from pl_rqsvt.hamiltonians.splits import Pieces, Split
from pl_rqsvt.templates.partial import Partial

# The most probability that may stray at the coarsest scale, and the largest angle of a draw there.
# Beyond them, two orders can agree and both be wrong.
_MOST_STRAYS = 0.4
_LARGEST_ANGLE = 2.5
# For strays ε the bias is drift·ε·(1 + g/2 + g²/6 + …), where g grows with ε and with the square of
# a slice's phase. The factors were fitted to long runs on LiH, at rest and stretched, and on water.
_STRAY_GROWTH = 0.7
_PHASE_GROWTH = 0.03
_GENERAL_DRIFT = 0.1
# Where a tuned filter has high lobes and so passes the strays, the bias has a part that goes as
# ε^1.5. No order removes that, and the check barely sees it. Fitted to tuned filters of LiH.
_LOBE_FACTOR, _MOST_LOBES = 0.6, 6.0
_NOISE_SHARE = 0.75
"""Of the spread that qDRIFT has for the same strays."""

# Shorter circuits take more of them. A run of this many core seconds counts as twice as deep.
_PATIENCE = 150.0
_LONGEST_RUN = 300.0
# Trotter needs one circuit a scale, so drawing has to save at least this factor.
_LEAST_GAIN = 1.2


class _Draws(NamedTuple):
    """At scale 1: all the strays, one draw's amplitude and angles, and the phase of a slice."""

    strays: float
    jump: float
    angle: float
    usual_angle: float
    phase: float


class PartlyRandom(Trotter):
    is_random = True
    # More than qDRIFT's, since circuits are short and so samples are cheap.
    bias_share = 0.6
    most_amplification = math.inf  # Its own ladders are never close.

    @classmethod
    def design(
        cls, choice: Any, uses: Uses, goal: Goal, hints: Hints
    ) -> tuple[dict[str, Any], Noise | None]:
        """The fewest rotations in the deepest circuit, of a run that still finishes."""
        choice = choice if isinstance(choice, Partial) else Partial()
        settings, noise, trotter = Trotter.shortest(uses, goal, hints)
        scales = trotter.practical(goal.with_noise(noise), False)
        counts = np.array([trotter.piece_counts(scale) for scale in scales])
        may_be_trotter = choice.deterministic is None and choice.draws is None
        least = counts[-1] @ hints.pieces.sizes / _LEAST_GAIN if may_be_trotter else math.inf
        trotter_seconds = counts.sum(axis=0) @ hints.piece_seconds
        pieces = choice.pieces(hints.terms, hints.pieces)
        longest_slice = settings["sweep_time"] * 2 * math.isqrt(scales[0])
        slices = max(round(max(abs(each.time) for each, _ in uses) / longest_slice), 1)

        for fixed in _fixed_counts(choice, pieces):
            split = Split.of(pieces.grades(fixed), hints.pieces)
            own_noise = _noise(split, hints)
            own_goal = goal.with_noise(own_noise)
            for sweeps in sorted({2 * math.ceil(slices * k) for k in (0.5, 0.75, 1, 1.5, 2)}):
                trial = settings_for(split, fixed / len(pieces.ranked), hints, uses, sweeps, 1)
                for draws in _draw_counts(choice, cls.outlined(trial, uses, split)):
                    trial = trial | {"draws": draws}
                    model = cls.outlined(trial, uses, split)
                    if model.piece_counts(9) @ pieces.sizes >= least:
                        break
                    cost = model._cost(own_goal, hints, trotter_seconds, may_be_trotter)
                    if cost < least:
                        least, settings, noise = cost, trial, own_noise
        return settings, noise

    def _cost(self, goal: Goal, hints: Hints, trotter_seconds: float, must_finish: bool) -> float:
        scales = self.practical(goal, False)
        counts = np.array([self.piece_counts(scale) for scale in scales])
        rotations = float(counts[-1] @ hints.pieces.sizes)
        if trotter_seconds > 100 * _LONGEST_RUN:
            return rotations  # No simulator will run this, whatever is chosen.
        seconds = counts @ hints.piece_seconds
        strays = np.array([self.strays(scale) for scale in scales])
        spreads = np.abs(richardson.weights(scales)) * goal.deviations(strays)
        samples = allocate(spreads, seconds, (1 - self.bias_share) * goal.allowance / 2)
        total = float((np.maximum(samples, 48) + 48) @ seconds)
        if must_finish and total > _LONGEST_RUN:
            return math.inf
        return rotations * (1 + total / _PATIENCE)

    @cached_property
    def _draws(self) -> _Draws:
        strays, most = 0.0, np.zeros(4)
        for time, repeats, slicing, _ in self._uses:
            each, rough = time / (slicing.sweeps // 2 * slicing.draws), slicing.split.roughness
            strays += repeats * time * each * rough.strays
            rates = (
                rough.jump,
                rough.angle,
                rough.usual_angle,
                slicing.draws * rough.usual_frequency,
            )
            most = np.maximum(most, each * np.array(rates))
        return _Draws(strays, *most.tolist())

    def strays(self, scale: int) -> float:
        return self._draws.strays / scale

    def _drift(self, scales: Scales, goal: Goal) -> float:
        """The bias that the draws leave after extrapolating from ``scales``."""
        strays = np.array([self.strays(scale) for scale in scales])
        growth = _STRAY_GROWTH * self._draws.strays + _PHASE_GROWTH * self._draws.phase**2
        growing = self._draws.strays * growth ** (len(scales) - 1) / math.prod(scales)
        growing /= math.factorial(len(scales))
        # A draw by a large angle strays by its sine, which is less than the series expects.
        shortfalls = 1 - np.sinc(self._draws.usual_angle / np.array(scales, float) / np.pi) ** 2
        return _rate(goal) * (growing + abs(richardson.weights(scales) @ (strays * shortfalls)))

    def _change(self, scales: Scales, goal: Goal) -> float:
        return super()._change(scales, goal) + self._drift(scales[1:], goal)

    def _expected_draw_bias(self, scales: Scales, goal: Goal) -> float:
        """A model of the next order in the draws. It widens the interval, and never narrows it."""
        strays = np.array([self.strays(scale) for scale in scales])
        lobes = _LOBE_FACTOR * min(goal.passing - 1, _MOST_LOBES) * _rate(goal)
        return self._drift(scales, goal) + lobes * abs(richardson.weights(scales) @ strays**1.5)

    def unseen_bias(self, scales: Scales, goal: Goal) -> float:
        return super().unseen_bias(scales, goal) + self._expected_draw_bias(scales, goal)

    def checked_bias(
        self, scales: Scales, changes: Sequence[float], sampling_error: float, goal: Goal
    ) -> float:
        """The guard against accidents is for the slices, so it gets what the draws cannot explain.

        The last change is in the interval in full, whatever this returns.
        """
        ascending = tuple(sorted(scales))
        of_slices = [
            max(change - 2 * self._drift(ascending[-order:], goal), 0.0)
            for order, change in enumerate(changes, 1)
        ]
        return super().checked_bias(scales, of_slices, sampling_error, goal)

    def coarseness(self, scales: Scales) -> float:
        excess = max(self._draws.strays / _MOST_STRAYS, self._draws.angle / _LARGEST_ANGLE)
        return max(excess / min(scales), 1.0)

    def _ladders_up_to(self, finest: int) -> Iterator[Scales]:
        # Two scales would need a tiny bias, and closer ones would amplify the noise.
        for rungs in range(3, MOST_RUNGS + 1):
            if finest % rungs == 0 or finest > 3 * rungs:
                yield tuple((finest * k // rungs) ** 2 for k in range(1, rungs + 1))

    def deepened(self, scales: Scales, factor: int, goal: Goal) -> Scales:
        if factor == 2 and len(scales) < MOST_RUNGS:
            return super().deepened(scales, factor, goal)
        return tuple(4 * scale for scale in scales[: 3 if factor == 2 else None])

    def rare_events(self, scales: Scales, goal: Goal) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Some group is always rare, but one draw moves only so much."""
        moved = self._draws.jump / np.array(scales, float)
        effect = 2 * moved
        if goal.noise and goal.noise.is_energy:
            effect = (2 * moved * goal.noise.reach + moved**2 * goal.spread) / goal.sensitivity
        yield 0 * moved, effect


def _rate(goal: Goal) -> float:
    """The bias for each unit of probability that strays."""
    return goal.noise.drift if goal.noise else _GENERAL_DRIFT * goal.sensitivity


def _fixed_counts(choice: Partial, pieces: Pieces) -> list[int]:
    """How many pieces besides the diagonal to try fixing. At least two must be left to draw."""
    count = len(pieces.ranked)
    if choice.deterministic is None:
        tried = {0, *np.rint(count * np.geomspace(0.003, 0.9, 40)).astype(int).tolist()}
    else:
        tried = {round(choice.deterministic * count)}
    return sorted(each for each in tried if each <= count - 2)


def _draw_counts(choice: Partial, one_draw: PartlyRandom) -> list[int]:
    if choice.draws is not None:
        return [choice.draws]
    fewest = one_draw.coarseness((1,))
    return sorted({math.ceil(fewest * 1.08**k) for k in range(45)})


def _noise(split: Split, hints: Hints) -> Noise | None:
    if hints.response is None:
        return None
    shares, variance = np.zeros(len(split.grades)), split.roughness.strays or 1.0
    shares[split.drawn] = hints.pieces.activities[split.drawn] / split.odds / variance
    couplings = hints.response.group_couplings(hints.terms)[split.drawn]
    noise = hints.response.noise(math.sqrt((couplings**2 / split.odds).sum() / variance), shares)
    return replace(noise, second_order=_NOISE_SHARE * noise.second_order)
