"""The verb ``tune``, which searches for better angles and checks them on fresh circuits."""

from collections.abc import Sequence
from dataclasses import dataclass

from pl_rqsvt.argument_types import DeviceLike, ShotsLike
from pl_rqsvt.errors import TooLargeError, TuningWarning, warn
from pl_rqsvt.hamiltonians.sampling import checked_seed
from pl_rqsvt.program import DesignedCircuit, Program, changed
from pl_rqsvt.results.estimate import Estimate
from pl_rqsvt.running.budget import Budget, size_of
from pl_rqsvt.running.notices import Notice
from pl_rqsvt.running.runner import progress_bar
from pl_rqsvt.support import checks
from pl_rqsvt.support.display import Table, with_half_width
from pl_rqsvt.tuning.descent import Optimizer, Search, Step, by_gradient
from pl_rqsvt.tuning.judging import REPEATS, Judge
from pl_rqsvt.tuning.means import FLOOR_SHARE, Cost, DifferentiableMeans, checked_cost
from pl_rqsvt.tuning.refitting import by_refitting, energy_filter, measures_energy

_UNBUDGETED_PATIENCE = 5
"""Without a budget, judging may take this many times the circuits that tuning was planned for."""
_TUNED = "the angles were tuned, so the design's error bound no longer holds"
_ALTERED = (
    "the value was minimised although it is no ground energy, so it no longer answers the original "
    "question"
)


@dataclass(frozen=True, repr=False)
class Tuning:
    """The outcome of :func:`tune`.

    Attributes:
        program: With the tuned angles and a ``design_error`` of ``None``; or as it was given, if
            nothing better was found.
        history: A (value, success_probability) for each iteration.
        before: The original angles, on fresh draws with at least twice the steps.
        after: The angles of ``program``, likewise. Quote this, not the history.
        floor: The least success probability that was allowed.
    """

    program: Program
    history: tuple[Step, ...]
    before: Estimate
    after: Estimate
    floor: float

    def _table(self) -> Table:
        outcome = "kept the original angles" if self.after is self.before else "found better angles"
        rows = [
            (
                name,
                *with_half_width(each.value, each.interval)[:2],
                f"{each.success_probability:.3g}",
            )
            for name, each in (("before", self.before), ("after", self.after))
        ]
        return Table(
            f"Tuning {outcome} in {len(self.history)} iterations",
            ("", "value", "+-", "success probability"),
            rows,
            [note for note in self.program.notes if note == _ALTERED],
        )

    def __repr__(self) -> str:
        table = self._table()
        lines = [
            f"{name:<7}{value} +- {width}, success probability {success}"
            for name, value, width, success in table.rows
        ]
        return "\n  ".join([table.caption, *lines, *table.notes])

    def _repr_html_(self) -> str:
        return self._table().html()


