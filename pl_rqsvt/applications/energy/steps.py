"""The predicted costs and errors of the steps that an ``energy`` program could take.

Under Z⊗H, a slice of length δ acts forwards on one branch of the ancilla and backwards on the
other, so it adds 2δ to the signal's time. Trotter needs only half a slice for δ: its forward sweep
on one branch and the inverse on the other make a whole one. Scale k² has k times the slices with k
times the draws each, or k² times qDRIFT's steps.

These predictions only choose the design. The run measures the errors.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Literal, NamedTuple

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
from pl_rqsvt.hamiltonians.splits import Fragments, Split
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.planning.gate_counts import GateCounter
from pl_rqsvt.templates.cnot_ladders import cnot_ladders_of
from pl_rqsvt.templates.partial import EvolutionLike, Partial, Slicing
from pl_rqsvt.templates.qdrift import QDriftEvolution

MOST_CHANGE = 0.36
"""The share of the error that the change between the orders may be predicted to take."""
TWO_SCALES = (1, 4)
_FIXED_SHARES = [0.0, *np.geomspace(0.004, 0.8, 22)]
_MOST_SHIFTED_PHASE = 1.5
"""The most that the coarsest of three scales may turn the signal by shifting the level.

The parts of a degenerate level can shift by different amounts. Once they beat against each other,
the phase is no longer smooth in 1/scale.
"""

Minimized = Literal["gates", "toffolis"]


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
        rotations: The rotations in each unit of time, at each scale.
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
        controlled_angle: The angle of qDRIFT steps that the ancilla controls, or else 0.
    """

    settings: dict[str, Any]
    scales: tuple[int, ...]
    unit: float
    cnots: np.ndarray
    rotations: np.ndarray
    seconds: np.ndarray
    end_cnots: float = 0.0
    cnot_variance: float = 0.0
    shift: float = 0.0
    phase: float = 0.0
    longest_time: float = math.inf
    damping: float = 0.0
    draw_variance: float = 0.0
    resonance_error: float = 0.0
    controlled_angle: float = 0.0

    def price(self, minimize: Minimized) -> np.ndarray:
        """That of one unit of time, at each scale. Toffolis go roughly as the rotations."""
        return self.rotations if minimize == "toffolis" else self.cnots + self.rotations

    @property
    def gain(self) -> float:
        """By how much extrapolation can magnify an error that differs between the scales."""
        return richardson.amplification(self.scales)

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


class PricedSplit(NamedTuple):
    """A split, with what its slices cost.

    Attributes:
        forms: The ways to compile the slices. The writer takes the cheapest, so each is a bound.
        sweep: The rotations and the core seconds of one sweep.
        draw: The same for one draw, on average.
        cnot_variance: The mean square of one draw's CNOTs.
        leakage_over_frequency: Σ⟨G²⟩/(p·ω) over the drawn fragments.
        draw_variance: As in ``StepChoice``.
    """

    split: Split
    forms: list[_Form]
    sweep: np.ndarray
    draw: np.ndarray
    cnot_variance: float
    leakage_over_frequency: float
    draw_variance: float


def _draw_variance(rates: np.ndarray) -> float:
    """The more fragments share the leakage, at these rates, the more alike the circuits are."""
    if not rates.any():
        return fitted.PARTIAL_DRAW_VARIANCE * bool(len(rates))
    shares = rates / rates.sum()
    return min(fitted.PARTIAL_DRAW_VARIANCE, fitted.VARIANCE_OF_ONE_LEAK * float(shares @ shares))


