"""Predicting the rounds of an adaptive run. This only chooses and counts a design."""

import math
from typing import NamedTuple

import numpy as np

from pl_rqsvt import fitted_constants as fitted
from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.readouts.adaptive import rounds
from pl_rqsvt.readouts.adaptive.interval import interference
from pl_rqsvt.readouts.adaptive.ladder import interval_drop
from pl_rqsvt.readouts.adaptive.search import Weight
from pl_rqsvt.readouts.adaptive.settings import AdaptiveSettings

_RUNGS = 64
"""More than any ladder has: they span twelve orders of magnitude."""
_LOBE_RUNGS = 1
"""After a search, this many more of the shortest rungs rule the side lobes out."""
_MEAN_OF_HALF_GAUSSIAN = math.sqrt(2 / math.pi)


class PredictedRound(NamedTuple):
    scale: int
    mean_time: float
    longest_time: float
    shots: float

    @classmethod
    def of_rung(cls, scale: int, reach: float, shots: float) -> "PredictedRound":
        return cls(scale, rounds.MEAN_TIME * reach, rounds.LONGEST_TIME * reach, shots)


class Prediction(NamedTuple):
    """The rounds, and the energy's sensitivity to its scales' signals.

    Attributes:
        sensitivity: How far the energy moves if the mean of every shot moves by 1.
    """

    rounds: list[PredictedRound]
    interference: float
    sensitivity: float

    @property
    def shots(self) -> float:
        return sum(each.shots for each in self.rounds)

    def time_at(self, scale: int) -> float:
        """The sum of the times of this scale's shots."""
        return sum(each.shots * each.mean_time for each in self.rounds if each.scale == scale)

    def circuits(self, settings: AdaptiveSettings) -> list[tuple[float, int, int]]:
        """A time, a scale and the shots for each round's mean circuit, and for the deepest shot."""
        finest = [each for each in self.rounds if each.scale == settings.scales[-1]]
        deepest = max(finest, key=lambda each: each.longest_time)
        found = [(deepest.longest_time, deepest.scale, 1)]
        for each in self.rounds:
            found.append((each.mean_time, each.scale, round(each.shots) - (each is deepest)))
        return [(float(settings.on_lattice(np.array(t))), scale, n) for t, scale, n in found]

    def longest_times_at(self, scale: int) -> float:
        """The sum of the longest times of this scale's rounds."""
        return sum(each.longest_time for each in self.rounds if each.scale == scale)


def full_rung_shots(drop: float) -> float:
    """The shots of a rung at full visibility. A higher confidence must rule side lobes out too."""
    return rounds.SHOTS_IN_A_RUNG * max(drop / interval_drop(0.95), 1)


def shot_information(reach: np.ndarray | float, visibility: np.ndarray | float) -> np.ndarray:
    """What one shot of a rung adds to 1/stderr², on average."""
    return fitted.LADDER_EFFICIENCY * rounds.MEAN_SQUARE_TIME * np.square(reach * visibility)


def rungs(
    stderr: np.ndarray, weight: float, damping: np.ndarray, drop: float
) -> tuple[np.ndarray, np.ndarray]:
    """The reach and the shots of each rung, from the top down, along a new last axis.

    Each rung multiplies the information by the same factor. Once the damping keeps the times from
    growing, the top rung takes all the shots that are still missing.
    """
    growth = 1 + full_rung_shots(drop) * shot_information(rounds.RUNG_REACH, 1.0)
    top = np.minimum(
        rounds.RUNG_REACH / stderr / math.sqrt(growth),
        rounds.MOST_EXPONENT / np.maximum(damping, 1e-300),
    )
    reach = top[..., None] * growth ** (-np.arange(_RUNGS) / 2)
    visibilities = weight * np.exp(-rounds.MEAN_TIME * damping[..., None] * reach)
    shots, information = (
        full_rung_shots(drop) / visibilities**2,
        shot_information(reach, visibilities),
    )
    missing = 1 / stderr**2 - np.sum(shots * information, axis=-1)
    shots[..., 0] += np.maximum(missing, 0) / information[..., 0]
    return reach, shots


