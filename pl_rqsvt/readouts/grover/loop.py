"""Choosing the sequences of circuits that draw nothing, round by round.

A pilot with low ladders finds the probabilities roughly. They say how high each ladder has to
grow, and the next rounds add what it lacks.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pl_rqsvt.devices.external.tape_limits import TapeLimits
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.extrapolation.statistics import Extrapolation
from pl_rqsvt.measurement.batch import Batch
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.readouts.alternatives import Option, faster_ways, ways_out
from pl_rqsvt.readouts.base import Readout
from pl_rqsvt.readouts.grover.counts import SequenceTimer, use_of
from pl_rqsvt.readouts.grover.jobs import SequenceJob
from pl_rqsvt.readouts.grover.sequences import (
    USUAL_VARIANCE,
    Sequences,
    Tables,
    tables_from,
)
from pl_rqsvt.readouts.grover.tallies import LadderTallies
from pl_rqsvt.readouts.means.interval import assess, contradicts_promise, each_part
from pl_rqsvt.readouts.means.numbering import MOST_DEEPENINGS
from pl_rqsvt.results.conclusion import RunRecord
from pl_rqsvt.results.estimate import Estimates
from pl_rqsvt.running import targets
from pl_rqsvt.running.budget import Use, size_in_all
from pl_rqsvt.running.limits import Limits
from pl_rqsvt.running.mixed_shots import require_fresh_noise
from pl_rqsvt.running.notices import Forecast
from pl_rqsvt.running.runner import Runner, Span
from pl_rqsvt.running.timing import duration

_MOST_GROWTH = 1000
"""Of a ladder's information in one round, since rough probabilities can ask for far too much."""
_LEAST_GROWTH = 1.3
_MOST_ROUNDS = 16
_MOST_BIAS = 0.6
"""Of the allowance. Deeper circuits are cheaper than making room for more."""
_AIM = 0.95
"""A round aims a little below the error that is left, so that it is seldom followed by another."""
_LEAST_ROOM = 0.1
_MOST_SHOTS = 2**53

_Fits = list[tuple[Plan, Extrapolation]]


def paid_share(use_at: Callable[[float], Use], allowed: Use) -> float:
    """The largest factor on some ladders' information that a budget pays for, or else 0."""
    share = 1.0
    while not allowed.covers(use_at(share)):
        if share < 1e-30:
            return 0.0
        share *= 0.8 if share > 1e-3 else 0.3
    return share


def planned_use(
    sequences: Sequences, informations: np.ndarray, limits: TapeLimits, share: float
) -> Use:
    return use_of(sequences.tables(share * informations), limits)


