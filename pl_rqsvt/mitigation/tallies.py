"""What a mitigated run has measured so far, for each of its settings."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from pl_rqsvt.extrapolation.statistics import Moments
from pl_rqsvt.mitigation.jobs import READOUT, Order, Setting


class Mean(NamedTuple):
    """One setting's pairs (⟨Π⊗O⟩, ⟨Π⟩), one for each result, and two covariances of each.

    Attributes:
        from_shots: What the shots alone give. It is known well, but leaves twirls and draws out.
        measured: From the spread between the pairs of twirls. It has all, but few ``freedom``.
        shots: How many independent shots would be as good as those that were taken.
    """

    value: np.ndarray
    from_shots: np.ndarray
    measured: np.ndarray
    freedom: float
    shots: float

    @property
    def variances(self) -> np.ndarray:
        """Of each result's first mean, by the larger estimate, with room for an unseen outcome."""
        return np.maximum(self.from_shots, self.measured)[:, 0, 0] + self.shots**-2.0


class Tallies:
    """The statistics of the orders that have run."""

    def __init__(self) -> None:
        self._rounds: dict[Setting, list[tuple[Order, Moments]]] = {}
        self._means: dict[Setting, Mean] = {}
        self._calibrations: list[tuple[int, float]] = []
        self._earlier_readouts: list[Mean] = []
        """One for each time that the run was stopped, after which the read-out starts afresh."""
        self._readout_numbers: dict[Setting, int] = {}

    def plus(self, found: Sequence[tuple[Order, Moments]]) -> "Tallies":
        """With one more round, which was scored with the read-out's factors as they now are."""
        more = Tallies()
        more._rounds = {setting: list(rounds) for setting, rounds in self._rounds.items()}
        more._earlier_readouts = list(self._earlier_readouts)
        more._readout_numbers = dict(self._readout_numbers)
        for order, moments in found:
            more._rounds.setdefault(order.setting, []).append((order, moments))
            more._readout_numbers[order.setting] = len(self._earlier_readouts)
        scored = sum(order.total_shots for order, _ in found if order.setting.kind == "signal")
        more._calibrations = self._calibrations + [(scored, self.shots(READOUT))] * bool(scored)
        return more

    def recalibrated(self, order: Order, moments: Moments) -> "Tallies":
        """With this measurement of the read-out in the place of all that came before."""
        more = self.plus([])
        more._earlier_readouts.append(self[READOUT])
        more._rounds[READOUT] = [(order, moments)]
        return more

    @property
    def readouts(self) -> list[Mean]:
        """From the oldest to the one in use."""
        return [*self._earlier_readouts, self[READOUT]]

    def readout_for(self, echo: Setting) -> Mean:
        """The one that was measured without a stop between it and the echo."""
        return self.readouts[self._readout_numbers[echo]]

    @property
    def calibration_lag(self) -> float:
        """How much larger the factors' errors were than now, on average over the scored shots."""
        scored, readouts = np.array(self._calibrations).T
        return float(np.average(np.sqrt(self.shots(READOUT) / readouts), weights=scored))

    def __contains__(self, setting: Setting) -> bool:
        return setting in self._rounds

    def __iter__(self) -> Iterator[Setting]:
        return iter(self._rounds)

    def pairs(self, setting: Setting) -> int:
        return sum(order.pairs for order, _ in self._rounds.get(setting, ()))

    def shots(self, setting: Setting) -> float:
        return self[setting].shots if setting in self else 0.0

    def __getitem__(self, setting: Setting) -> Mean:
        if setting not in self._means:
            self._means[setting] = self._combined(self._rounds[setting])
        return self._means[setting]

    def _combined(self, rounds: list[tuple[Order, Moments]]) -> Mean:
        """Orders differ in their shots, so each is weighted by what its shots are worth."""
        correlation = self.correlation if rounds[0][0].setting.kind == "signal" else 0.0
        worths = np.array([order.pairs / (0.5 / order.shots + correlation) for order, _ in rounds])
        shares, found = worths / worths.sum(), [moments for _, moments in rounds]
        counts = np.array([each.count for each in found], float)
        from_shots = np.array([np.asarray(each.shot_covariance) / each.count**2 for each in found])
        measured = np.array([each.scatter / (each.count * (each.count - 1)) for each in found])
        return Mean(
            np.tensordot(shares, [each.mean for each in found], 1),
            np.tensordot(shares**2, from_shots, 1),
            np.tensordot(shares**2, measured, 1),
            float(1 / np.sum(shares**2 / (counts - 1))),
            float(worths.sum()),
        )

    @cached_property
    def correlation(self) -> float:
        """Between two shots of one pair of twirls, as far as it is beyond doubt.

        A coherent error turns each twirl its own way, and each draw has a mean of its own. With the
        correlation ρ, n shots of a pair are worth only 1/(1/n + ρ). One number stands for all the
        settings, since it only steers the shots.
        """
        rows = [
            (setting.basis, 0.5 / order.shots, moments.count - 1, *_spread_and_shots(moments))
            for setting, rounds in self._rounds.items()
            if setting.kind == "signal"
            for order, moments in rounds
        ]
        if not rows:
            return 0.0
        bases, floors, freedoms, spreads, expected = np.array(rows).T
        # A few shots say little of one shot's variance, so that is pooled over a basis.
        places = np.unique(bases, return_inverse=True)[1]
        variances = (np.bincount(places, expected / floors) / np.bincount(places))[places]
        excesses = np.where(variances > 1e-30, (spreads - expected) / (variances + 1e-300), 0)
        correlation = 0.0
        for _ in range(8):
            weights = freedoms / (2 * (floors + correlation) ** 2)
            correlation = max(float(weights @ excesses / weights.sum()), 0.0)
        return min(correlation, 0.5) if correlation > 2.5 / np.sqrt(weights.sum()) else 0.0


def _spread_and_shots(moments: Moments) -> tuple[float, float]:
    """The variance between the pairs, and the part of it that their shots explain."""
    assert moments.shot_covariance is not None
    spread = moments.scatter[:, 0, 0].sum() / (moments.count - 1)
    return spread, moments.shot_covariance[:, 0, 0].sum() / moments.count


def sampling_errors(
    from_shots: np.ndarray, measured: np.ndarray, freedoms: np.ndarray, confidence: float
) -> tuple[float, float]:
    """The standard error and the half-width of a sum, from its terms' two variances.

    Whichever of the two gives the wider interval is taken.
    """
    level, of_shots = (1 + confidence) / 2, float(np.sqrt(from_shots.sum()))
    of_spread = float(np.sqrt(measured.sum()))
    quantile = float(special.stdtrit(freedom_of(measured, freedoms), level))
    if quantile * of_spread > special.ndtri(level) * of_shots:
        return max(of_spread, of_shots), quantile * of_spread
    return of_shots, float(special.ndtri(level)) * of_shots


def freedom_of(variances: np.ndarray, freedoms: np.ndarray) -> float:
    """Welch and Satterthwaite's degrees of freedom for a sum of measured variances.

    A square of a variance with f degrees of freedom is (f + 2)/f times too large on average, which
    matters where each has only one.
    """
    if not variances.any():
        return np.inf
    shares = variances / variances.sum()
    return float(max(1 / np.sum(shares**2 / (freedoms + 2)) - 2, freedoms.min()))
