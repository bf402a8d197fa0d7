"""Plain qDRIFT, the paper's evolution: every step is one term, drawn by its weight."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from typing import Any, Self

import numpy as np

from pl_rqsvt.evolutions.base import ErrorBudget, EvolutionCounts, EvolutionMethod, Scales
from pl_rqsvt.evolutions.problem_info import ProblemInfo
from pl_rqsvt.evolutions.variance import VarianceModel
from pl_rqsvt.hamiltonians.splits import Fragments
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.templates.qdrift import FixedSteps, QDriftEvolution

_COARSEST = 0.9
"""The least depth, in units of Λ². Below it, two orders can agree and both be wrong."""


class QDrift(EvolutionMethod):
    """``action`` is Λ, the one-norm times the total time of the evolutions that are refined."""

    is_random = True

    def __init__(self, uses: EvolutionCounts) -> None:
        rows = [(each.terms.one_norm * abs(each.time), count, each.steps) for each, count in uses]
        is_fixed = np.array([isinstance(each, FixedSteps) for each, _ in uses])
        self._actions, self._repeats, self._steps = np.array(rows, np.float64)[~is_fixed].T
        fixed = list(compress(rows, is_fixed))
        self.action = float(self._actions @ self._repeats)
        self._base_depth = round(self._steps @ self._repeats)
        self._fixed_depth = round(sum(count * steps for _, count, steps in fixed))
        self._fixed_angle = max((action / steps for action, _, steps in fixed), default=0.0)
        self._rarest = min(each.terms.weights.min() / each.terms.one_norm for each, _ in uses)

    @classmethod
    def of(cls, uses: EvolutionCounts) -> Self | None:
        own = [call for call in uses if isinstance(call[0], QDriftEvolution)]
        return cls(own) if own else None

    @classmethod
    def design(
        cls, choice: Any, uses: EvolutionCounts, error_budget: ErrorBudget, info: ProblemInfo
    ) -> tuple[dict[str, Any], VarianceModel | None]:
        action = cls(uses).action
        density = _shortest(action, error_budget.tolerance)[0] / action if action else 0.0
        if (response := info.response) is None:
            return {"density": density}, None
        shares = np.abs(info.terms.paulis.groups.signed) / info.terms.one_norm
        deviation_per_amplitude = math.sqrt(shares @ np.abs(response.couplings) ** 2)
        norms = Fragments.of(info.terms).norms
        return {"density": density}, response.variance_model(
            deviation_per_amplitude, norms / norms.sum()
        )

    @classmethod
    def steps(cls, settings: Mapping[str, Any], terms: Terms, time: float) -> int:
        """``density`` is the steps for each unit of λ|t|."""
        return max(1, math.ceil(settings.get("density", 0) * (terms.one_norm * time) - 1e-9))

    @property
    def is_biased(self) -> bool:
        return self.action > 0

    def depth(self, scale: int) -> int:
        return scale * self._base_depth + self._fixed_depth

    def leakage(self, scale: int) -> float:
        return self.action**2 / self.depth(scale)

    def shallowest_scales(self, error_budget: ErrorBudget, steps_by_hand: bool) -> Scales:
        depth, scales = _shortest(self.action, error_budget.tolerance)
        # The model is not sharp enough to justify twice the depth for a small shortfall.
        stretch = 1 if steps_by_hand else max(math.ceil(depth / self._base_depth - 0.3), 1)
        return self.deepened(scales, stretch, error_budget)

    def candidate_scales(self, error_budget: ErrorBudget) -> Iterator[Scales]:
        # With two scales the check sees the whole first-order bias, which the model can understate.
        for scales in map(doubling_scales, range(3, 7)):
            least = _least_depth(self.action, scales, error_budget.tolerance) / self._base_depth
            for stretch in sorted({math.ceil(least * 1.4**k) for k in range(30)}):
                yield self.deepened(scales, stretch, error_budget)

    def provable_scales(self, tolerance: float) -> Scales:
        """From the paper's theorem on interleaved sequences, with C = 1."""
        evolutions, tolerance = round(self._repeats.sum()), min(tolerance, 0.2)
        action, count = evolutions * self._actions.max(), math.ceil(math.log(1 / tolerance))
        step = (4 * math.log(count) / tolerance) ** (-1 / count) / max(8 * action, 1) ** 2
        stretch = max(count / math.pi, 2 / (evolutions * step))
        nodes = np.sin(np.pi * (2 * np.arange(count, 0, -1) - 1) / (8 * count)) ** 2
        return tuple(math.ceil(stretch / node) for node in nodes)

    def deepened(self, scales: Scales, factor: int, error_budget: ErrorBudget) -> Scales:
        return tuple(factor * scale for scale in scales)

    def unmeasured_bias(self, scales: Scales, error_budget: ErrorBudget) -> float:
        if len(scales) == 1:
            # Campbell's bound, as a trace distance.
            distance = 2 * (self._actions**2 / self._steps) @ self._repeats / scales[0]
        else:
            depths = [scale * self._base_depth for scale in sorted(scales, reverse=True)]
            distance = _expected_bias(self.action, depths)
        return float(distance * error_budget.sensitivity)

    def change_understatement(self, scales: Scales) -> float:
        return max(1.0, _COARSEST * self.action**2 / (min(scales) * self._base_depth))

    def rare_events(
        self, scales: Scales, error_budget: ErrorBudget
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        if self._rarest < 1:
            depths = np.array([self.depth(scale) for scale in scales], float)
            yield self._rarest * depths, 2 * np.maximum(self.action / depths, self._fixed_angle)


def doubling_scales(scale_count: int) -> Scales:
    """Doubling scales with a longer last stride, which cuts the samples needed about fourfold."""
    return (*(2**level for level in range(scale_count - 1)), 2**scale_count)


def _expected_bias(action: float, depths: Sequence[float]) -> float:
    """The bias left after extrapolating from ``depths``, as a trace distance."""
    # Λ²/depth governs long sequences, and one step's angle Λ/depth short ones.
    terms = (action * (action + 1) / depth / order for order, depth in enumerate(depths, 1))
    # Fitted to exact means of chains, molecules and random Hamiltonians. Short sequences stray
    # more for their length. Where the model is too hopeful, the run itself finds out and deepens.
    amplitude = min(0.01 * (1 + (15 / action) ** 2), 0.2)
    return amplitude * math.prod(terms)


def _least_depth(action: float, scales: Scales, tolerance: float) -> float:
    """The depth at scale 1 for which two orders should agree to ``tolerance``."""
    finer = scales[1:]
    needed = (_expected_bias(action, finer) / tolerance) ** (1 / len(finer))
    return max(needed, _COARSEST * action**2)


def _shortest(action: float, tolerance: float) -> tuple[float, Scales]:
    # A further scale adds noise, so it has to earn its place.
    best = min(
        map(doubling_scales, range(2, 12)),
        key=lambda scale_count: (
            _least_depth(action, scale_count, tolerance)
            * scale_count[-1]
            * 1.25 ** len(scale_count)
        ),
    )
    return _least_depth(action, best, tolerance), best
