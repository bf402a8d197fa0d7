"""Decides whether stored work belongs to this call, and rebuilds the program that it came from.

The default design and the last digits of its numbers can differ between releases and machines. So
several candidates are tried against the file's fingerprint, and a doubtful match is settled by
running one saved batch again.
"""

from collections.abc import Callable, Iterator
from enum import IntEnum
from typing import Any, NamedTuple, Protocol, TypeVar

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.errors import RQSVTWarning, warn
from pl_rqsvt.hamiltonians.lineage import is_molecular
from pl_rqsvt.measurement.observables import Observables
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.program import DesignedCircuit, Program
from pl_rqsvt.storage import designs
from pl_rqsvt.storage.fingerprints import Fingerprint, FirstFingerprint, digest
from pl_rqsvt.storage.restoring import with_first_rounding
from pl_rqsvt.support import several
from pl_rqsvt.templates.evolution import Evolution

# Distances between fingerprints. Up to the first two, the numbers count as the same. Up to the
# third, they are close enough for a replay to decide.
_SAME, _SAME_MOLECULE, _CLOSE = 1e-9, 1e-8, 1e-7
_FIRST_SCATTER = 1e-5
"""How far the first two releases' orbitals and fits can be from those of another machine."""
_SAME_LOGARITHMS = 1e-4
_REPLAYED = 1e-7
"""The loosest relative tolerance within which a replayed batch has to repeat its means."""


class RecordedJob(Protocol):
    """What a file records of a ``running.jobs.Job``, which lies in a layer above."""

    @property
    def seed(self) -> int: ...
    @property
    def steps(self) -> int | None: ...
    @property
    def asked_shots(self) -> ShotsLike: ...
    @property
    def is_mitigated(self) -> bool: ...
    @property
    def observables(self) -> Observables: ...
    def fingerprint(self, kind: type[Fingerprint]) -> Fingerprint: ...
    def record(self) -> dict[str, Any]: ...


Job = TypeVar("Job", bound=RecordedJob)


class Stored(NamedTuple):
    """What a file says of its circuits.

    Attributes:
        program: The fingerprint of the circuits.
        design: What the application chose, or None in a file of release 0.1.
        has_counts: Whether the work is counts of bit strings, which depend on the measured bases.
    """

    program: dict[str, Any]
    design: dict[str, Any] | None
    has_counts: bool

    @property
    def kind(self) -> type[Fingerprint]:
        return Fingerprint if "logarithms" in self.program else FirstFingerprint


class _Likeness(IntEnum):
    """How well a candidate matches a file."""

    OTHER = 0
    POSSIBLE = 1
    """It is taken only if a replay confirms it."""
    PROBABLE = 2
    """It is taken unless a replay refutes it."""
    SAME = 3


class _Candidate(NamedTuple):
    """A program that the file may have been made from.

    Attributes:
        call_fingerprint: Of the call key, if the program has taken the file's choices.
        has_other_words: Whether its call key differs from the file's in structure, as when a
            molecule has gained or lost terms that are only rounding errors.
    """

    program: Program
    call_fingerprint: Fingerprint | None = None
    has_other_words: bool = False


def recognised(
    program: Program,
    stored: Stored,
    build: Callable[[Program], tuple[Plan, Job]],
    replay: Callable[[Plan, Job, float], bool | None] | None = None,
) -> tuple[Plan, Job] | None:
    """The plan and the job of the stored circuits, or None if the call is for others.

    Args:
        replay: Says whether a saved batch comes out again to a relative tolerance, or None if none
            can be run.
    """
    has_molecule = has_a_molecule(program)
    for candidate in _candidates(program, stored, has_molecule):
        plan, job = build(candidate.program)
        current = job.fingerprint(stored.kind)
        matcher = _Matcher(
            plan, current, has_molecule, has_recorded_angles=bool(candidate.call_fingerprint)
        )
        likeness = matcher.likeness(stored.program, current)
        if candidate.call_fingerprint and stored.design:
            likeness = min(
                likeness, matcher.likeness(stored.design["question"], candidate.call_fingerprint)
            )
        if candidate.has_other_words:
            likeness = _Likeness.POSSIBLE
        if likeness in (_Likeness.POSSIBLE, _Likeness.PROBABLE):
            verdict = replay(plan, job, matcher.replay_tolerance) if replay else None
            if verdict is None and likeness is _Likeness.PROBABLE:
                warn(
                    "the release that stored this work recorded no number under 1e-12, and no "
                    "circuit can be replayed, so such times and coefficients are taken on trust",
                    RQSVTWarning,
                )
            elif not verdict:
                continue
        if likeness and (not stored.has_counts or _reads_counts(stored, job, current)):
            return designs.with_recorded_scales(plan, stored.design), job
    return None