class LadderLoop:
    """See ``readouts.base.Loop``."""

    def __init__(
        self, readout: Readout, sequences: Sequences, runner: Runner, confidence: float
    ) -> None:
        assert isinstance(runner.job, SequenceJob)
        self._readout, self._runner, self._confidence = readout, runner, confidence
        self._sequences, self._tallies = sequences, LadderTallies(confidence)
        self._job, self._timer, self._deepenings = runner.job, SequenceTimer(runner.device), 0

        planned = sequences.planned_informations(confidence)
        tables = sequences.tables(planned)
        use = use_of(tables, self._job.tape_limits)
        self._limits = Limits(runner, needs := size_in_all(*use))
        self._planned_seconds = self._seconds(sequences, tables)
        cause = f"error={sequences.plan.program.error:g} needs {needs}"
        if use.shots > _MOST_SHOTS:
            raise TooLargeError(f"{cause}, too many to count; raise max_cnots, or loosen error")
        if self._limits.is_too_long(self._planned_seconds):
            raise TooLargeError(
                f"{cause}, or roughly {duration(self._planned_seconds)}. "
                f"{ways_out(readout, runner.timer, self._planned_seconds)}, or give a budget to "
                "run it anyway"
            )
        # A pilot sends its own circuits, for which a tight budget has no room.
        if self._limits.allowed.covers(use.plus(use)) and not sequences.plan.settings.samples:
            self._first: Tables = sequences.pilot_tables(planned)
        else:
            self._first = self._affordable(sequences, planned)
        if not self._first:
            least = use_of(sequences.tables(0 * planned), self._job.tape_limits)
            raise TooLargeError(
                f"budget={runner.budget} is too small: this job needs {needs}, and cannot start "
                f"with less than {size_in_all(*least)}; raise budget"
            )
        self._limits.require_gates(self._gates(sequences, tables))
        require_fresh_noise(runner.device)

    def conclude(self, run: RunRecord) -> Estimates:
        return self._tallies.estimates(
            self._sequences, run, targets.stated_rates(self._runner.device)
        )

    def run(self) -> None:
        self._require_the_saved_schedule()
        for number in range(_MOST_ROUNDS):
            if not (tables := self._round(number)):
                break
            self._measure(number, tables)

    def _require_the_saved_schedule(self) -> None:
        """Saved rounds stand as they are, and so would override what is set by hand now."""
        saved, settings = self._runner.checkpoint, self._sequences.plan.settings
        if not saved:
            return
        samples = None if settings.samples is None else int(np.max(settings.samples))
        own = [list(settings.scales or ()), samples]
        first = saved.chosen("scales and samples", lambda: own)
        if first != own:
            raise saved.refusal(f"choice of scales or samples ({first}, and now {own})")

    def _round(self, number: int) -> Tables:
        """A saved round stands as it is, since another processor might round its choice apart."""
        saved, name = self._runner.checkpoint, f"sequences of round {number}"
        if saved and saved.has_chosen(name):
            scales, listed = saved.choice(name)
            tables: Tables = tables_from(listed)
            if not self._can_finish(number, tables):
                return {}
            self._go_on_with(self._sequences.at(self._sequences.plan.with_scales(scales)))
            return tables
        tables = self._next_tables() if number else self._first
        if saved and tables:
            saved.chosen(name, lambda: [self._sequences.plan.scales, list(tables.items())])
        return tables

    def _can_finish(self, number: int, tables: Tables) -> bool:
        """Whether a saved round has run already, or fits a budget that may be smaller now."""
        saved, use = self._runner.checkpoint, use_of(tables, self._job.tape_limits)
        assert saved is not None
        if all(saved.find(scale, number, 1) for scale in tables) or self._limits.left.covers(use):
            return True
        if not number:
            raise TooLargeError(
                f"budget={self._runner.budget} is too small: the checkpoint's first round needs "
                f"{size_in_all(*use)}; raise budget"
            )
        return False

    def _go_on_with(self, sequences: Sequences) -> None:
        self._deepenings += sequences is not self._sequences
        self._sequences = sequences

    def _next_tables(self) -> Tables:
        sequences, plan = self._sequences, self._sequences.plan
        if plan.settings.samples or not self._tallies.are_explained(sequences):
            return {}
        parts = each_part(plan, self._tallies.moments(sequences))
        fits = [(part, assess(part, own, self._confidence)) for part, own in parts]
        is_open = np.array([_is_too_wide(*each) for each in fits])
        if not is_open.any():
            return {}
        if tables := self._deepened_tables(fits, is_open):
            return tables
        has_room = np.array([_surely_biased(fit) < part.allowance for part, fit in fits])
        wanted = self._wanted(fits) * (is_open & has_room)[:, None]
        return self._affordable(sequences, wanted)

    def _wanted(self, fits: _Fits) -> np.ndarray:
        """Grows each ladder that misses its planned variance, or a result's worst if none does."""
        probabilities, stderrs, informations, _ = self._tallies.fits(self._sequences)
        rooms = np.array([_room(*each) for each in fits])
        # Near an edge the gain is small, but only as surely as the probability is near it.
        costliest = np.clip(0.5, probabilities - 2 * stderrs, probabilities + 2 * stderrs)
        wanted = self._sequences.informations(costliest, rooms, self._confidence)
        # A side lobe leaves a ladder less precise than its information says.
        planned = USUAL_VARIANCE * costliest * (1 - costliest) / wanted
        excess = stderrs**2 / np.maximum(planned, 1e-300)
        is_short = excess >= np.minimum(excess.max(axis=(0, 2), keepdims=True), 1)
        wanted = np.maximum(wanted, _LEAST_GROWTH * informations) * is_short
        return np.minimum(wanted, _MOST_GROWTH * informations)

    def _deepened_tables(self, fits: _Fits, is_open: np.ndarray) -> Tables:
        """Goes on to deeper circuits if they are needed and allowed, and returns their pilot."""
        plan = self._sequences.plan
        shares = np.array([_surely_biased(fit) / part.allowance for part, fit in fits])[is_open]
        if shares.max() <= _MOST_BIAS or not plan.may_deepen or self._deepenings == MOST_DEEPENINGS:
            return {}
        is_near_miss = shares.max() < _MOST_BIAS * 2 ** len(plan.scales)
        deeper = self._sequences.at(plan.deepened(2 if is_near_miss else 4))
        if not deeper.most_calls.all():
            return {}
        planned = deeper.planned_informations(self._confidence)
        whole = self._tallies.missing(deeper.tables(planned))
        use = use_of(whole, self._job.tape_limits)
        if not self._limits.left.covers(use.plus(use)) or not self._can_run(deeper, whole):
            return {}
        self._go_on_with(deeper)
        return self._tallies.missing(deeper.pilot_tables(planned))

    def _affordable(self, sequences: Sequences, informations: np.ndarray) -> Tables:
        """What these informations lack, as far as the budget pays. It is empty if it cannot run."""

        def missing(share: float) -> Tables:
            return self._tallies.missing(sequences.tables(share * informations))

        share = paid_share(
            lambda each: use_of(missing(each), self._job.tape_limits), self._limits.left
        )
        tables = missing(share) if share else {}
        return tables if not self._tallies.sent or self._can_run(sequences, tables) else {}

    def _can_run(self, sequences: Sequences, tables: Tables) -> bool:
        limits = self._limits
        is_countable = use_of(tables, self._job.tape_limits).shots <= _MOST_SHOTS
        is_slow = limits.is_too_long(self._seconds(sequences, tables))
        return is_countable and not is_slow and limits.takes_gates(self._gates(sequences, tables))

    def _gates(self, sequences: Sequences, tables: Tables) -> float:
        """Those of the longest sequence, from one call. They matter only under a device's limit."""
        if not tables or self._job.limits.gates is None:
            return 0.0
        scaled = [(scale, row) for scale, rows in tables.items() for row in rows]
        scale, row = max(scaled, key=lambda each: sequences.gates(*each).sum())
        job = replace(self._job, tables={scale: [row._replace(calls=min(row.calls, 3), shots=1)]})
        tapes = job.tapes(Batch(scale, 0, 1), self._runner.device)
        three = self._limits.gates_in(3 * sequences.plan.depth(scale), tapes)
        return three * max(row.calls / 3, 1)

    def _seconds(self, sequences: Sequences, tables: Tables) -> float:
        return sum(self._timer.of_rows(sequences.plan, *each) for each in tables.items())

    def _measure(self, number: int, tables: Tables) -> None:
        runner, plan = self._runner, self._sequences.plan
        runner.job = replace(self._job, tables=tables)
        # The sequences are deep, so another project's device gets one at a time.
        tapes = runner.batch_size or 1
        spans = [Span(scale, number, 1, 1, tapes, max(plan.depth(scale), 1), 1) for scale in tables]
        if not number:
            advice = partial(faster_ways, self._readout, runner.timer, Option.seconds)
            runner.forecast = Forecast(plan.whole, self._planned_seconds, advice=advice)
        found = runner.run_spans(spans, "sampling" if number else "pilot")
        for (scale, rows), moments in zip(tables.items(), found, strict=True):
            self._tallies.add(scale, rows, moments)


def _is_too_wide(part: Plan, fit: Extrapolation) -> bool:
    is_narrow = fit.sampling_error + fit.bias <= part.allowance
    return not is_narrow and not contradicts_promise(part, fit)


def _surely_biased(fit: Extrapolation) -> float:
    """The bias less two standard errors of the change, which the interval may count twice."""
    return fit.bias - 4 * fit.bias_stderr


def _room(part: Plan, fit: Extrapolation) -> float:
    """The sampling error to aim for.

    A change that is mostly noise shrinks with it, so one standard error is taken off the change.
    """
    expected = max(fit.bias - 2 * fit.bias_stderr, min(fit.bias, part.bias_allowance))
    return max(_AIM * (part.allowance - expected), _LEAST_ROOM * part.allowance)