class StepModel:
    """Predicts the costs and the errors of steps, for one Hamiltonian and one kind of evolution.

    Raises:
        ValueError: If no prediction is written here for the evolution method.
    """

    def __init__(
        self, info: ProblemInfo, ancilla: Hashable, evolution: EvolutionLike, error: float
    ) -> None:
        self.info, self._signed = info, info.terms.signed(ancilla)
        self.name, self.error = name_of(evolution), error
        if self.name not in ("qdrift", "trotter", "partial"):
            raise ValueError(
                "evolution must be 'qdrift', 'trotter', 'partial' or a Partial, since energy can "
                f"choose the steps of no other method; got {evolution!r}"
            )
        self.partial = evolution if isinstance(evolution, Partial) else Partial()
        with qml.QueuingManager.stop_recording():
            self._one_step = QDriftEvolution(self._signed, 1.0, steps=1, seed=0)
        self._shift, self._change = cache(self._predicted_shift), cache(self._predicted_change)

    def qdrift(self, angle: float) -> StepChoice:
        """A step of angle τ damps the signal by up to τ²/2, and shifts E by up to E·τ²/3."""
        terms, counts = self.info.terms, np.array(TWO_SCALES, float)
        cnots, rotations, with_ancilla, end_cnots = self._qdrift_gates
        unit = 2 * angle / terms.one_norm
        return StepChoice(
            {"name": "qdrift", "density": 1 / angle},
            TWO_SCALES,
            unit,
            cnots * counts,
            rotations * counts,
            rotation_seconds(self.info.qubits) * counts,
            end_cnots=end_cnots,
            cnot_variance=counts[-1] * with_ancilla**2,
            shift=0.2 * terms.one_norm * angle**2 / counts[-1],
            phase=angle / 2 / counts[-1],
            damping=angle**2 / unit if len(terms) > 1 else 0.0,
            draw_variance=fitted.QDRIFT_DRAW_VARIANCE,
        )

    def controlled_qdrift(self, angle: float) -> StepChoice:
        """Steps on one branch only. Each is two rotations, and their phase needs no second scale.

        One of the two has the ancilla's Z, and the other lacks that wire's pair of CNOTs.
        """
        with_ancilla, unit = self._qdrift_gates[2], angle / self.info.terms.one_norm
        return StepChoice(
            {"name": "qdrift", "density": 1 / angle, "is_controlled": True},
            (1,),
            unit,
            np.array([2 * with_ancilla - 2]),
            np.array([2.0]),
            np.array([rotation_seconds(self.info.qubits)]),
            damping=angle**2 / 2 / unit,
            controlled_angle=angle,
        )

    @cached_property
    def _qdrift_gates(self) -> tuple[float, float, float, float]:
        """A step's CNOTs and rotations, its CNOTs without a reversal, and those of the reversal."""
        with_ancilla, rotations, _ = GateCounter().steps(self._one_step)
        if reversal := reversal_of(self._one_step):
            return reversal.evolution.word_gates()[0], rotations, with_ancilla, reversal.cnots
        return with_ancilla, rotations, with_ancilla, 0

    @cached_property
    def splits(self) -> list[PricedSplit]:
        """Those to try for slices. Trotter's comes first, unless draws were asked for."""
        partial, fragments = self.partial, self.info.fragments
        shares = _FIXED_SHARES if partial.deterministic is None else [partial.deterministic]
        drawn = self._partly_drawn({round(len(self._ranking.ranked) * each) for each in shares})
        if drawn and (partial.deterministic is not None or partial.draws is not None):
            return drawn
        return [self._priced(Split.of(fragments.ranks(len(fragments.ranked)), fragments)), *drawn]

    @cached_property
    def short_splits(self) -> list[PricedSplit]:
        """Further ones with only a few fixed fragments, which are enough in local orbitals."""
        if self.partial.deterministic is not None:
            return []
        fewest = round(len(self._ranking.ranked) * _FIXED_SHARES[1])
        counts = np.rint(fewest * 0.78 ** np.arange(1, 13)).astype(int).tolist()
        return self._partly_drawn({count for count in counts if 3 < count < fewest})

    @cached_property
    def _ranking(self) -> Fragments:
        return self.partial.fragments(self.info.terms, self.info.fragments)

    def _partly_drawn(self, fixed_counts: set[int]) -> list[PricedSplit]:
        return [
            self._priced(Split.of(self._ranking.ranks(fixed), self.info.fragments))
            for fixed in sorted(fixed_counts)
            if self.name == "partial" and fixed <= len(self._ranking.ranked) - 2
        ]

    def _priced(self, split: Split) -> PricedSplit:
        (ladders, rotations), fragments = self._fragment_gates, self.info.fragments
        drawn, probabilities = split.drawn, split.probabilities
        costs = np.column_stack([rotations, self.info.fragment_seconds])
        # Neighbouring sweeps share their ends, so the fragments there act half as often.
        ends = split.fixed[:1] if len(drawn) else split.fixed[[0, -1]]
        rates = fragments.mean_squares[drawn] / probabilities
        return PricedSplit(
            split,
            self._forms(split, ends),
            sweep=costs[split.fixed].sum(axis=0) - costs[np.unique(ends)].sum(axis=0) / 2,
            draw=probabilities @ costs[drawn],
            cnot_variance=float(probabilities @ ladders[drawn] ** 2),
            leakage_over_frequency=float(
                np.sum(rates / np.maximum(fragments.frequencies[drawn], self.error))
            ),
            draw_variance=_draw_variance(rates),
        )

    def longest_slice(self, longest: float, scales: tuple[int, ...], most_change: float) -> float:
        """The longest at scale 1 that does not resonate, and has no more than this ``shift``.

        The two finest scales resolve the couplings of any state, and all resolve the guess's own.
        """
        frequencies, mean_squares = self.info.fragments.bands
        of_any_state = self._fastest(self._couplings.frequencies, self._couplings.norms)
        of_the_guess = self._fastest(frequencies, np.sqrt(mean_squares))
        fastest = max(of_any_state / math.sqrt(scales[-2]), of_the_guess)
        length = min(longest, 0.999 * RESOLVED_PHASE / fastest if fastest else longest)
        while self._change(length, scales) > most_change:
            length *= 0.95
        return length

    def _fastest(self, frequencies: np.ndarray, norms: np.ndarray) -> float:
        """The highest frequency that matters. A coupling v pushes levels √(ω² + 4v²) apart."""
        distances = np.hypot(frequencies, 2 * norms)
        order = np.argsort(-distances, kind="stable")
        matters = np.cumsum(norms[order]) > 0.005 * self.error
        return float(distances[order][matters].max(initial=0))

    def _predicted_change(self, length: float, scales: tuple[int, ...]) -> float:
        """The change between the last two orders that the level's shift makes."""
        weights = richardson.change_weights(scales)
        shifts = [self._shift(length / math.sqrt(scale)) for scale in scales]
        return abs(float(weights @ shifts))

    def _predicted_shift(self, length: float) -> float:
        """A coupling v of frequency ω shifts a level by about v²·(1/ω - δ/2·cot(ωδ/2))."""
        frequencies, mean_squares = self.info.fragments.bands
        angles = np.minimum(frequencies * length, RESOLVED_PHASE) / 2
        # The series keeps its digits where the angle is small.
        excess = np.where(angles < 1e-3, angles**2 / 3, 1 - angles / np.tan(angles))
        return float(mean_squares @ (excess / frequencies))

    def sliced(
        self, priced: PricedSplit, scales: tuple[int, ...], length: float, draws: int
    ) -> StepChoice:
        """Slices of this length at scale 1, with so many draws in each."""
        # With draws, a unit of time is a whole slice. Trotter needs only half of one.
        sweeps_in_unit = 2 if draws else 1
        sweeps, drawn = np.sqrt(scales) * sweeps_in_unit, np.multiply(scales, draws)
        form = min(priced.forms, key=lambda f: (sweeps[-1] * f.sweep + drawn[-1] * f.draw, f.ends))
        rotations, seconds = np.outer(priced.sweep, sweeps) + np.outer(priced.draw, drawn)
        settings = {
            "name": "partial" if draws else "trotter",
            **slice_settings(priced.split, length / 2, bool(draws), draws),
        }
        draw_time = length / draws if draws else 0.0
        resolved = RESOLVED_PHASE * math.sqrt(scales[-2]) / length
        unresolved = self._couplings.norm_above(resolved)
        shift = self._shift(length)
        return StepChoice(
            settings,
            scales,
            unit=sweeps_in_unit * length,
            cnots=sweeps * form.sweep + drawn * form.draw,
            rotations=rotations,
            seconds=seconds,
            end_cnots=float(form.ends),
            cnot_variance=drawn[-1] * priced.cnot_variance,
            shift=self._change(length, scales),
            phase=draw_time * priced.leakage_over_frequency / math.prod(scales),
            longest_time=_MOST_SHIFTED_PHASE / shift if shift and len(scales) > 2 else math.inf,
            damping=priced.split.statistics.leakage * draw_time,
            draw_variance=priced.draw_variance,
            resonance_error=(1 + richardson.amplification(scales)) * unresolved,
        )

    @cached_property
    def _couplings(self) -> CouplingBounds:
        return coupling_bounds(self.info.terms)

    def _forms(self, split: Split, ends: np.ndarray) -> list[_Form]:
        slicing, forms = Slicing(split, 2, min(len(split.drawn), 1)), []
        for terms, cnots, reversal_cnots in self._generators:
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
