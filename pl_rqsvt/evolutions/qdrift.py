"""Plain qDRIFT, as in arXiv:2510.06851: every step is one term of H, drawn by its weight.

Scale s has s times the steps. The *action* Λ = λ·t is the one-norm of H times the time. A circuit
of N steps has a bias of order Λ²/N, which is a series in 1/N and so can be extrapolated.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from pl_rqsvt import fitted_constants as fitted
from pl_rqsvt.evolutions.base import ErrorBudget, EvolutionCounts, EvolutionMethod, Scales
from pl_rqsvt.evolutions.problem_info import ProblemInfo
from pl_rqsvt.evolutions.variance import VarianceModel
from pl_rqsvt.hamiltonians.splits import Fragments
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.templates.partial import EvolutionLike
from pl_rqsvt.templates.qdrift import FixedSteps, QDriftEvolution

_LEAST_DEPTH = 0.9
"""The fewest steps of any scale, in units of Λ². With fewer, two orders can agree and be wrong."""
_COST_OF_A_SCALE = 1.25
"""A further scale amplifies the variance, so it has to shorten the deepest circuit by this much."""
_TOLERATED_SHORTFALL = 0.3
"""The share by which scale 1 may fall short of the model's depth before all scales are doubled."""


class QDrift(EvolutionMethod):
    """The qDRIFT evolutions of one circuit.

    The direct method's evolutions have fixed steps. They count towards the depth, but no scale
    refines them.

    Attributes:
        action: Λ, summed over the evolutions that the scales refine.
    """

    is_random = True

    def __init__(self, uses: EvolutionCounts) -> None:
        rows = np.array(
            [(op.terms.one_norm * abs(op.time), count, op.steps) for op, count in uses], np.float64
        )
        is_fixed = np.array([isinstance(op, FixedSteps) for op, _ in uses])
        self._actions, self._repeats, self._steps = rows[~is_fixed].T
        self.action = float(self._actions @ self._repeats)
        self._base_depth = round(self._steps @ self._repeats)
        fixed = rows[is_fixed].tolist()
        self._fixed_depth = round(sum(count * steps for _, count, steps in fixed))
        self._fixed_angle = max((action / steps for action, _, steps in fixed), default=0.0)
        self._least_probability = min(op.terms.weights.min() / op.terms.one_norm for op, _ in uses)

    @classmethod
    def of(cls, uses: EvolutionCounts) -> Self | None:
        qdrift_uses = [(op, count) for op, count in uses if isinstance(op, QDriftEvolution)]
        return cls(qdrift_uses) if qdrift_uses else None

    @classmethod
    def design(
        cls,
        choice: EvolutionLike,
        uses: EvolutionCounts,
        error_budget: ErrorBudget,
        info: ProblemInfo,
    ) -> tuple[dict[str, Any], VarianceModel | None]:
        action = cls(uses).action
        density = _shallowest(action, error_budget.tolerance)[0] / action if action else 0.0
        if (response := info.response) is None:
            return {"density": density}, None
        # A step's error is that of the one word drawn, so the couplings add in quadrature.
        shares = np.abs(info.terms.paulis.groups.signed) / info.terms.one_norm
        deviation_per_amplitude = math.sqrt(shares @ np.abs(response.couplings) ** 2)
        norms = Fragments.of(info.terms).norms
        return {"density": density}, response.variance_model(
            deviation_per_amplitude, norms / norms.sum()
        )

    @classmethod
    def steps(cls, settings: Mapping[str, Any], terms: Terms, time: float) -> int:
        """The number of steps. The setting ``density`` is the steps for each unit of λ|t|."""
        return max(1, math.ceil(settings.get("density", 0) * (terms.one_norm * time) - 1e-9))

    @property
    def is_biased(self) -> bool:
        return self.action > 0

    def depth(self, scale: int) -> int:
        return scale * self._base_depth + self._fixed_depth

    def leakage(self, scale: int) -> float:
        return self.action**2 / self.depth(scale)

    def shallowest_scales(self, error_budget: ErrorBudget, steps_by_hand: bool) -> Scales:
        depth, scales = _shallowest(self.action, error_budget.tolerance)
        # The model is not sharp enough to justify twice the depth for a small shortfall.
        stretch = (
            1
            if steps_by_hand
            else max(math.ceil(depth / self._base_depth - _TOLERATED_SHORTFALL), 1)
        )
        return self.deepened(scales, stretch, error_budget)

    def candidate_scales(self, error_budget: ErrorBudget) -> Iterator[Scales]:
        # With two scales the check sees the whole first-order bias, which the model can understate.
        for scales in map(doubling_scales, range(3, 7)):
            least = _least_depth(self.action, scales, error_budget.tolerance) / self._base_depth
            for stretch in sorted({math.ceil(least * 1.4**k) for k in range(30)}):
                yield self.deepened(scales, stretch, error_budget)

    def provable_scales(self, tolerance: float) -> Scales:
        """The scales of the paper's theorem on interleaved sequences, with its constant C = 1.

        There are m = ⌈ln(1/tolerance)⌉ of them, in proportion to 1/sin²(π(2k - 1)/8m) for k = 1 to
        m. These Chebyshev nodes keep the extrapolation well conditioned.
        """
        evolutions, tolerance = round(self._repeats.sum()), min(tolerance, 0.2)
        action, count = evolutions * self._actions.max(), math.ceil(math.log(1 / tolerance))
        step = (4 * math.log(count) / tolerance) ** (-1 / count) / max(8 * action, 1) ** 2
        stretch = max(count / math.pi, 2 / (evolutions * step))
        nodes = np.sin(np.pi * (2 * np.arange(count, 0, -1) - 1) / (8 * count)) ** 2
        return tuple(math.ceil(stretch / node) for node in nodes)

    def deepened(self, scales: Scales, factor: int, error_budget: ErrorBudget) -> Scales:
        return tuple(factor * scale for scale in scales)

    def unmeasured_bias(self, scales: Scales, error_budget: ErrorBudget) -> float:
        """The model's bias after extrapolation, or a bound on the whole bias of a single scale."""
        if len(scales) == 1:
            # Campbell's bound (arXiv:1811.08017): 2Λ²/N for each evolution of N steps.
            distance = 2 * (self._actions**2 / self._steps) @ self._repeats / scales[0]
        else:
            depths = [scale * self._base_depth for scale in sorted(scales, reverse=True)]
            distance = _expected_bias(self.action, depths)
        return float(distance * error_budget.sensitivity)

    def change_understatement(self, scales: Scales) -> float:
        return max(1.0, _LEAST_DEPTH * self.action**2 / (min(scales) * self._base_depth))

    def rare_events(
        self, scales: Scales, error_budget: ErrorBudget
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Drawing the lightest term. One step by an angle θ moves the state by at most 2θ."""
        if self._least_probability < 1:
            depths = np.array([self.depth(scale) for scale in scales], float)
            yield (
                self._least_probability * depths,
                2 * np.maximum(self.action / depths, self._fixed_angle),
            )


def doubling_scales(scale_count: int) -> Scales:
    """Scales that double, but for a last factor of 4, such as (1, 2, 4, 16).

    The longer last stride cuts the samples needed about fourfold.
    """
    return (*(2**level for level in range(scale_count - 1)), 2**scale_count)


def _expected_bias(action: float, depths: Sequence[float]) -> float:
    """A fitted model of the bias that extrapolation leaves, as a trace distance.

    It is A·Π_k Λ(Λ + 1)/(k·N_k) for the depths N_1, N_2, …. The part Λ²/N governs long sequences,
    and one step's angle Λ/N short ones. The amplitude A is larger for short sequences. Where the
    model is too hopeful, the run measures that and deepens.
    """
    factors = (action * (action + 1) / depth / order for order, depth in enumerate(depths, 1))
    amplitude = fitted.QDRIFT_BIAS_AMPLITUDE * (1 + (fitted.QDRIFT_SHORT_ACTION / action) ** 2)
    return min(amplitude, fitted.QDRIFT_LARGEST_AMPLITUDE) * math.prod(factors)


def _least_depth(action: float, scales: Scales, tolerance: float) -> float:
    """The depth at scale 1 for which the last two orders should agree to ``tolerance``."""
    # Their difference is the bias of the lower order, which leaves out the coarsest scale.
    finer = scales[1:]
    needed = (_expected_bias(action, finer) / tolerance) ** (1 / len(finer))
    return max(needed, _LEAST_DEPTH * action**2)


def _shallowest(action: float, tolerance: float) -> tuple[float, Scales]:
    """The depth at scale 1 and the scales for which the deepest circuit is shortest."""

    def cost(scales: Scales) -> float:
        deepest = _least_depth(action, scales, tolerance) * scales[-1]
        return deepest * _COST_OF_A_SCALE ** len(scales)

    best = min(map(doubling_scales, range(2, 12)), key=cost)
    return _least_depth(action, best, tolerance), best