def scale_shares(scales: tuple[int, ...], coarseness: float) -> np.ndarray:
    """Each scale's half-width, for a sampling error of 1 after extrapolation."""
    shares = np.array([coarseness, 1.0])[-len(scales) :]
    return shares / math.hypot(*shares * richardson.weights(scales))


def sampling_room(
    room: np.ndarray, change: np.ndarray, scales: tuple[int, ...], coarseness: float, drop: float
) -> np.ndarray:
    """The sampling error that fits into ``room`` beside the change, whose noise adds to it."""
    to_change = richardson.change_weights(scales)
    shares = scale_shares(scales, coarseness)
    noise = _MEAN_OF_HALF_GAUSSIAN * math.hypot(*to_change * shares) / math.sqrt(2 * drop)
    # This solves s + √(change² + (noise·s)²) = room for s.
    root = np.sqrt(change**2 + noise**2 * np.maximum(room**2 - change**2, 0))
    return np.maximum((room - root) / (1 - noise**2), 1e-3 * room)


def predicted(settings: AdaptiveSettings, allowance: float, confidence: float) -> Prediction:
    """The shortest run that leaves room for the other levels' interference."""
    drop = interval_drop(confidence)
    room = whole = max(allowance - settings.resonance_error, allowance / 4)
    shape = (settings.scales, settings.coarseness, drop)
    # Less room for sampling takes longer times, which lowers the interference. So the room shrinks
    # in small steps until the two fit together.
    for _ in range(40):
        sampling_error = sampling_room(np.array(room), np.array(settings.change), *shape)
        found = _for_sampling_error(settings, float(sampling_error), allowance, drop)
        if room + found.interference <= 1.01 * whole:
            break
        room = max(whole - found.interference, room - 0.15 * (room - settings.change))
    return found


def _for_sampling_error(
    settings: AdaptiveSettings, sampling_error: float, allowance: float, drop: float
) -> Prediction:
    coarsest, weight = settings.scales[0], Weight.promised(settings).trusted
    stderrs = (
        sampling_error * scale_shares(settings.scales, settings.coarseness) / math.sqrt(2 * drop)
    )
    first_time = rounds.shortest_rung(settings)

    found = _gaussian_rounds(settings, allowance)
    if settings.measures_damping:
        time, count = rounds.fading_size(
            weight, settings.damping, rounds.BEFORE_FADING * stderrs[0]
        )
        found.append(PredictedRound.of_rung(coarsest, time, count))

    moved = sensitivity = 0.0
    gains = np.abs(richardson.weights(settings.scales))
    for scale, stderr, gain in zip(settings.scales, stderrs, gains, strict=True):
        damping = settings.damping / scale
        reach, shots = rungs(np.array(stderr), weight, np.array(damping), drop)
        climbed = max(int(np.sum(reach >= first_time)), 1)
        reach, shots = np.maximum(reach[:climbed], first_time), shots[:climbed]
        if settings.spacing:
            reach, shots = np.append(reach, first_time), np.append(shots, _LOBE_RUNGS * shots[-1])
        found += [PredictedRound.of_rung(scale, t, n) for t, n in zip(reach, shots, strict=True)]
        moved += gain * interference(settings, weight, damping, reach, shots)
        slopes = weight * np.exp(-rounds.MEAN_TIME * damping * reach) * rounds.MEAN_TIME * reach
        sensitivity += gain * (shots @ slopes) / (shots @ slopes**2)
    return Prediction(found, float(moved), float(sensitivity))


def _gaussian_rounds(settings: AdaptiveSettings, allowance: float) -> list[PredictedRound]:
    """The weighing, and the search if there is one."""
    sizes = [rounds.weighing_size(settings, allowance)]
    if settings.spacing:
        sizes.append(rounds.search_size(settings))
    return [
        PredictedRound(
            settings.scales[0],
            _MEAN_OF_HALF_GAUSSIAN * deviation,
            deviation * math.sqrt(2 * math.log(shots)),
            shots,
        )
        for deviation, shots in sizes
    ]


def locating_use(settings: AdaptiveSettings, allowance: float) -> tuple[float, float]:
    """The sum of the times of the weighing and the search, and their shots."""
    found = Prediction(_gaussian_rounds(settings, allowance), 0.0, 0.0)
    return found.time_at(settings.scales[0]), found.shots
