"""What the strategy and the forecast need to know of a program, whatever it measures."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.error_rates import ErrorRates
from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.extrapolation.statistics import Change
from pl_rqsvt.mitigation.jobs import MitigatedJob, Setting
from pl_rqsvt.mitigation.tallies import Tallies
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.results.conclusion import Conclusion, RunRecord
from pl_rqsvt.results.estimate import Estimate, Estimates

Shots = dict[Setting, float]

_ONE_QUBIT_GATES_FOR_A_CNOT = 2
_PAULI_CHANCE = 1.5
"""Of an error in a one-qubit gate, over its infidelity."""
_USUAL_LAYER_EXCESS = 1.3
"""The measured bound on a layer's chance of an error, over the true one. Only forecasts use it."""
_LEAST_READOUT = 0.2
"""A read-out that leaves less of a signal costs over 25 times the shots."""
FAINTEST_READOUT = 1e-12
"""Stands in for a read-out that leaves nothing, so that the forecast's counts stay finite."""


class NoiseLevel(NamedTuple):
    """How noisy a machine is. A run measures it, and a forecast takes it from the rates.

    It chooses the folds and shares out the shots. An interval rests on it too, since ``decay``
    bounds the noise of the CNOTs that prepare an entangled state.

    Attributes:
        decay: A signal fades by e^{-decay} with each of the program's CNOTs, routing included.
        readout: The factor that the read-out of one qubit puts on a signal.
    """

    decay: float = 0.0
    readout: float = 1.0

    @classmethod
    def of(cls, rates: ErrorRates, routing: float = 1.0) -> "NoiseLevel":
        """A gate of infidelity r on d states has a Pauli error with the chance r·(d + 1)/d."""
        chance = (
            1.25 * rates.two_qubit + _ONE_QUBIT_GATES_FOR_A_CNOT * _PAULI_CHANCE * rates.one_qubit
        )
        return cls(-routing * math.log1p(-min(chance, 0.999)), 1 - sum(rates.flips))

    @property
    def infidelity(self) -> float:
        """Of a CNOT that would do the same by itself."""
        return -math.expm1(-self.decay) / 1.25


NO_NOISE = NoiseLevel()
USUAL_NOISE = NoiseLevel.of(ErrorRates(1e-3, 1e-4, 0.015))
"""Stands in where nothing is known of a machine."""


class Progress(NamedTuple):
    """Where one result stands.

    Attributes:
        allowance: For the sum of the four errors.
        of_layer: The bound for the layer of gates that folding leaves out.
        deviations: What one shot of each setting adds to the result's standard deviation.
        unclear: Settings that need more shots before the errors mean anything.
        is_doubtful: Whether a check has failed that more shots would not mend.
    """

    allowance: float
    sampling_error: float
    of_scales: Change
    of_folds: Change
    of_layer: float
    deviations: Shots
    unclear: tuple[Setting, ...] = ()
    is_doubtful: bool = False

    @property
    def is_done(self) -> bool:
        width = self.sampling_error + self.of_scales.error + self.of_folds.error + self.of_layer
        return width <= self.allowance and not self.unclear


