"""The CNOTs that ``max_cnots`` is held against, which random circuits must not exceed either."""

import math

import numpy as np

from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.hamiltonians import words
from pl_rqsvt.planning.gate_counts import GateCounter
from pl_rqsvt.planning.plan import Plan
from pl_rqsvt.templates.cnot_ladders import cnot_ladders_of
from pl_rqsvt.templates.evolution import Evolution
from pl_rqsvt.templates.partial import PartialEvolution

_CHANCE_OF_MORE = 1e-9


class CapTooLowError(TooLargeError):
    """Not even one call of a circuit fits."""


def require_within(max_cnots: int, cnots: np.ndarray) -> None:
    if cnots.max() > max_cnots:
        raise CapTooLowError(
            f"max_cnots must be at least {math.ceil(cnots.max()):,}, for one call of the deepest "
            f"circuit, got {max_cnots:,}; raise it, or loosen error"
        )


def room_for_draws(counter: GateCounter, plan: Plan) -> np.ndarray:
    """How many more CNOTs than their mean a draw may have, for each scale and member of a series.

    By Hoeffding's inequality, steps of up to m_k CNOTs exceed their mean by t with a chance of at
    most exp(-2t²/Σm_k²).
    """

    def room(member: Plan, scale: int) -> float:
        total = squares = 0.0
        for piece, count in member.pieces_at(scale):
            if isinstance(piece, Evolution) and piece.draws_anything and piece.steps:
                draws, most = _drawn_steps(counter, piece)
                total += count * draws * most
                squares += count * draws * most**2
        return min(math.sqrt(-math.log(_CHANCE_OF_MORE) * squares / 2), total)

    members = plan.members or [plan]
    return np.array([[room(each, scale) for each in members] for scale in plan.scales])


def _drawn_steps(counter: GateCounter, evolution: Evolution) -> tuple[int, float]:
    """Their number, and the CNOTs of the costliest."""
    paulis, controls = evolution.terms.paulis, len(evolution.modifiers.controls)
    general = counter.general_costs(evolution)[:, 0]
    if isinstance(evolution, PartialEvolution):
        slicing, groups = evolution.slicing, cnot_ladders_of(paulis.groups)
        cnots = np.append(groups.cnots(paulis.groups, controls), general)[slicing.split.drawn]
        return slicing.sweeps // 2 * slicing.draws, float(cnots.max())
    x, z, _ = paulis.words
    ladders = 2**controls * (2 * words.count(x | z) + controls - 2)
    return evolution.steps, float(np.append(ladders, general).max())
