"""The ``Estimate`` value and its JSON form."""

import math
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, TypeAlias

from pl_rqsvt.argument_types import PathLike, ShotsLike
from pl_rqsvt.results.combinations import Contribution, Uncertain, value_rows
from pl_rqsvt.results.estimate_array import EstimateArray
from pl_rqsvt.storage import estimates
from pl_rqsvt.support.display import Table, with_half_width

OFFLINE = "offline"
"""The ``device`` of an estimate from counts that the user brought."""


@dataclass(frozen=True, repr=False)
class Estimate(Uncertain):
    """A program's value, with an interval that covers every source of error.

    It formats as its value. Sums, differences and multiples of estimates have intervals too.

    Attributes:
        value: The extrapolated value.
        stderr: Its standard error, from the spread between circuits and from shots.
        interval: (low, high) at ``confidence``: ``value`` ± the sum of the four ``_error``
            attributes below, unless the observable's range is narrower.
        sampling_error: The half-width for sampling alone.
        extrapolation_error: How far the last two orders of the extrapolation disagree, plus an
            allowance for the next order.
        design_error: The program's bound for its polynomial and truncation, or ``None``.
        noise_error: What mitigation may have left of the device's noise. It is ``None`` where there
            may be noise that the interval does not cover.
        error: The half-width that was asked for.
        confidence: The share of runs whose interval should hold the answer.
        converged: Whether the half-width is at most ``error`` and every check passed.
        warnings: Why the run did not converge.
        success_probability: The extrapolated probability that the post-selection succeeds. For an
            :func:`energy`, it is the fitted ``weight``, before that is capped at 1.
        depth: The steps in the deepest circuit.
        circuits: Tapes executed, the pilot's included.
        shots: Shots on each tape, ``"auto"``, or ``None``.
        total_shots: All shots, the pilot's included, or ``None`` for exact means.
        seed: The seed that repeats the run.
        device: The name of the device, or ``"offline"`` for counts that you brought.
        scales: The scales that the value rests on.
        samples: Random circuits at each scale.
        means: The value at each scale.
        stderrs: The standard error of each of ``means``.
        successes: The success probability at each scale.
        normalized: Whether the value is divided by the success probability.
        notes: The program's notes.
        weight: For an :func:`energy`, the guess's probability on that level.
        signal: For an :func:`energy`, ⟨ψ|e^{iHt}|ψ⟩ at the finest scale. Each row has a time, the
            real and the imaginary part, and their standard error. A mitigated run corrects it
            for the fading that noise causes. If that run verifies its shots, by undoing the guess,
            a row holds the square of the signal at t/2.
    """

    value: float
    stderr: float
    interval: tuple[float, float]
    sampling_error: float
    extrapolation_error: float
    design_error: float | None
    error: float
    confidence: float
    converged: bool
    warnings: tuple[str, ...]
    success_probability: float
    depth: int
    circuits: int
    shots: ShotsLike
    seed: int
    device: str
    scales: tuple[int, ...]
    samples: tuple[int, ...]
    means: tuple[float, ...]
    stderrs: tuple[float, ...]
    successes: tuple[float, ...]
    normalized: bool
    notes: tuple[str, ...]
    total_shots: int | None = None
    weight: float | None = None
    signal: tuple[tuple[float, ...], ...] = ()
    noise_error: float | None = None

    def __repr__(self) -> str:
        value, width, interval = with_half_width(self.value, self.interval)
        design = "not bounded" if self.design_error is None else f"{self.design_error:.2g}"
        shots = f" of {self.shots:,} shots" if isinstance(self.shots, int) else ""
        if self.shots == "auto":
            shots = f" with {self.total_shots:,} shots in all"
        share = f"success probability {self.success_probability:.3g}"
        if self.weight is not None:
            share = f"weight {self.weight:.3g}"
        opening = "no value" if math.isnan(self.value) else f"{value} +- {width}"
        noise = f", noise {self.noise_error:.2g}" if self.noise_error else ""
        lines = [
            f"{opening} at {100 * self.confidence:g}% confidence: {interval}, "
            f"{'' if self.converged else 'NOT '}converged",
            f"sampling {self.sampling_error:.2g}, extrapolation {self.extrapolation_error:.2g}, "
            f"polynomial and truncation {design}{noise}",
            f"depth {self.depth:,}, {self.circuits:,} circuits{shots} on {self.device}, "
            f"{share}, seed {self.seed}",
        ]
        return "\n  ".join([*lines, *self.notes, *self.warnings])

    def _repr_html_(self) -> str:
        _, errors, run, *_ = repr(self).split("\n  ")
        notes = (f"errors: {errors}", run, *self.notes, *self.warnings)
        return Table("Estimate", (), value_rows(self), notes).html()

    def _contributions(self) -> dict[int, Contribution]:
        bound = sum(
            each or 0 for each in (self.extrapolation_error, self.design_error, self.noise_error)
        )
        farthest = max(abs(end - self.value) for end in self.interval)
        sampling = self.sampling_error
        # The interval may have been cut to the observable's range, or widened to all of it. The
        # errors then no longer add up to it, so none of it may count as sampling error.
        if not math.isclose(farthest, sampling + bound, rel_tol=1e-6):
            sampling, bound = 0.0, farthest
        return {self.seed: Contribution(self.stderr, sampling, bound, self.device == OFFLINE)}

    def _cells(self) -> tuple[str, str, str]:
        # A row that is exact, as at time 0, would otherwise widen the table by a dozen decimals.
        return with_half_width(self.value, self.interval, finest=self.error / 100)

    def _origin(self) -> str:
        shots = f" and {self.total_shots:,} shots" if self.total_shots else ""
        return f"from {self.circuits:,} circuits{shots} on {self.device}, seed {self.seed}"

    def to_json(self) -> str:
        """Strict JSON: numbers that are not finite become strings."""
        return estimates.to_json(asdict(self))

    @classmethod
    def from_json(cls, text: str | bytes) -> "Estimate":
        """The estimate that :meth:`to_json` gave this text for."""
        return cls(**estimates.from_json(text, [field.name for field in fields(cls)]))

    def save(self, path: PathLike) -> None:
        """Write the JSON to a file."""
        Path(path).write_text(self.to_json() + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: PathLike) -> "Estimate":
        """Read a file that :meth:`save` wrote."""
        return cls.from_json(Path(path).read_bytes())


Estimates: TypeAlias = Estimate | EstimateArray | list["Estimates"] | dict[Any, "Estimates"]
"""One estimate, or several in the shape of the observables and then the times."""