@dataclass(frozen=True, eq=False)
class Experiment(ABC):
    """A program with its scales and folds, on a machine of some noise level.

    Attributes:
        plan: For an energy, that of its series of times.
        labels: The device's label for each of the program's wires.
        cnots: Of one unfolded circuit, for each scale and member.
        layer_chance: Of an error in one layer of one-qubit gates; see ``layers``.
    """

    FEWEST_FOLDS: ClassVar[int]
    MOST_EXPONENT: ClassVar[float]
    """Beyond it, the signal counts as lost."""
    ADVICE_IF_LOST: ClassVar[str]

    plan: Plan
    labels: Mapping[Hashable, Hashable]
    confidence: float
    cnots: np.ndarray
    noise: NoiseLevel = NO_NOISE
    folds: tuple[float, ...] = ()
    layer_chance: float = 0.0

    @property
    def exponents(self) -> np.ndarray:
        """The signal of each scale and member is expected to fade by e^{-exponent}."""
        return self.noise.decay * self.cnots

    @property
    def signal_left(self) -> float:
        """In the deepest unfolded circuit, with the read-out's errors."""
        return math.exp(-self.exponents.max()) * self.readout_factor

    @property
    def is_lost(self) -> bool:
        return self.exponents.max() > self.MOST_EXPONENT or self.readout_factor < _LEAST_READOUT

    @property
    def expected_noise(self) -> NoiseLevel:
        """For a machine that is not known: a usual one, or one that these circuits would suit."""
        suitable = self.MOST_EXPONENT / 2 / max(self.cnots.max(), 1)
        return USUAL_NOISE._replace(decay=min(USUAL_NOISE.decay, suitable))

    @property
    def unfolded_share(self) -> float:
        """The share of the allowance that goes to noise which no fold can measure."""
        return self.layer_share

    @property
    def layer_share(self) -> float:
        """The part of that which goes to the layer of one-qubit gates."""
        return self.layer_chance * self.layer_sensitivity

    def with_layer_of(self, rates: ErrorRates) -> Self:
        """With the ``layer_chance`` that a run would find at these rates."""
        chance = _PAULI_CHANCE * rates.one_qubit * len(self.labels)
        return replace(self, layer_chance=min(_USUAL_LAYER_EXCESS * chance, 1.0))

    def _on_this_machine(self, other: Self) -> Self:
        """The other experiment, with this one's noise and its number of folds."""
        return replace(other, layer_chance=self.layer_chance).under(self.noise, len(self.folds))

    def under(self, noise: NoiseLevel, fold_count: int | None = None) -> Self:
        """With the folds that take the fewest shots at this noise level."""
        changed = replace(self, noise=noise)
        return replace(changed, folds=changed._best_folds(fold_count or self.FEWEST_FOLDS))

    def with_another_fold(self) -> Self | None:
        """The next order of extrapolation in the noise, unless the signal would not last."""
        last, before = self.folds[-1], self.folds[-2]
        if len(self.folds) > self.FEWEST_FOLDS or last - before < 0.5:
            return None
        longer = 2 * last - before
        is_short = longer * self.exponents.max() <= self.MOST_EXPONENT and longer <= 9
        added = longer if is_short else (last + before) / 2
        return replace(self, folds=tuple(sorted((*self.folds, added))))

    @property
    def samples(self) -> dict[int, int] | None:
        """The twirls of each circuit at each scale, if the user fixed them."""
        if (given := self.plan.settings.samples) is None:
            return None
        counts = richardson.checked_samples(given, len(self.plan.scales), 1)
        return dict(zip(self.plan.scales, counts, strict=True))

    def setting(self, row: int, member: int, basis: int = 0, fold: float = 1) -> Setting:
        return Setting("signal", self.plan.scales[row], member, basis, fold)

    def cnots_of(self, setting: Setting) -> float:
        """With its folds, and before routing."""
        if setting.kind != "signal":
            return setting.fold * (setting.kind == "echo")
        # A checkpoint's round may be for scales that the run has not come to again.
        scales = self.plan.scales
        row = scales.index(setting.scale if setting.scale in scales else max(scales))
        return setting.fold * self.cnots[row, setting.member]

    def setting_with(self, cnots: float) -> Setting:
        """The shortest circuit that has this many CNOTs, or else the longest."""
        is_enough = self.cnots >= min(cnots, self.cnots.max())
        place = np.argmin(np.where(is_enough, self.cnots, np.inf))
        return self.setting(*divmod(int(place), self.cnots.shape[1]))

    @property
    @abstractmethod
    def readout_factor(self) -> float:
        """The least factor that the read-out is expected to put on a score."""

    @property
    @abstractmethod
    def layer_sensitivity(self) -> float:
        """The share of an allowance that is expected to go to each unit of ``layer_chance``."""

    @abstractmethod
    def _best_folds(self, count: int) -> tuple[float, ...]: ...

    @abstractmethod
    def job(self, seed: int, shots: ShotsLike) -> MitigatedJob: ...

    @abstractmethod
    def least_shots(self) -> Shots:
        """What every setting needs before ``progress`` can be told."""

    @abstractmethod
    def predicted_shots(self, error_share: float = 1.0) -> Shots:
        """For a sampling error of this multiple of the planned one."""

    @abstractmethod
    def calibration_shots(self) -> float:
        """For the read-out's factors to add little to the sampling error."""

    @abstractmethod
    def progress(self, tallies: Tallies) -> list[Progress]:
        """For each result."""

    @abstractmethod
    def deepened(self) -> Self | None:
        """With finer scales, if the user allows them."""

    @abstractmethod
    def conclusions(self, tallies: Tallies, run: RunRecord) -> list[Conclusion]: ...

    @abstractmethod
    def arranged(self, results: list[Estimate]) -> Estimates:
        """In the shape that the verbs return."""

    @abstractmethod
    def ranges(self) -> list[tuple[float, float]]:
        """What is known of each result when nothing has been measured."""


def shots_for(deviations: np.ndarray, stderr: float, have: np.ndarray | float = 0.0) -> np.ndarray:
    """The fewest shots n ≥ ``have`` with Σ deviation²/n ≤ stderr².

    This is Neyman's allocation, n ∝ deviation, over the settings that do not have more already.
    """
    have = np.broadcast_to(have, deviations.shape)
    is_open = deviations > 0
    while True:
        is_spent = ~is_open & (deviations > 0)
        left = stderr**2 - np.sum(deviations[is_spent] ** 2 / have[is_spent])
        wanted = deviations * deviations[is_open].sum() / max(left, 1e-300)
        if not (is_enough := is_open & (wanted < have)).any():
            return np.where(is_open, wanted, have)
        is_open &= ~is_enough
