"""The shots of one value of ``objective`` or ``tune``, under ``shots="auto"``.

A value gets as many as its sampling error needs to stay within the program's error. No pilot runs,
since the state changes with the angles. The centres are fixed too, which keeps the means linear in
the outcomes' probabilities, as parameter shift needs.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from pennylane.devices import Device

from pl_rqsvt.devices.external.services import limits_on
from pl_rqsvt.measurement.observables import Observables
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.readouts.means import group_statistics
from pl_rqsvt.readouts.means.shot_tables import shot_table


class Measurement(NamedTuple):
    """A group in so many circuits, with ``shots`` in each. It is ``share`` of the group's mean."""

    group: int
    circuits: int
    shots: int | None
    share: float


class ValueShots:
    """For a plan whose samples are fixed."""

    def __init__(self, plan: Plan, observables: Observables, device: Device) -> None:
        guess = group_statistics.guessed(plan, observables)
        table = shot_table(plan, guess, plan.program.confidence)
        self._shots, self._centres = table.shots[0], table.centres[0, :, 0]
        self._observables, self._limits = observables, limits_on(device)
        self._is_merged = plan.draws_nothing

    def scores(self, group: int, outcomes: np.ndarray) -> np.ndarray:
        """What each outcome adds to (⟨Π⊗O⟩, ⟨Π⟩). See ``measurement.tallies``."""
        observables, share = self._observables, self._shots[group] / self._shots.sum()
        bits = observables.bits_of(outcomes)
        weights, values = observables.weights(bits), observables.groups[group].values(bits)[:, 0]
        centre = self._centres[group] - share * self._centres.sum()
        return np.column_stack([weights * (values - centre), weights * share])

    def most_tapes(self, samples: Sequence[int]) -> int:
        """For so many samples in all, however they are shared among the scales."""
        limit = self._limits.most_shots or math.inf
        if not self._is_merged:
            return sum(samples) * int((1 + (self._shots - 1) // limit).sum())
        return int((len(samples) + (sum(samples) * self._shots - 1) // limit).sum())

    def total_shots(self, samples: Sequence[int]) -> int:
        """With those that fill tapes up to the device's least."""
        measured = [each for count in samples for each in self.measurements(count)]
        return sum(each.circuits * (each.shots or 0) for each in measured)

    def measurements(self, samples: int) -> Iterator[Measurement]:
        """Those of one scale. Identical circuits go out once, with their shots added up."""
        circuits, copies = (1, samples) if self._is_merged else (samples, 1)
        for group, shots in enumerate(self._shots):
            parts = self._limits.split(copies * int(shots))
            for part in parts:
                yield Measurement(group, circuits, part, part / sum(parts))
