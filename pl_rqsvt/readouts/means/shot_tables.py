"""How ``shots="auto"`` shares out the shots of one sample.

A *sample* is one circuit of every member of a series, measured in every group. Group g gets shots
in proportion to its deviation σ_g, which gives the least variance, (Σ_g σ_g)² for each shot. Each
member gets as many as its own results need, or its part in a sum.
``allocation`` then shares samples among the scales.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.planning.plan import Plan, ShotNoise
from pl_rqsvt.readouts.means.allocation import shots_against_rare_outcomes
from pl_rqsvt.readouts.means.group_statistics import GroupStatistics
from pl_rqsvt.readouts.means.sample_sizes import sample_size
from pl_rqsvt.support.several import listed

PILOT_CIRCUITS = 16
"""In the first pilot, which measures the groups."""
_PILOT_SHARE = 0.02
_PILOT_KEPT_SHOTS = 30, 2000
"""The fewest that the first pilot keeps of an average group, and the most in a short run."""
_MOST_SHOTS = 2.0**53
"""Floats count exactly up to here."""
_BALANCING_ROUNDS = 20


@dataclass(frozen=True, eq=False)
class ShotTable:
    """One sample's shots.

    Attributes:
        shots: Whole numbers, with the axes (member of a series, group).
        centres: The expected mean of each (member, group, observable). See ``tallies``.
        noise: What these shots are expected to leave of each result's noise.
    """

    shots: np.ndarray
    centres: np.ndarray
    noise: tuple[ShotNoise, ...]

    @property
    def total(self) -> int:
        return int(self.shots.sum())

    def record(self) -> dict[str, Any]:
        """As plain JSON. Files keep the table, since a last digit could round it another way."""
        shots, noise = self.shots.astype(np.int64).tolist(), [list(each) for each in self.noise]
        return {"shots": shots, "centres": self.centres.tolist(), "noise": noise}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "ShotTable":
        noise = tuple(ShotNoise(*each) for each in record["noise"])
        return cls(np.array(record["shots"], float), np.array(record["centres"], float), noise)


def shot_table(
    plan: Plan,
    statistics: GroupStatistics,
    confidence: float,
    most_shots: float = math.inf,
    most_samples: float = math.inf,
    is_forecast: bool = False,
    least_shots: int = 1,
) -> ShotTable:
    """The table for a run that reaches the program's error, or comes closest within the limits.

    A table that ``is_forecast`` may have more shots than could be run. ``least_shots`` are those of
    a tape, and so of a sample's group unless identical circuits go out together.
    """
    needs = _shots_for_unit_variance(plan, statistics)
    # An outcome that a group has not shown yet could move the value by its whole range.
    floors = _largest_effects(plan, statistics).max(axis=2)
    floors = floors * shots_against_rare_outcomes(plan, confidence)

    variance, samples = sample_size(
        plan, confidence, float(needs.mean()), statistics.draw_variance, most_samples
    )
    shots = np.maximum(needs / variance, floors / samples)

    if (total := samples * np.ceil(shots).sum()) > most_shots:
        # Leave room for the shot that rounding can add to each group.
        shots *= max(most_shots / samples - shots.size, 0) / shots.sum()
    elif total > _MOST_SHOTS and not is_forecast:
        cause, remedy = f"error={plan.program.error:g}", "loosen error"
        if plan.samples is not None:
            cause, remedy = f"{cause} with samples={plan.samples}", f"give fewer, or {remedy}"
        raise TooLargeError(
            f"{cause} needs about {total:.2g} shots, which no device can count; {remedy}"
        )
    return _table(plan, statistics, shots if plan.draws_nothing else np.maximum(shots, least_shots))


def pilot_table(plan: Plan, guess: GroupStatistics, run: ShotTable, samples: float) -> ShotTable:
    """For each of the first pilot's circuits, before a run of ``samples`` times that table.

    A third of the shots are spread evenly, since the guess may be wrong about any group.
    """
    in_the_run = samples * run.shots.mean(axis=1, keepdims=True)
    fewest, most = (count / guess.kept[:, 0] for count in _PILOT_KEPT_SHOTS)
    # The guess can be far too high, so a long run's pilot grows only as the root of its shots.
    shots = np.clip(_PILOT_SHARE * in_the_run, fewest, np.maximum(most, 5 * np.sqrt(in_the_run)))
    shares = (1 + 2 * run.shots / run.shots.mean(axis=1, keepdims=True)) / 3
    return _table(plan, guess, shots * shares / PILOT_CIRCUITS)


def even_table(plan: Plan, statistics: GroupStatistics, shots: int) -> ShotTable:
    """With the same shots for every group, to predict a run with a number of shots."""
    return _table(plan, statistics, np.full(statistics.deviations.shape[:2], float(shots)))


def _table(plan: Plan, statistics: GroupStatistics, shots: np.ndarray) -> ShotTable:
    shots = np.maximum(np.ceil(shots), 1)
    by_group, pooled = _deviations(plan, statistics)
    variances = (by_group**2 / shots[..., None]).sum(axis=1)
    variances += pooled**2 / shots.sum(axis=1, keepdims=True)
    # One shot moves a sample by at most this share of the observable's range.
    ranges = statistics.ranges / np.maximum(statistics.ranges.sum(axis=1, keepdims=True), 1e-300)
    effects = np.maximum((ranges / shots[..., None]).max(axis=1), 1 / shots.sum(axis=1)[:, None])
    if plan.sums:
        variances = variances.max(axis=1).sum(keepdims=True)
        effects = (plan.sums.shares * effects.max(axis=1)).max(keepdims=True)
    noise = map(ShotNoise, variances.ravel().tolist(), effects.ravel().tolist())
    # Six digits are more than a centre needs, and keep the stored table short.
    centres = statistics.means.copy()
    centres[centres != 0] = [float(f"{mean:.6g}") for mean in centres[centres != 0]]
    return ShotTable(shots, centres, tuple(noise))


def _value_per_numerator(plan: Plan, statistics: GroupStatistics) -> np.ndarray:
    shares = plan.sums.shares[:, None, None] if plan.sums else 1
    denominator = statistics.success if plan.program.normalize else np.ones(1)
    return plan.program.factor * shares / denominator


def _deviations(plan: Plan, statistics: GroupStatistics) -> tuple[np.ndarray, np.ndarray]:
    """In the value's units: of one shot of each group, and of one shot's effect through ⟨Π⟩.

    The second is left where the value is not divided by ⟨Π⟩, and then falls with all the shots.
    """
    by_group = _value_per_numerator(plan, statistics) * statistics.deviations
    if plan.program.normalize:
        return by_group, np.zeros_like(by_group[:, 0])
    offsets = np.array([each.offset for each in listed(plan.whole.observable)])
    of_success = np.sqrt(np.maximum(statistics.kept - statistics.success**2, 0))[:, 0]
    values = np.abs(statistics.means.sum(axis=1) + offsets)
    return by_group, plan.program.factor * values * of_success


def _largest_effects(plan: Plan, statistics: GroupStatistics) -> np.ndarray:
    """How far one shot of each group can move the value, if it were the group's only one."""
    ranges = statistics.ranges + 0 * statistics.deviations
    if not plan.program.normalize:
        # Failing the post-selection also takes the identity's part away.
        offsets = np.abs([each.offset for each in listed(plan.whole.observable)])
        ranges = ranges * (1 + offsets / np.maximum(ranges.sum(axis=1, keepdims=True), 1e-300))
    return 2 * _value_per_numerator(plan, statistics) * ranges


