"""The results of a ``spectral_function``, which are sums over the times of its series.

The sums are taken of the statistics, before anything is extrapolated. So the run deepens and adds
samples until each frequency meets the error, however rough any single time still is.

Each time has three observables: the real part R of a signal, its imaginary part I, and (R + I)/√2.
The third costs no circuit and no shot. It is there because its variance gives the covariance of the
other two, which ``Moments`` does not keep.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pl_rqsvt.extrapolation.statistics import Moments
from pl_rqsvt.program import DesignedCircuit, Program, alterations

PHASES = (1, -1j, (1 - 1j) / math.sqrt(2))
"""The three observables are the real parts of the signal times these."""


@dataclass(frozen=True, eq=False)
class FrequencySums:
    """The result at frequency f is the program's factor times Re Σ_k weights[f, k]·signal(t_k).

    The magnitudes in a row add up to 1, so a result has the range of a single time's.
    """

    weights: np.ndarray
    is_single: bool

    @classmethod
    def of(cls, program: Program) -> "FrequencySums | None":
        """Those of a ``spectral_function``. With other times or observables it has none."""
        circuit = program.circuit
        if not isinstance(circuit, DesignedCircuit) or circuit.transform is None:
            return None
        if not program.series or alterations(program).keys() & {"angles", "observable"}:
            return None
        weights = circuit.transform.weights(program.angles)
        weights /= np.abs(weights[0]).sum()
        return cls(weights, not circuit.transform.frequencies.ndim)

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