def _reads_counts(stored: Stored, job: RecordedJob, current: Fingerprint) -> bool:
    """Whether the job measures in the bases that the stored counts were taken in."""
    if "bases" in stored.program:
        return stored.program["bases"] == digest(job.observables.bases)
    if current.distance(stored.program) > 0 and job.observables.has_near_ties:
        warn(
            "the coefficients differ in their last digits from those that these circuits were made "
            "with, and some are equal but for such digits. The groups of the observable may now "
            "come in another order, and the stored counts would then give a wrong value; combine "
            "them on the machine, and with the thread count, that made the circuits",
            RQSVTWarning,
        )
    return True


def refusal_advice(program: Program) -> str:
    """A sentence for a program that was not recognised, if its cause may be hard to see."""
    if not has_a_molecule(program):
        return ""
    return (
        ". If the molecule is from a PySCF object, each run of that can turn degenerate orbitals "
        "and flip signs; set the first run's mo_coeff again, or pickle the Molecule"
    )


def has_a_molecule(program: Program) -> bool:
    """Whether any operator is a molecule's, whose digits vary more between machines."""
    operators = Fingerprint(program.outline(), program.wires).operators
    observables = several.listed(program.observable)
    return any(map(is_molecular, [*observables, *(each.paulis for each in operators)]))


def _candidates(program: Program, stored: Stored, has_molecule: bool) -> Iterator[_Candidate]:
    """The program as the file's release would have designed it, and then as it is now."""
    design = stored.design

    def roundings(program: Program) -> Iterator[Program]:
        if stored.kind is Fingerprint:
            yield program
            return
        for old_molecules in (True, False) if has_molecule else (False,):
            yield with_first_rounding(program, old_molecules)

    if design is None:
        if earlier := designs.as_released(program):
            yield from map(_Candidate, roundings(earlier))
    elif "question" in design and isinstance(program.circuit, DesignedCircuit):
        if stored.kind is FirstFingerprint and not designs.fits_tiny_numbers(program, design):
            return
        for route in designs.routes(program):
            for each in roundings(route):
                call_fingerprint = designs.call_fingerprint_of(each, stored.kind)
                has_other_words = call_fingerprint.structure != design["question"]["structure"]
                if has_other_words and not (has_molecule and stored.kind is FirstFingerprint):
                    continue
                adopt = designs.with_trotter_choices if has_other_words else designs.with_choices
                if recorded := adopt(each, design["choices"]):
                    yield _Candidate(recorded, call_fingerprint, has_other_words)
    yield from map(_Candidate, roundings(program))


class _Matcher:
    """Compares fingerprints, with tolerances set by what a difference could do to the answer."""

    def __init__(
        self, plan: Plan, circuits: Fingerprint, has_molecule: bool, has_recorded_angles: bool
    ) -> None:
        self._has_molecule, self._has_recorded_angles = has_molecule, has_recorded_angles
        # A change of the means by this much uses up only a tenth of the error.
        self._harmless = 0.1 * plan.program.error / max(plan.error_budget().sensitivity, 1e-300)
        # The action is the one-norm times the time, summed over all evolutions.
        self._action = sum(
            count * evolution.terms.one_norm * abs(evolution.time)
            for evolution, count in plan.pieces
            if isinstance(evolution, Evolution)
        )
        self._weakest = 1.0 if has_molecule else circuits.weakest
        self.replay_tolerance = max(
            min(_REPLAYED, 0.1 * self._harmless, 1e-3 * self._weakest), 1e-12
        )

    def likeness(self, saved: dict[str, Any], current: Fingerprint) -> _Likeness:
        """How well the current fingerprint matches the saved one."""
        first = current if isinstance(current, FirstFingerprint) else None
        distance = current.distance(saved)
        close = _FIRST_SCATTER if first and self._has_molecule else _CLOSE
        is_close = distance <= max(min(close, self._harmless), _SAME)
        if saved["structure"] != current.structure:
            # The direct method's weights were hashed with all their digits.
            is_possible = first and first.has_hashed_numbers and distance <= _FIRST_SCATTER
            return _Likeness.POSSIBLE if is_possible else _Likeness.OTHER
        if self._has_molecule:
            if is_close and (first or distance <= _SAME_MOLECULE):
                return _Likeness.SAME
        elif not first and current.distance(saved, "logarithms") > _SAME_LOGARITHMS:
            return _Likeness.OTHER
        elif distance <= self._tolerance(current):
            return _Likeness.PROBABLE if first and first.is_blind else _Likeness.SAME
        if first and first.has_gqsp_angles and not self._has_recorded_angles:
            return _Likeness.POSSIBLE  # An angle of π may have been one of -π.
        could_be_a_term = first and distance > 0.02 * self._weakest
        return _Likeness.POSSIBLE if is_close and not could_be_a_term else _Likeness.OTHER

    def _tolerance(self, current: Fingerprint) -> float:
        """The largest distance that counts as the same.

        A change of H by a share ε moves the state by up to ε times the action, which has to be
        harmless. The tolerance also stays far under the weakest term, but never under rounding.
        """
        limits = [_SAME, self._harmless / (1 + self._action), 1e-3 * self._weakest]
        return max(min(limits), current.rounding)
