"""The shots that each ladder has had, and the estimates that follow from them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pl_rqsvt.errors import NoiseWarning
from pl_rqsvt.extrapolation.statistics import Moments
from pl_rqsvt.readouts.grover import counts
from pl_rqsvt.readouts.grover.posterior import Posterior
from pl_rqsvt.readouts.grover.sequences import Row, Sequences, Tables
from pl_rqsvt.readouts.means.report import conclude
from pl_rqsvt.results.conclusion import RunRecord
from pl_rqsvt.results.estimate import Estimates
from pl_rqsvt.results.remarks import with_note

_MANY_SAMPLES = 10_000
"""The standard errors come from the likelihood and not from a spread, so they are not Student's."""
_MISFIT = (
    "the shots of short and long sequences fit no common angle, so the device's noise has faded "
    "the long ones, or the counts are not of these circuits. Lower max_cnots, or use a quieter "
    "device"
)


class LadderFit(NamedTuple):
    """One ladder's probability. ``is_explained`` says that its rungs agree on an angle."""

    probability: float
    stderr: float
    information: float
    is_explained: bool


class LadderTallies:
    """The marked shots and all the shots, for each scale, result, bit and number of calls."""

    def __init__(self, confidence: float) -> None:
        self._confidence = confidence
        self._shots: dict[tuple[int, int, int], dict[int, np.ndarray]] = defaultdict(dict)
        self._fits: dict[tuple[int, int, int], LadderFit] = {}
        self.sent: list[tuple[int, Row]] = []

    def add(self, scale: int, rows: Sequence[Row], moments: Moments) -> None:
        """The statistics are those of a ``SequenceJob``."""
        for row, seen in zip(rows, moments.mean, strict=True):
            rungs = self._shots[scale, row.result, row.bit]
            rungs[row.calls] = rungs.get(row.calls, 0) + seen
            self._fits.pop((scale, row.result, row.bit), None)
            self.sent.append((scale, row._replace(shots=round(seen[1]))))

    def missing(self, tables: Tables) -> dict[int, list[Row]]:
        """What the tables have beyond the shots so far."""
        found = defaultdict(list)
        for scale, rows in tables.items():
            for row in rows:
                _, shots = self._shots[scale, row.result, row.bit].get(row.calls, (0, 0))
                if row.shots > shots:
                    found[scale].append(row._replace(shots=row.shots - round(shots)))
        return dict(found)

    def _fit(self, key: tuple[int, int, int]) -> LadderFit:
        if key not in self._fits:
            calls = np.array(sorted(self._shots[key]))
            marked, shots = np.transpose([self._shots[key][each] for each in calls])
            posterior = Posterior.of(calls, shots[None], marked[None])
            self._fits[key] = LadderFit(
                float(posterior.means[0]),
                posterior.stderr(self._confidence),
                float(shots @ calls.astype(float) ** 2),
                posterior.explains(calls, shots, marked),
            )
        return self._fits[key]

    def fits(self, sequences: Sequences) -> np.ndarray:
        """An array over the ladders for each field of ``LadderFit``."""
        scales, bits = sequences.plan.scales, sequences.marking.bits
        keys = [(scales[k], result, bits[j]) for k, result, j in np.ndindex(sequences.shape)]
        return np.transpose(list(map(self._fit, keys))).reshape(-1, *sequences.shape)

    def are_explained(self, sequences: Sequences) -> bool:
        *_, is_explained = self.fits(sequences)
        return bool(is_explained.all())

    def moments(self, sequences: Sequences) -> list[Moments]:
        """Each scale's (⟨Π⊗O⟩, ⟨Π⟩), as the statistics of samples with the same covariance."""
        marking, results = sequences.marking, range(sequences.plan.result_count)
        slopes = np.array(list(map(marking.slopes, results)))
        found = []
        for probabilities, stderrs in zip(*self.fits(sequences)[:2], strict=True):
            means = np.array(list(map(marking.means, results, probabilities)))
            covariances = np.einsum("rb,rbi,rbj->rij", stderrs**2, slopes, slopes)
            scatters = _MANY_SAMPLES * (_MANY_SAMPLES - 1) * covariances
            found.append(Moments(_MANY_SAMPLES, means, scatters))
        return found

    def estimates(self, sequences: Sequences, run: RunRecord) -> Estimates:
        misfit = None if self.are_explained(sequences) else NoiseWarning(_MISFIT)
        known = {
            "depth": counts.deepest(sequences, self.sent),
            "samples": (1,) * len(sequences.plan.scales),
        }
        moments = self.moments(sequences)
        results = conclude(sequences.plan, moments, self._confidence, run, misfit, **known)
        return with_note(results, counts.calls_note([row for _, row in self.sent]))
