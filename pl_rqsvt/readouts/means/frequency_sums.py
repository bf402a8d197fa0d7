"""The results of a ``spectral_function``, which are sums over the times of its series.

The sums are taken of the statistics, before anything is extrapolated. So the run deepens and adds
samples until each frequency meets the error, however rough any single time still is.

Each time has three observables: the real part R of a signal, its imaginary part I, and (R + I)/√2.
The third costs no circuit and no shot. It is there because its variance gives the covariance of the
other two, which ``Moments`` does not keep.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.extrapolation.statistics import Moments
from pl_rqsvt.mitigation.experiment import Experiment
from pl_rqsvt.polynomials.lorentzian import LorentzianTransform
from pl_rqsvt.program import DesignedCircuit, Program, alterations
from pl_rqsvt.readouts.base import Labels
from pl_rqsvt.readouts.means.readout import MeansReadout

PHASES = (1, -1j, (1 - 1j) / math.sqrt(2))
"""The three observables are the real parts of the signal times these."""
_MOST_INTERVALS = 20_000
_MOST_WEIGHTS = 50_000_000
"""There is one for each frequency and time. They take under 2 GB."""


@dataclass(frozen=True, eq=False)
class FrequencySums:
    """The result at frequency f is the program's factor times Re Σ_k weights[f, k]·signal(t_k).

    The magnitudes in a row add up to 1, so a result has the range of a single time's.
    """

    weights: np.ndarray
    is_single: bool

    @property
    def shares(self) -> np.ndarray:
        """How much each time counts, which is the same at every frequency."""
        return np.abs(self.weights[0])

    def arranged(self, results: list[Any]) -> Any:
        return results[0] if self.is_single else results

    def values(self, by_time: np.ndarray) -> np.ndarray:
        """The sums, from the three observables of the first time, then of the second, and so on."""
        real, imag, _ = by_time.reshape(-1, len(PHASES)).T
        return np.einsum("fk,k->f", self.weights, real + 1j * imag).real

    def summed(self, moments: Moments) -> Moments:
        """The statistics of the sums. The times have independent circuits and shots.

        All times have the same success probability, so theirs is averaged.
        """
        success = np.sum(self.shares * moments.mean[:: len(PHASES), 1])
        mean = np.stack(np.broadcast_arrays(self.values(moments.mean[:, 0]), success), axis=-1)
        of_shots = moments.shot_covariance
        return replace(
            moments,
            mean=mean,
            scatter=self._covariances(moments.scatter),
            shot_covariance=None if of_shots is None else self._covariances(of_shots),
        )

    def _covariances(self, by_time: np.ndarray) -> np.ndarray:
        real, imag, both = by_time.reshape(-1, len(PHASES), 2, 2).transpose(1, 2, 3, 0)
        between = both[0, 0] - (real[0, 0] + imag[0, 0]) / 2
        u, v = self.weights.real, -self.weights.imag
        of_sum = (u**2 * real[0, 0] + v**2 * imag[0, 0] + 2 * u * v * between).sum(axis=1)
        mixed = (self.shares * (u * real[0, 1] + v * imag[0, 1])).sum(axis=1)
        entries = np.broadcast_arrays(of_sum, mixed, mixed, np.sum(self.shares**2 * real[1, 1]))
        return np.stack(entries, axis=-1).reshape(-1, 2, 2)


class FrequencyReadout(MeansReadout):
    @classmethod
    def applies_to(cls, program: Program) -> bool:
        is_designed = isinstance(program.circuit, DesignedCircuit) and program.series
        return is_designed and not alterations(program).keys() & {"angles", "observable"}

    @property
    def _transform(self) -> LorentzianTransform:
        circuit = self.program.circuit
        assert isinstance(circuit, DesignedCircuit) and circuit.transform is not None
        return circuit.transform

    @cached_property
    def sums(self) -> FrequencySums:
        weights = self._transform.weights(self.program.angles)
        weights /= np.abs(weights[0]).sum()
        return FrequencySums(weights, not self._transform.frequencies.ndim)

    def ideal(self, means: list[float]) -> Any:
        return self.sums.arranged(self.sums.values(np.array(means)).tolist())

    def experiment(self, labels: Labels, confidence: float) -> Experiment:
        raise ValueError(
            "mitigate=True does not take a spectral_function; mitigate its correlation instead"
        )

    def require_few_results(self, *, has_intervals: bool, way_out: str = "") -> None:
        super().require_few_results(has_intervals=has_intervals, way_out=way_out)
        times, frequencies = len(self.program.angles), self._transform.frequencies.size
        most = _MOST_WEIGHTS // times
        cause = f"Each is a sum over {times:,} times, whose weights would take gigabytes"
        if has_intervals and most > _MOST_INTERVALS:
            most = _MOST_INTERVALS
            cause = "Each has an interval of its own, which takes milliseconds"
        if frequencies > most:
            raise TooLargeError(
                f"frequencies must have at most {most:,} entries, got {frequencies:,}. {cause}. No "
                f"line is narrower than broadening={self._transform.broadening:g}, so take a few "
                f"for each such width and interpolate{way_out}"
            )
