"""The steps that an ``energy`` program could take, each with its predicted costs and errors.

Under Z⊗H, a slice of length δ acts forwards on one branch of the ancilla and backwards on the
other, so it adds 2δ to the signal's time. Trotter needs only half a slice for δ: its forward sweep
on one branch and the inverse on the other make a whole one. Scale k² has k times the slices with k
times the draws each, or k² times qDRIFT's steps.

These predictions only choose the design. The run measures the errors.
"""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml

from pl_rqsvt import fitted_constants as fitted
from pl_rqsvt.compiling.reversal import reversal_of
from pl_rqsvt.compiling.sweeps import Sweeps
from pl_rqsvt.devices.costs import rotation_seconds
from pl_rqsvt.evolutions.methods import name_of
from pl_rqsvt.evolutions.problem_info import ProblemInfo
from pl_rqsvt.evolutions.trotter import slice_settings
from pl_rqsvt.evolutions.trotter_bounds import RESOLVED_PHASE
from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.hamiltonians.frequencies import CouplingBounds, coupling_bounds
from pl_rqsvt.hamiltonians.splits import Split
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.planning.gate_counts import GateCounter
from pl_rqsvt.templates.cnot_ladders import cnot_ladders_of
from pl_rqsvt.templates.partial import EvolutionLike, Partial, Slicing
from pl_rqsvt.templates.qdrift import QDriftEvolution

MOST_CHANGE = 0.36
"""The share of the error that the change between the orders may be predicted to take."""
_TWO_SCALES, _THREE_SCALES = (1, 4), (1, 4, 9)
_MOST_SHIFTED_PHASE = 1.5
"""The most that the coarsest of three scales may turn the signal by shifting the level.

The parts of a degenerate level can shift by different amounts. Once they beat against each other,
the phase is no longer smooth in 1/scale.
"""


class _Form(NamedTuple):
    """The CNOTs of a sweep and of a draw on average, and the most that a circuit's ends add."""

    sweep: float
    draw: float
    ends: float


@dataclass(frozen=True, eq=False)
class StepChoice:
    """One way to cut the time up.

    Attributes:
        settings: What ``steps_of`` needs to make these steps.
        scales: The scales to extrapolate from. A third amplifies the noise, but allows longer
            slices.
        unit: Every time is a multiple of this, so that all see the same shifted level.
        cnots: The CNOTs in each unit of time, at each scale.
        gates: The CNOTs and rotations in each unit of time, at each scale.
        seconds: The core time that ``rqsvt.qubit`` takes for each unit of time, at each scale.
        end_cnots: The most that the two ends of a circuit add.
        cnot_variance: The variance between draws of the finest scale's CNOTs in each unit.
        shift: The change between the last two orders, from the shift of the level.
        phase: The change between those orders in what the draws add to the phase, whatever the
            time.
        longest_time: The time at which the shift has turned the signal by ``_MOST_SHIFTED_PHASE``.
        damping: The signal's decay in unit time, at scale 1.
        draw_variance: The variance of the signal between random circuits, for each unit of its
            decay's exponent.
        resonance_error: A bound on the error from couplings that are too fast for the slices.
    """

    settings: dict[str, Any]
    scales: tuple[int, ...]
    unit: float
    cnots: np.ndarray
    gates: np.ndarray
    seconds: np.ndarray
    end_cnots: float = 0.0
    cnot_variance: float = 0.0
    shift: float = 0.0
    phase: float = 0.0
    longest_time: float = math.inf
    damping: float = 0.0
    draw_variance: float = 0.0
    resonance_error: float = 0.0

    @property
    def gain(self) -> float:
        """By how much extrapolation can magnify an error that differs between the scales."""
        return float(np.abs(richardson.weights(self.scales)).sum())

    def longest_within(self, cnots: float) -> int:
        """The most units whose circuits stay three standard deviations under this many CNOTs.

        n units have m·n + d·√n CNOTs at most, for the mean m and three deviations d of one unit.
        That is a quadratic equation for √n.
        """
        mean, deviation = max(self.cnots[-1], 1e-9), 3 * math.sqrt(self.cnot_variance)
        root = (math.sqrt(deviation**2 + 4 * mean * max(cnots - self.end_cnots, 0)) - deviation) / (
            2 * mean
        )
        return int(min(root**2, 1e15) + 1e-9)


