"""A batch's tallies, from a simulator's final states or a device's counts, and their statistics."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from pl_rqsvt.devices.dense.machine_code import Register
from pl_rqsvt.devices.states import Basis, States
from pl_rqsvt.extrapolation.statistics import Moments
from pl_rqsvt.measurement.observables import Observables
from pl_rqsvt.measurement.tallies import GroupTallies, centred_means, shot_covariances


def bases_of(observables: Observables, register: Register) -> list[Basis]:
    return [Basis(observables.wires, group.rotations(), register) for group in observables.groups]


class ShotSampler:
    """Draws each group's shots from final states, with one multinomial draw for each circuit."""

    def __init__(self, observables: Observables, register: Register) -> None:
        self._observables = observables
        self._bases = bases_of(observables, register)

    def tallies(self, states: States, shots: Sequence[int], seed: int) -> GroupTallies:
        observables, rng, groups = self._observables, np.random.default_rng(seed), []
        for group, basis, count in zip(observables.groups, self._bases, shots, strict=True):
            outcomes, seen = states.sampled(basis, count, rng)
            groups.append(GroupTallies.of(observables, group, observables.bits_of(outcomes), seen))
        return GroupTallies.of_groups(groups)


@lru_cache(maxsize=1)
def sampler_for(observables: Observables, register: Register) -> ShotSampler:
    """A run's batches share one. Compiling the groups' rotations takes longer than using them."""
    return ShotSampler(observables, register)


def tallies_of(observables: Observables, counts: Sequence[Mapping[str, int]]) -> GroupTallies:
    """From one dictionary for each group of the first circuit, then of the second, and so on."""
    groups = observables.groups
    circuits = [
        [
            GroupTallies.of_counts(observables, group, own)
            for group, own in zip(groups, counts[start : start + len(groups)], strict=True)
        ]
        for start in range(0, len(counts), len(groups))
    ]
    return GroupTallies.of_circuits([GroupTallies.of_groups(each) for each in circuits])


def centred_moments(
    tallies: GroupTallies, centres: np.ndarray | float = 0.0, with_covariance: bool = False
) -> Moments:
    """With each circuit as a sample. See ``Moments.shot_covariance`` for ``with_covariance``."""
    moments = Moments.of(_by_result(centred_means(tallies, centres)))
    if not with_covariance:
        return moments
    covariances = _by_result(shot_covariances(tallies, centres))
    return replace(moments, shot_covariance=covariances.sum(axis=0))


def merged_moments(tallies: GroupTallies, centres: np.ndarray, samples: int) -> Moments:
    """For one circuit that had the shots of ``samples`` identical ones.

    One sample has ``samples`` times the covariance of their mean, which the counts give.
    """
    mean = _by_result(centred_means(tallies, centres))[0]
    unbiased = shot_covariances(tallies, centres, lost_shots=1)
    return Moments(samples, mean, (samples - 1.0) * samples * _by_result(unbiased)[0])


def _by_result(rows: np.ndarray) -> np.ndarray:
    """``Moments`` has an axis of observables only if there are several."""
    return rows[:, 0] if rows.shape[1] == 1 else rows
