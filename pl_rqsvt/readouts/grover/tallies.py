"""The shots that each ladder has had, and the estimates that follow from them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pl_rqsvt.error_rates import ErrorRates
from pl_rqsvt.errors import NoiseWarning
from pl_rqsvt.extrapolation.statistics import Moments
from pl_rqsvt.readouts.grover import counts, noise
from pl_rqsvt.readouts.grover.ladder import information_of
from pl_rqsvt.readouts.grover.posterior import Posterior
from pl_rqsvt.readouts.grover.sequences import Row, Sequences, Tables
from pl_rqsvt.readouts.means.report import conclude
from pl_rqsvt.results.conclusion import RunRecord
from pl_rqsvt.results.estimate import Estimates
from pl_rqsvt.results.remarks import with_note

_MANY_SAMPLES = 10_000
"""The standard errors come from the likelihood and not from a spread, so they are not Student's."""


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

    def _fit(self, key: tuple[int, int, int], ladders: int) -> LadderFit:
        if key not in self._fits:
            calls = np.array(sorted(self._shots[key]))
            marked, shots = np.transpose([self._shots[key][each] for each in calls])
            posterior = Posterior.of(calls, shots[None], marked[None])
            self._fits[key] = LadderFit(
                float(posterior.means[0]),
                posterior.stderr(self._confidence),
                information_of(dict(zip(calls, shots, strict=True))),
                noise.fit_one_angle(posterior.likeliest, calls, shots, marked, ladders),
            )
        return self._fits[key]

    def fits(self, sequences: Sequences) -> np.ndarray:
        """An array over the ladders for each field of ``LadderFit``."""
        scales, bits = sequences.plan.scales, sequences.marking.bits
        keys = [(scales[k], result, bits[j]) for k, result, j in np.ndindex(sequences.shape)]
        return np.transpose([self._fit(key, len(keys)) for key in keys]).reshape(
            -1, *sequences.shape
        )

    def are_explained(self, sequences: Sequences) -> bool:
        """Without noise they are, and so a false alarm is not risked."""
        *_, is_explained = self.fits(sequences)
        return bool(is_explained.all()) or not sequences.plan.may_be_noisy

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

    def estimates(
        self, sequences: Sequences, run: RunRecord, rates: ErrorRates | None = None
    ) -> Estimates:
        moments, once = self.moments(sequences), (1,) * len(sequences.plan.scales)
        misfit = None if self.are_explained(sequences) else NoiseWarning(noise.MISFIT)
        return concluded(sequences, self.sent, moments, self._confidence, run, rates, misfit, once)


def concluded(
    sequences: Sequences,
    sent: Sequence[tuple[int, Row]],
    moments: Sequence[Moments],
    confidence: float,
    run: RunRecord,
    rates: ErrorRates | None,
    misfit: NoiseWarning | None = None,
    samples: tuple[int, ...] = (),
) -> Estimates:
    """The estimates of a run that has ``sent`` these rows, each with its scale."""
    plan, refutation = sequences.plan, misfit
    if rates:
        gates = [sequences.gates(scale, row) for scale, row in sent if scale in plan.scales]
        refutation = noise.stated_fading(rates, np.max(gates, axis=0)) or misfit
    known = {
        "depth": counts.deepest(sequences, sent),
        "samples": samples or tuple(each.count for each in moments),
    }
    results = conclude(plan, moments, confidence, run, refutation, **known)
    if plan.may_be_noisy:
        results = with_note(results, noise.UNSEEN_NOISE)
    return with_note(results, counts.calls_note([row for _, row in sent]))