class StepChoices:
    """Lists the steps to try for one Hamiltonian and one kind of evolution.

    Args:
        longest_unit: Times must be able to lie this close together.
        is_capped: Whether depth is scarce. Only then is a third scale offered: its slices are so
            long that the orders can agree by accident, which the interval has to allow for.

    Raises:
        ValueError: If no prediction is written here for the evolution method.
    """

    def __init__(
        self,
        info: ProblemInfo,
        ancilla: Hashable,
        evolution: EvolutionLike,
        error: float,
        longest_unit: float,
        is_capped: bool,
    ) -> None:
        self._info, self._signed = info, info.terms.signed(ancilla)
        self._name, self._error, self._longest_unit = name_of(evolution), error, longest_unit
        if self._name not in ("qdrift", "trotter", "partial"):
            raise ValueError(
                "evolution must be 'qdrift', 'trotter', 'partial' or a Partial, since energy can "
                f"choose the steps of no other method; got {evolution!r}"
            )
        self._partial = evolution if isinstance(evolution, Partial) else Partial()
        self._scale_sets = (_TWO_SCALES, _THREE_SCALES) if is_capped else (_TWO_SCALES,)
        with qml.QueuingManager.stop_recording():
            self._one_step = QDriftEvolution(self._signed, 1.0, steps=1, seed=0)
        self._change = cache(self._predicted_change)

    @cached_property
    def all(self) -> list[StepChoice]:
        if self._name == "qdrift":
            return list(self._qdrift())
        is_forced = self._partial.deterministic is not None or self._partial.draws is not None
        drawn = list(self._partly_drawn()) if self._name == "partial" else []
        return drawn if drawn and is_forced else [*self._trotter(), *drawn]

    def _qdrift(self) -> Iterator[StepChoice]:
        """A step of angle τ damps the signal by up to τ²/2, and shifts E by up to E·τ²/3."""
        terms = self._info.terms
        with_ancilla, rotations, _ = GateCounter().steps(self._one_step)
        reversal, seconds = reversal_of(self._one_step), rotation_seconds(self._info.qubits)
        cnots = reversal.evolution.word_gates()[0] if reversal else with_ancilla
        widest = min(0.5, self._longest_unit * terms.one_norm / 2)
        for angle in widest * 0.75 ** np.arange(60):
            unit, counts = 2 * angle / terms.one_norm, np.array(_TWO_SCALES, float)
            yield StepChoice(
                {"name": "qdrift", "density": 1 / angle},
                _TWO_SCALES,
                unit,
                cnots * counts,
                (cnots + rotations) * counts,
                seconds * counts,
                end_cnots=reversal.cnots if reversal else 0,
                cnot_variance=counts[-1] * with_ancilla**2,
                shift=0.2 * terms.one_norm * angle**2 / counts[-1],
                phase=angle / 2 / counts[-1],
                damping=angle**2 / unit if len(terms) > 1 else 0.0,
                draw_variance=fitted.QDRIFT_DRAW_VARIANCE,
            )

    def _trotter(self) -> Iterator[StepChoice]:
        fragments = self._info.fragments
        split = Split.of(fragments.ranks(len(fragments.ranked)), fragments)
        sweep = np.zeros(len(split.ranks))
        sweep[split.fixed] = 1
        # Neighbouring sweeps share their end, so the first and the last fragment act half as often.
        sweep[split.fixed[[0, -1]]] = 0.5
        forms = self._forms(split, has_draws=False)
        for scales in self._scale_sets:
            counts = np.outer(np.sqrt(scales), sweep)
            for length in self._slice_lengths(self._longest_unit, scales):
                yield self._sliced(split, scales, length, 0, counts, forms)

    def _partly_drawn(self) -> Iterator[StepChoice]:
        fragments = self._partial.fragments(self._info.terms, self._info.fragments)
        count, share = len(fragments.ranked), self._partial.deterministic
        shares = np.append(0, np.geomspace(0.004, 0.8, 22)) if share is None else [share]
        lengths = [
            (scales, length)
            for scales in self._scale_sets
            for length in self._slice_lengths(self._longest_unit / 2, scales)[::4]
        ]
        for fixed in sorted({round(count * each) for each in shares}):
            if fixed > count - 2:
                continue
            split = Split.of(fragments.ranks(fixed), self._info.fragments)
            sweeps, one_draw = np.zeros((2, len(split.ranks)))
            sweeps[split.fixed], sweeps[split.fixed[:1]] = 2, 1
            one_draw[split.drawn] = split.probabilities
            forms = self._forms(split, has_draws=True)
            for scales, length in lengths:
                for draws in self._draw_counts(split, length):
                    counts = np.outer(np.sqrt(scales), sweeps) + np.outer(scales, draws * one_draw)
                    yield self._sliced(split, scales, length, draws, counts, forms)

    def _draw_counts(self, split: Split, length: float) -> list[int]:
        if self._partial.draws is not None:
            return [self._partial.draws]
        # A draw that turns by over a radian no longer stands for its share of the time.
        fewest = max(math.ceil(length * split.statistics.usual_angle - 1e-9), 1)
        return sorted({math.ceil(fewest * 1.45**k - 1e-9) for k in range(16)})

    def _slice_lengths(self, longest: float, scales: tuple[int, ...]) -> np.ndarray:
        """Lists slice lengths for scale 1, from the longest that neither resonates nor shifts much.

        The two finest scales resolve the couplings of any state, and all resolve the guess's own.
        """
        frequencies, mean_squares = self._info.fragments.bands
        of_any_state = self._fastest(self._couplings.frequencies, self._couplings.norms)
        of_the_guess = self._fastest(frequencies, np.sqrt(mean_squares))
        fastest = max(of_any_state / math.sqrt(scales[-2]), of_the_guess)
        length = min(longest, 0.999 * RESOLVED_PHASE / fastest if fastest else longest)
        most_change = MOST_CHANGE * self._error / (len(scales) - 1)
        while self._change(length, scales) > most_change:
            length *= 0.95
        return length * 0.93 ** np.arange(21)

    def _fastest(self, frequencies: np.ndarray, norms: np.ndarray) -> float:
        """The highest frequency that matters. A coupling v pushes levels √(ω² + 4v²) apart."""
        distances = np.hypot(frequencies, 2 * norms)
        order = np.argsort(-distances, kind="stable")
        matters = np.cumsum(norms[order]) > 0.005 * self._error
        return float(distances[order][matters].max(initial=0))

    def _predicted_change(self, length: float, scales: tuple[int, ...]) -> float:
        """The change between the last two orders that the level's shift makes."""
        weights = richardson.weights(scales) - richardson.lower_order_weights(scales)
        shifts = [self._shift(length / math.sqrt(scale)) for scale in scales]
        return abs(float(weights @ shifts))

    def _shift(self, length: float) -> float:
        """A coupling v of frequency ω shifts a level by about v²·(1/ω - δ/2·cot(ωδ/2))."""
        frequencies, mean_squares = self._info.fragments.bands
        angles = np.minimum(frequencies * length, RESOLVED_PHASE) / 2
        # The series keeps its digits where the angle is small.
        excess = np.where(angles < 1e-3, angles**2 / 3, 1 - angles / np.tan(angles))
        return float(mean_squares @ (excess / frequencies))

    def _sliced(
        self,
        split: Split,
        scales: tuple[int, ...],
        length: float,
        draws: int,
        counts: np.ndarray,
        forms: list[_Form],
    ) -> StepChoice:
        """``counts`` says how often each fragment acts in one unit of time, at each scale."""
        ladders, rotations = self._fragment_gates
        # With draws, a unit of time is a whole slice. Trotter needs only half of one.
        sweeps_in_unit = 2 if draws else 1
        sweeps, drawn = np.sqrt(scales) * sweeps_in_unit, np.multiply(scales, draws)
        form = min(forms, key=lambda f: (sweeps[-1] * f.sweep + drawn[-1] * f.draw, f.ends))
        cnots = sweeps * form.sweep + drawn * form.draw
        leakage_rate = split.statistics.leakage * length / draws if draws else 0.0
        settings = {
            "name": "partial" if draws else "trotter",
            **slice_settings(split, length / 2, bool(draws), draws),
        }
        phase = length / draws * self._leakage_over_frequency(split) if draws else 0.0
        resolved = RESOLVED_PHASE * math.sqrt(scales[-2]) / length
        unresolved = self._couplings.norm_above(resolved)
        shift = self._shift(length)
        return StepChoice(
            settings,
            scales,
            unit=sweeps_in_unit * length,
            cnots=cnots,
            gates=cnots + counts @ rotations,
            seconds=counts @ self._info.fragment_seconds,
            end_cnots=float(form.ends),
            cnot_variance=float(counts[-1, split.drawn] @ ladders[split.drawn] ** 2),
            shift=self._change(length, scales),
            phase=phase / math.prod(scales),
            longest_time=_MOST_SHIFTED_PHASE / shift if shift and len(scales) > 2 else math.inf,
            damping=leakage_rate,
            draw_variance=fitted.PARTIAL_DRAW_VARIANCE if draws else 0.0,
            resonance_error=(1 + float(np.abs(richardson.weights(scales)).sum())) * unresolved,
        )

    def _leakage_over_frequency(self, split: Split) -> float:
        fragments, drawn = self._info.fragments, split.drawn
        rates = fragments.mean_squares[drawn] / split.probabilities
        return float(np.sum(rates / np.maximum(fragments.frequencies[drawn], self._error)))

    @cached_property
    def _couplings(self) -> CouplingBounds:
        return coupling_bounds(self._info.terms)

    def _forms(self, split: Split, has_draws: bool) -> list[_Form]:
        """The ways to compile the slices. The writer takes the cheapest, so each is a bound."""
        slicing = Slicing(split, 2, int(has_draws))
        ends = split.fixed[:1] if has_draws else split.fixed[[0, -1]]
        forms = []
        for terms, cnots, reversal_cnots in self._generators:
            # Neighbouring sweeps share their end, so those fragments act half as often.
            bounds = [
                (cnots[split.fixed].sum() - cnots[ends].sum() / 2, cnots[ends].max(initial=0))
            ]
            if sweeps := Sweeps.of(slicing.operation(terms, 1.0)):
                bounds.append(sweeps.bound())
            draw = float(split.probabilities @ cnots[split.drawn])
            forms += [_Form(sweep, draw, end + reversal_cnots) for sweep, end in bounds]
        return forms

    @cached_property
    def _generators(self) -> list[tuple[Terms, np.ndarray, int]]:
        """Z⊗H, and H if a word reverses it, with the CNOTs of each fragment and of that word."""
        found = [(self._signed, self._fragment_gates[0], 0)]
        if reversal := reversal_of(self._one_step):
            groups = reversal.evolution.terms.paulis.groups
            cnots = cnot_ladders_of(groups).cnots(groups, 0)
            found.append((reversal.evolution.terms, cnots, reversal.cnots))
        return found

    @cached_property
    def _fragment_gates(self) -> tuple[np.ndarray, np.ndarray]:
        """The CNOTs and the rotations of one step of each fragment, with CNOT ladders."""
        groups, general = self._signed.paulis.groups, GateCounter().general_costs(self._one_step)
        cnots = np.append(cnot_ladders_of(groups).cnots(groups, 0), general[:, 0])
        return cnots, np.append(groups.sizes, general[:, 1])
