"""The verb ``tune``."""

import warnings
from dataclasses import dataclass
from typing import Any

from pl_rqsvt import checks
from pl_rqsvt.errors import TooLargeError, TuningWarning
from pl_rqsvt.hamiltonians.sampling import fresh_or
from pl_rqsvt.program import DesignedCircuit, Program, changed
from pl_rqsvt.results.estimate import Estimate
from pl_rqsvt.running.budget import size_of
from pl_rqsvt.running.runner import progress_bar
from pl_rqsvt.tuning.descent import Search, Step, by_gradient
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

    def __repr__(self) -> str:
        outcome = "kept the original angles" if self.after is self.before else "found better angles"
        lines = [f"Tuning {outcome} in {len(self.history)} iterations"]
        for name, each in (("before", self.before), ("after", self.after)):
            lines.append(
                f"{name:<7}{each.value:.6g} +- {each.interval[1] - each.value:.2g}, "
                f"success probability {each.success_probability:.3g}"
            )
        return "\n  ".join([*lines, *(note for note in self.program.notes if note == _ALTERED)])


def tune(
    program: Program,
    *,
    device: Any = None,
    seed: int | None = None,
    iterations: int = 150,
    optimizer: Any = None,
    samples: Any = 16,
    min_success: float | None = None,
    shots: int | None = None,
    steps: int | None = None,
    scales: Any = None,
    budget: Any = None,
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
    another ground-state observable, tune the energy and then replace the program's observable. The
    other arguments are those of :func:`estimate`.

    Args:
        iterations: With ``samples``, the most gradients' worth of circuits to search with.
        optimizer: A PennyLane optimiser with ``step(cost, angles)``, to descend by instead. Its
            cost is in units of half the observable's range.
        samples: Circuits at each scale for one gradient.
        min_success: The floor. By default half the squared overlap, or half the first value seen.
        cost: ``cost(value, success_probability)`` is minimised in place of the value.
        vary_time: Tunes the evolution time of a ``ground_state`` energy too, within a factor of 2.

    >>> import pl_rqsvt as rq
    >>> program = rq.ground_state(rq.long_range_ising(3), [0, 0, 0], error=0.05, degree=2)
    >>> tuning = tune(program, device="rqsvt.mixed")
    >>> tuning.after.value < tuning.before.value
    True
    """
    settings = {"steps": steps, "scales": scales, "samples": samples}
    means, seed = (
        DifferentiableMeans(program, device, shots, batch_size, **settings),
        fresh_or(seed),
    )
    iterations, cost = checks.integer("iterations", iterations), checked_cost(cost)
    if not program.angles.size:
        raise ValueError("program must have angles to tune, got none")
    if optimizer is not None and not hasattr(optimizer, "step"):
        raise TypeError(f"optimizer must have a step method, got {checks.brief(optimizer)}")
    is_designed, refits = (
        isinstance(program.circuit, DesignedCircuit),
        energy_filter(program) and not optimizer,
    )
    if checks.flag("vary_time", vary_time) and not (refits and is_designed):
        raise ValueError(
            "vary_time=True needs the default optimizer, and the energy of a ground_state by GQSP "
            "without amplification"
        )
    floor = None if min_success is None else checks.fraction("min_success", min_success)
    judging = 2 * REPEATS * means.value_tapes
    needed = iterations * means.gradient_tapes + judging
    allowed = means.allowance(budget, iterations, 2 * REPEATS)
    if needed > allowed:
        raise TooLargeError(
            f"budget allows {allowed:,} circuits, but tuning needs "
            f"{size_of(needed, means.shots)}; lower iterations or samples"
        )
    notes = _notes(program, cost)

    if floor is None and program.normalize and program.min_success:
        floor = FLOOR_SHARE * program.min_success
    # An optimiser of one's own may call the cost several times a step.
    for_search = (allowed if optimizer else needed) - judging
    search = Search(means, seed, floor, cost, for_search)
    with progress_bar(iterations, "tuning", progress) as bar:
        if refits:
            found = by_refitting(search, iterations, vary_time, settings, bar)
        else:
            found = [by_gradient(search, iterations, optimizer, bar)]

    unspent = search.remaining + allowed - for_search
    most = _UNBUDGETED_PATIENCE * needed if budget is None else unspent
    judge = Judge(search, means, spare=min(search.remaining, needed) + judging, remaining=most)
    tuned, before, after = judge.verdict(program, found, must_be_clear=bool(refits))
    if tuned is not None:
        program = changed(
            tuned, notes=(*program.notes, *notes), min_success=min(search.floor, 1) or None
        )
    return Tuning(program, tuple(search.history), before, after, search.floor)


def _notes(program: Program, cost: Cost | None) -> tuple[str, ...]:
    """What the tuned program has to say. A program of one's own has no other question to answer."""
    recipe = program.circuit
    if not isinstance(recipe, DesignedCircuit) or (
        recipe.question[0] == "ground_state" and measures_energy(program, recipe.info.terms)
    ):
        return tuple({_TUNED} - {*program.notes})
    if cost is None:
        warnings.warn(
            "this value is not variational: minimising it leads away from the answer. For a "
            "ground state, tune the program of its energy, and then measure "
            "dataclasses.replace(tuning.program, observable=...)",
            TuningWarning,
            stacklevel=3,
        )
    return tuple(note for note in (_TUNED, _ALTERED) if note not in program.notes)