def tune(
    program: Program,
    *,
    device: DeviceLike | None = None,
    seed: int | None = None,
    iterations: int = 150,
    optimizer: Optimizer | None = None,
    samples: int | Sequence[int] = 16,
    min_success: float | None = None,
    shots: ShotsLike = None,
    steps: int | None = None,
    scales: Sequence[int] | None = None,
    budget: Budget | int | None = None,
    batch_size: int | None = None,
    progress: bool | None = None,
    cost: Cost | None = None,
    vary_time: bool = False,
) -> Tuning:
    """Minimise the program's value over its angles, from its measured values and gradients.

    For a filter's energy, every measurement so far is pooled in a model of the state's weights, and
    the next angles are the best for that model. It stops when they no longer improve. Any other
    program descends its gradient. Angles that are no better on fresh draws are not returned. If the
    old ones may miss ``error``, it first goes on measuring until that is decided, and warns if the
    budget ends sooner.

    Only a variational value, such as an energy, gets closer to the truth by being minimised. For
    another ground-state observable, tune the energy and then replace the program's observable.

    Args:
        program: A :class:`Program` with angles and one value.
        device: A device or its name. The default is ``rqsvt.qubit``.
        seed: Names the circuits. By default it is a fresh one.
        iterations: With ``samples``, the most gradients' worth of circuits to search with.
        optimizer: A PennyLane optimiser with ``step(cost, angles)``, to descend by instead. Its
            cost is in units of half the observable's range.
        samples: Circuits at each scale for one gradient: one count, or one for each scale.
        min_success: The least success probability to allow. By default it is half the squared
            overlap, or half the first value seen.
        shots: As in :func:`estimate`, and so are ``steps``, ``scales`` and ``batch_size``.
        budget: A :class:`Budget` or a number of circuits, for the search and the check together.
            Any device but a known simulator needs one.
        progress: Whether to show a bar. By default, long runs in a terminal or notebook do.
        cost: ``cost(value, success_probability)`` is minimised in place of the value.
        vary_time: Tunes the evolution time of a ``ground_state`` energy too, within a factor of 2.

    Returns:
        A ``Tuning``. Its ``program`` has the better angles, or is the original if none were found.
        ``before`` and ``after`` are estimates on fresh draws.

    Raises:
        ValueError: If the program has no angles, has several values or is from :func:`energy`, or
            if ``vary_time`` does not apply to it.
        TooLargeError: If the budget is too small, or is needed and missing.

    Warns:
        TuningWarning: If the value is not variational and no ``cost`` is given, if tuning did harm,
            or if the circuits ran out before the comparison was decided.

    >>> import pl_rqsvt as rq
    >>> program = rq.ground_state(rq.long_range_ising(3), [0, 0, 0], error=0.05, degree=2)
    >>> tuning = tune(program, device="rqsvt.mixed")
    >>> tuning.after.value < tuning.before.value
    True
    """
    settings = {"steps": steps, "scales": scales, "samples": samples}
    means = DifferentiableMeans(program, device, shots, batch_size, **settings)
    if vary_time and shots == "auto" and getattr(budget, "shots", None):
        # Another time needs other shots for each tape, and the search counts only tapes.
        raise ValueError(
            f"vary_time=True with shots='auto' cannot keep to the shots of {budget}; limit "
            "circuits alone, or give a number of shots"
        )
    seed = checked_seed(seed)
    iterations, cost = checks.integer("iterations", iterations), checked_cost(cost)
    refits = _checked_route(program, optimizer, vary_time)
    floor = _floor(program, min_success)

    for_judging = 2 * REPEATS * means.value_tapes
    needed = iterations * means.gradient_tapes + for_judging
    allowed = means.allowance(budget, iterations, 2 * REPEATS)
    if needed > allowed:
        raise TooLargeError(
            f"budget allows {allowed:,} circuits, but tuning needs "
            f"{size_of(needed, means.tape_shots)}; lower iterations or samples"
        )
    notes = _notes(program, cost)
    opening = "with all its iterations, tuning will take roughly"
    Notice(means.device, progress).before(means.forecast(iterations, 2 * REPEATS), opening)

    # The user's optimiser may call the cost several times a step, so it gets the whole budget.
    available = allowed if optimizer else needed
    for_search = available - for_judging
    search = Search(means, seed, floor, cost, for_search)
    with progress_bar(iterations, "tuning", progress) as bar:
        if refits:
            proposed = by_refitting(search, iterations, vary_time, settings, bar)
        else:
            proposed = [by_gradient(search, iterations, optimizer, bar)]

    spare = min(search.remaining, needed) + for_judging
    unspent = search.remaining + allowed - for_search
    most = _UNBUDGETED_PATIENCE * needed if budget is None else unspent
    judge = Judge(search, means, spare=spare, remaining=most)
    tuned, before, after = judge.verdict(program, proposed, must_be_clear=refits)

    if tuned is not None:
        program = changed(
            tuned, notes=(*program.notes, *notes), min_success=min(search.floor, 1) or None
        )
    return Tuning(program, tuple(search.history), before, after, search.floor)


def _checked_route(program: Program, optimizer: Optimizer | None, vary_time: bool) -> bool:
    """Whether to tune by refitting, and not by descent. Refuses what that route cannot do."""
    if not program.angles.size:
        raise ValueError("program must have angles to tune, got none")
    if optimizer is not None and not hasattr(optimizer, "step"):
        raise TypeError(f"optimizer must have a step method, got {checks.brief(optimizer)}")
    refits = energy_filter(program) is not None and not optimizer
    is_designed = isinstance(program.circuit, DesignedCircuit)
    if checks.flag("vary_time", vary_time) and not (refits and is_designed):
        raise ValueError(
            "vary_time=True needs the default optimizer, and the energy of a ground_state by GQSP "
            "without amplification"
        )
    return refits


def _floor(program: Program, min_success: float | None) -> float | None:
    """The least success probability to allow, or None if the first measurement has to set it."""
    if min_success is not None:
        return checks.fraction("min_success", min_success)
    if program.normalize and program.min_success:
        return FLOOR_SHARE * program.min_success
    return None


def _notes(program: Program, cost: Cost | None) -> tuple[str, ...]:
    """The notes to add to a tuned program. Warns if minimising leads away from the answer.

    That is so for any application's value but a ground energy. A program that the user wrote has no
    other question to answer.
    """
    circuit = program.circuit
    if not isinstance(circuit, DesignedCircuit) or (
        circuit.info.seeks_lowest_level and measures_energy(program, circuit.info.terms)
    ):
        return tuple({_TUNED} - {*program.notes})
    if cost is None:
        warn(
            "this value is not variational: minimising it leads away from the answer. For a "
            "ground state, tune the program of its energy, and then measure "
            "dataclasses.replace(tuning.program, observable=...)",
            TuningWarning,
        )
    return tuple(note for note in (_TUNED, _ALTERED) if note not in program.notes)