def _shots_for_unit_variance(plan: Plan, statistics: GroupStatistics) -> np.ndarray:
    """For each member and group, about the fewest shots that leave no result a variance over 1.

    For weights λ on the observables, n_g ∝ √(Σ_o λ_o·σ_go²) is best. Raising the weights of the
    noisiest results balances them.
    """
    by_group, pooled = _deviations(plan, statistics)
    unit = max(by_group.max(), pooled.max(), 1e-300)
    squares, pooled = (by_group / unit) ** 2, pooled / unit
    weights = np.ones_like(pooled)
    for _ in range(_BALANCING_ROUNDS if weights.shape[1] > 1 else 1):
        shares = np.sqrt((squares * weights[:, None]).sum(axis=2)) + 1e-12
        shares /= shares.sum(axis=1, keepdims=True)
        variances = (squares / shares[..., None]).sum(axis=1) + pooled**2
        worst = variances.max(axis=1, keepdims=True)
        weights = weights * variances / np.maximum(worst, 1e-300)
        weights /= np.maximum(weights.max(axis=1, keepdims=True), 1e-300)
    if plan.sums:
        # The members' variances add up, which is cheapest with shots in proportion to deviations.
        worst = np.sqrt(worst) * np.sqrt(worst).sum()
    return shares * worst * unit**2
