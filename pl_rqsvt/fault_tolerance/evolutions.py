"""The kinds of Pauli rotation in a time evolution, each as a sequence that it repeats."""

import math
from collections.abc import Callable, Hashable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pl_rqsvt.fault_tolerance.synthesis import Rotations
from pl_rqsvt.hamiltonians.groups import DIAGONAL, Groups
from pl_rqsvt.hamiltonians.splits import Split
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.hamiltonians.words import Words
from pl_rqsvt.templates.evolution import Evolution
from pl_rqsvt.templates.partial import PartialEvolution

_SAMPLED_DRAWS = 4096
_LONGEST_RUN = 256
"""Draws in a row. A longer run has layers of the same width."""


class Kind(NamedTuple):
    """Rotations that share one synthesis.

    Attributes:
        key: It is equal for kinds with the same rotations.
        rotations: Lists them, which can take a while.
        repeats: How often the evolution applies that list.
    """

    name: str
    key: Hashable
    rotations: Callable[[], Rotations]
    repeats: float


def kinds_in(evolution: Evolution) -> Iterator[Kind]:
    """Without the terms that have no Pauli form."""
    if not evolution.steps or not len(evolution.terms.paulis):
        return
    if isinstance(evolution, PartialEvolution):
        yield from _sliced(evolution)
        return
    terms, controls = evolution.terms, len(evolution.modifiers.controls)
    angle = _rounded(terms.one_norm * abs(evolution.time) / evolution.steps)
    run = min(evolution.steps, _LONGEST_RUN)
    arguments = (terms, angle, run, controls)
    repeats = evolution.steps / _sample_size(run)
    yield Kind("drawn terms", arguments, partial(_drawn_words, *arguments), repeats)


def _sliced(evolution: PartialEvolution) -> Iterator[Kind]:
    terms, slicing = evolution.terms, evolution.slicing
    split, controls = slicing.split, len(evolution.modifiers.controls)
    sweep_time, count = abs(evolution.time) / slicing.passes, len(split.fixed)
    first_doubled, last_doubled = slicing.merges
    end = count - 1 if last_doubled else count
    # A part is a range of the fixed fragments, its time in sweeps, and how often it acts.
    parts = [((1, end), 1, slicing.passes)]
    # Where two sweeps meet, the fragment at their ends acts once, for the time of both.
    for places, doubled in (((0, 1), first_doubled), ((max(end, 1), count), last_doubled)):
        parts.append((places, 2, doubled))
        parts.append((places, 1, slicing.passes - 2 * doubled))
    for places, length, repeats in parts:
        fragments = split.fixed[slice(*places)]
        if repeats and (fragments < len(terms.paulis.groups)).any():
            arguments = (terms, split, places, _rounded(length * sweep_time), controls)
            name = "diagonal terms" if fragments[0] == DIAGONAL else "fixed terms"
            yield Kind(name, arguments, partial(_fixed_groups, *arguments), repeats)
    if slicing.draws:
        run = min(slicing.draws, _LONGEST_RUN)
        drawing = (terms, split, _rounded(2 * sweep_time / slicing.draws), run, controls)
        samples = slicing.sweeps // 2 * slicing.draws / _sample_size(run)
        yield Kind("drawn terms", drawing, partial(_drawn_groups, *drawing), samples)


def _rounded(value: float) -> float:
    """The circuits of a series often have steps that are equal but for rounding."""
    return float(f"{value:.13g}")


def _sample_size(run: int) -> int:
    return run * math.ceil(_SAMPLED_DRAWS / run)


def _fixed_groups(
    terms: Terms, split: Split, places: tuple[int, int], time: float, controls: int
) -> Rotations:
    groups, fragments = terms.paulis.groups, split.fixed[slice(*places)]
    rows, _ = _rows_of(groups, fragments[fragments < len(groups)])
    x, z, values = groups.words.take(rows)
    return _under_controls(Words(x, z, time * values), np.zeros(len(rows), np.int64), controls)


def _drawn_words(terms: Terms, angle: float, run: int, controls: int) -> Rotations:
    """A sample of qDRIFT's steps."""
    drawn, stretches = _sample(terms.weights, len(terms.paulis), run)
    x, z, _ = terms.paulis.words.take(drawn)
    return _under_controls(Words(x, z, np.full(len(drawn), angle)), stretches, controls)


def _drawn_groups(terms: Terms, split: Split, time: float, run: int, controls: int) -> Rotations:
    """A sample of a slice's draws, each of which stands for ``time``."""
    groups = terms.paulis.groups
    drawn, stretches = _sample(split.probabilities, int(np.sum(split.drawn < len(groups))), run)
    rows, owners = _rows_of(groups, split.drawn[drawn])
    x, z, values = groups.words.take(rows)
    angles = values * (time / split.probabilities[drawn])[owners]
    return _under_controls(Words(x, z, angles), stretches[owners], controls)


def _sample(weights: np.ndarray, paulis: int, run: int) -> tuple[np.ndarray, np.ndarray]:
    """Runs of draws, with the stretch of each. Only the first ``paulis`` choices are listed.

    Every choice is drawn as often as its weight says, to within one. Any other choice is a term
    with no Pauli form, which ends a stretch.
    """
    size, totals = _sample_size(run), np.cumsum(weights)
    drawn = np.searchsorted(totals, (np.arange(size) + 0.5) / size * totals[-1])
    drawn = np.random.default_rng(0).permutation(drawn)
    is_pauli = drawn < paulis
    stretches = np.arange(size) // run + np.cumsum(~is_pauli)
    return drawn[is_pauli], stretches[is_pauli]


def _rows_of(groups: Groups, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The words of these groups in turn, and for each word its place in ``chosen``."""
    sizes = groups.sizes[chosen]
    owners = np.repeat(np.arange(len(chosen)), sizes)
    within = np.arange(len(owners)) - (np.cumsum(sizes) - sizes)[owners]
    return groups.starts[chosen][owners] + within, owners


def _under_controls(words: Words, stretches: np.ndarray, controls: int) -> Rotations:
    """Each subset of the controls gives a rotation. Their Zs change no word's commutators."""
    rows = np.repeat(np.arange(len(stretches)), 2**controls)
    x, z, angles = words.take(rows)
    return Rotations(Words(x, z, angles / 2**controls), stretches[rows])
