"""Finding the program that stored work was made from, or telling that this call is another."""

import warnings
from collections.abc import Callable, Iterator
from enum import IntEnum
from typing import Any, NamedTuple

from pl_rqsvt import several
from pl_rqsvt.accuracy.plan import Plan
from pl_rqsvt.errors import RQSVTWarning
from pl_rqsvt.hamiltonians.lineage import is_molecular
from pl_rqsvt.program import DesignedCircuit, Program
from pl_rqsvt.running.jobs import Job
from pl_rqsvt.storage import designs
from pl_rqsvt.storage.fingerprints import Fingerprint, FirstFingerprint, digest
from pl_rqsvt.storage.restoring import with_first_rounding
from pl_rqsvt.templates.evolution import Evolution

Build = Callable[[Program], tuple[Plan, Job]]
Replay = Callable[[Plan, Job, float], bool | None]
"""Whether a saved batch comes out again to a relative tolerance, or None if none can be run."""

_SAME, _SAME_MOLECULE, _CLOSE = 1e-9, 1e-8, 1e-7
_FIRST_NOISE = 1e-5
"""How far the first two releases' orbitals and fits can be from those of another machine."""
_SAME_LOGARITHMS = 1e-4
_REPLAYED = 1e-7


class Stored(NamedTuple):
    """A file's fingerprint of the circuits, and its design unless release 0.1 wrote it."""

    program: dict[str, Any]
    design: dict[str, Any] | None
    has_counts: bool

    @property
    def kind(self) -> type[Fingerprint]:
        return Fingerprint if "logarithms" in self.program else FirstFingerprint


class _Likeness(IntEnum):
    OTHER = 0
    POSSIBLE = 1
    """It is taken only if a replay confirms it."""
    PROBABLE = 2
    """It is taken unless a replay refutes it."""
    SAME = 3


class _Candidate(NamedTuple):
    """``question`` is given if the program has taken the file's choices."""

    program: Program
    question: Fingerprint | None = None
    has_other_words: bool = False


def recognised(
    program: Program, stored: Stored, build: Build, replay: Replay | None = None
) -> tuple[Plan, Job] | None:
    """The plan and the job of the stored circuits, or None if the call is for others."""
    has_molecule = has_a_molecule(program)
    for candidate in _candidates(program, stored, has_molecule):
        plan, job = build(candidate.program)
        own = job.fingerprint(stored.kind)
        judge = _Judge(plan, own, has_molecule, has_recorded_angles=bool(candidate.question))
        likeness = judge.likeness(stored.program, own)
        if candidate.question and stored.design:
            likeness = min(likeness, judge.likeness(stored.design["question"], candidate.question))
        if candidate.has_other_words:
            likeness = _Likeness.POSSIBLE
        if likeness in (_Likeness.POSSIBLE, _Likeness.PROBABLE):
            verdict = replay(plan, job, judge.replay_tolerance) if replay else None
            if verdict is None and likeness is _Likeness.PROBABLE:
                warnings.warn(
                    "the release that stored this work recorded no number under 1e-12, and no "
                    "circuit can be replayed, so such times and coefficients are taken on trust",
                    RQSVTWarning,
                    stacklevel=3,
                )
            elif not verdict:
                continue
        if likeness and (not stored.has_counts or _reads_counts(stored, job, own)):
            return designs.with_recorded_scales(plan, stored.design), job
    return None


def _reads_counts(stored: Stored, job: Job, own: Fingerprint) -> bool:
    """Whether the job measures in the bases that the stored counts were taken in."""
    if "bases" in stored.program:
        return stored.program["bases"] == digest(job.observables.bases)
    if own.distance(stored.program) > 0 and job.observables.has_near_ties:
        warnings.warn(
            "the coefficients differ in their last digits from those that these circuits were made "
            "with, and some are equal but for such digits. The groups of the observable may now "
            "come in another order, and the stored counts would then give a wrong value; combine "
            "them on the machine, and with the thread count, that made the circuits",
            RQSVTWarning,
            stacklevel=4,
        )
    return True


def has_a_molecule(program: Program) -> bool:
    operators = Fingerprint(program.outline(), program.wires).operators
    observables = several.listed(program.observable)
    return any(map(is_molecular, [*observables, *(each.paulis for each in operators)]))


def _candidates(program: Program, stored: Stored, has_molecule: bool) -> Iterator[_Candidate]:
    """The program as the file's release designed it, and then as it is."""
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
                question = designs.question_of(each, stored.kind)
                has_other_words = question.structure != design["question"]["structure"]
                if has_other_words and not (has_molecule and stored.kind is FirstFingerprint):
                    continue
                adopt = designs.with_trotter_choices if has_other_words else designs.with_choices
                if recorded := adopt(each, design["choices"]):
                    yield _Candidate(recorded, question, has_other_words)
    yield from map(_Candidate, roundings(program))


class _Judge:
    """How far the numbers may be from a file's, given what they can do to the answer."""

    def __init__(
        self, plan: Plan, circuits: Fingerprint, has_molecule: bool, has_recorded_angles: bool
    ) -> None:
        self._has_molecule, self._has_recorded_angles = has_molecule, has_recorded_angles
        self._harmless = 0.1 * plan.program.error / max(plan.error_budget().sensitivity, 1e-300)
        self._action = sum(
            count * piece.terms.one_norm * abs(piece.time)
            for piece, count in plan.pieces
            if isinstance(piece, Evolution)
        )
        self._weakest = 1.0 if has_molecule else circuits.weakest

    @property
    def replay_tolerance(self) -> float:
        return max(min(_REPLAYED, 0.1 * self._harmless, 1e-3 * self._weakest), 1e-12)

    def likeness(self, saved: dict[str, Any], own: Fingerprint) -> _Likeness:
        first = own if isinstance(own, FirstFingerprint) else None
        distance = own.distance(saved)
        close = _FIRST_NOISE if first and self._has_molecule else _CLOSE
        is_close = distance <= max(min(close, self._harmless), _SAME)
        if saved["structure"] != own.structure:
            # The direct method's weights were hashed with all their digits.
            is_possible = first and first.has_hashed_numbers and distance <= _FIRST_NOISE
            return _Likeness.POSSIBLE if is_possible else _Likeness.OTHER
        if self._has_molecule:
            if is_close and (first or distance <= _SAME_MOLECULE):
                return _Likeness.SAME
        elif not first and own.distance(saved, "logarithms") > _SAME_LOGARITHMS:
            return _Likeness.OTHER
        elif distance <= self._tolerance(own):
            return _Likeness.PROBABLE if first and first.is_blind else _Likeness.SAME
        if first and first.has_gqsp_angles and not self._has_recorded_angles:
            return _Likeness.POSSIBLE  # An angle of π may have been one of -π.
        could_be_a_term = first and distance > 0.02 * self._weakest
        return _Likeness.POSSIBLE if is_close and not could_be_a_term else _Likeness.OTHER

    def _tolerance(self, own: Fingerprint) -> float:
        """A change of H by a share ε moves the state by up to ε times the action."""
        limits = [_SAME, self._harmless / (1 + self._action), 1e-3 * self._weakest]
        return max(min(limits), own.rounding)
