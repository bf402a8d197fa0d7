"""What a mitigated run has measured so far, for each of its settings.

A setting is one kind of circuit, such as the program at one scale and fold, in one basis. An order
asks for some pairs of twirls of a setting, and a run places several rounds of orders.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from pl_rqsvt.extrapolation.statistics import Moments
from pl_rqsvt.mitigation.jobs import READOUT, Order, Setting

_REWEIGHTINGS = 8
_STDERRS_BEYOND_DOUBT = 2.5
_MOST_CORRELATION = 0.5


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


class _Round(NamedTuple):
    """An order that has run. Each of its pairs of twirls is one sample in the ``moments``."""

    order: Order
    moments: Moments


class _Scoring(NamedTuple):
    """How many shots of the program a round had, and how many had measured the read-out by then."""

    shots: int
    readout_shots: float


class Tallies:
    """The statistics of the orders that have run. ``tallies[setting]`` is their ``Mean``.

    It never changes: ``plus`` and ``recalibrated`` return a new one.
    """

    def __init__(self) -> None:
        self._rounds: dict[Setting, list[_Round]] = {}
        self._means: dict[Setting, Mean] = {}
        self._scorings: list[_Scoring] = []
        self._earlier_readouts: list[Mean] = []
        """One for each time that the run was stopped, after which the read-out starts afresh."""
        self._readout_numbers: dict[Setting, int] = {}
        """For each setting, the place in ``readouts`` of the one in use when it last ran."""

    def plus(self, found: Sequence[tuple[Order, Moments]]) -> "Tallies":
        """With one more round, which was scored with the read-out's factors as they now are."""
        more = Tallies()
        more._rounds = {setting: list(rounds) for setting, rounds in self._rounds.items()}
        more._scorings = list(self._scorings)
        more._earlier_readouts = list(self._earlier_readouts)
        more._readout_numbers = dict(self._readout_numbers)

        for order, moments in found:
            more._rounds.setdefault(order.setting, []).append(_Round(order, moments))
            more._readout_numbers[order.setting] = len(self._earlier_readouts)
        scored = sum(order.total_shots for order, _ in found if order.setting.kind == "signal")
        if scored:
            more._scorings.append(_Scoring(scored, self.shots(READOUT)))
        return more

    def recalibrated(self, order: Order, moments: Moments) -> "Tallies":
        """With this measurement of the read-out in the place of all that came before."""
        more = self.plus([])
        more._earlier_readouts.append(self[READOUT])
        more._rounds[READOUT] = [_Round(order, moments)]
        return more

    @property
    def readouts(self) -> list[Mean]:
        """The measurements of the read-out, from the oldest to the one in use."""
        return [*self._earlier_readouts, self[READOUT]]

    def readout_for(self, echo: Setting) -> Mean:
        """The read-out that was measured without a stop between it and the echo."""
        return self.readouts[self._readout_numbers[echo]]

    @property
    def calibration_lag(self) -> float:
        """How much larger the read-out factors' errors were than now, over the scored shots.

        A round keeps the factors that it was scored with, although later rounds refine them.
        """
        scored_shots, readout_shots = np.array(self._scorings).T
        error_ratios = np.sqrt(self.shots(READOUT) / readout_shots)
        return float(np.average(error_ratios, weights=scored_shots))

    def __contains__(self, setting: Setting) -> bool:
        return setting in self._rounds

    def __iter__(self) -> Iterator[Setting]:
        return iter(self._rounds)

    def pairs(self, setting: Setting) -> int:
        """How many pairs of twirls have run."""
        return sum(order.pairs for order, _ in self._rounds.get(setting, ()))

    def shots(self, setting: Setting) -> float:
        """How many independent shots would be as good as those that were taken."""
        return self[setting].shots if setting in self else 0.0

    def __getitem__(self, setting: Setting) -> Mean:
        if setting not in self._means:
            correlation = self.correlation if setting.kind == "signal" else 0.0
            self._means[setting] = _weighted_mean(self._rounds[setting], correlation)
        return self._means[setting]

    @cached_property
    def correlation(self) -> float:
        """The correlation ρ between two shots of one pair of twirls, as far as it is beyond doubt.

        A coherent error turns each twirl its own way, and each draw has a mean of its own. So n
        shots of a pair are worth only 1/(1/n + ρ). One number stands for all the settings, since
        it only steers the shots.
        """
        rounds = [each for rounds in self._rounds.values() for each in rounds]
        signals = [each for each in rounds if each.order.setting.kind == "signal"]
        return _fitted_correlation(signals) if signals else 0.0


def _weighted_mean(rounds: list[_Round], correlation: float) -> Mean:
    """Orders differ in their shots, so each is weighted by what its shots are worth."""
    # Each of a pair's two circuits takes the order's shots.
    worths = np.array([order.pairs / (0.5 / order.shots + correlation) for order, _ in rounds])
    shares = worths / worths.sum()

    found = [each.moments for each in rounds]
    counts = np.array([each.count for each in found], float)
    from_shots = np.array([np.asarray(each.shot_covariance) / each.count**2 for each in found])
    measured = np.array([each.scatter / (each.count * (each.count - 1)) for each in found])
    return Mean(
        value=np.tensordot(shares, [each.mean for each in found], 1),
        from_shots=np.tensordot(shares**2, from_shots, 1),
        measured=np.tensordot(shares**2, measured, 1),
        freedom=float(1 / np.sum(shares**2 / (counts - 1))),
        shots=float(worths.sum()),
    )


def _fitted_correlation(rounds: list[_Round]) -> float:
    """ρ from the variance between pairs, which is (1/n + ρ) times that of one of their n shots."""
    inverse_shots = np.array([0.5 / order.shots for order, _ in rounds])
    freedoms = np.array([moments.count - 1 for _, moments in rounds])
    between_pairs, from_shots = np.array([_pair_variances(each.moments) for each in rounds]).T

    # A few shots say little of one shot's variance, so that is averaged over a basis's rounds.
    _, bases = np.unique([order.setting.basis for order, _ in rounds], return_inverse=True)
    of_each_basis = np.bincount(bases, from_shots / inverse_shots) / np.bincount(bases)
    of_one_shot = of_each_basis[bases]
    estimates = np.zeros(len(rounds))
    np.divide(between_pairs - from_shots, of_one_shot, out=estimates, where=of_one_shot > 1e-30)

    # Each round's estimate is weighted by its inverse variance, which itself depends on ρ.
    correlation = 0.0
    for _ in range(_REWEIGHTINGS):
        weights = freedoms / (2 * (inverse_shots + correlation) ** 2)
        correlation = max(float(weights @ estimates / weights.sum()), 0.0)
    stderr = 1 / np.sqrt(weights.sum())
    if correlation <= _STDERRS_BEYOND_DOUBT * stderr:
        return 0.0
    return min(correlation, _MOST_CORRELATION)


def _pair_variances(moments: Moments) -> tuple[float, float]:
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
