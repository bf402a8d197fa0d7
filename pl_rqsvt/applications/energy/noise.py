"""Choosing an ``energy`` program's depth for a noisy machine, and whether to verify its shots."""

import math
from dataclasses import replace
from itertools import count

from pl_rqsvt.applications.energy.design import DesignNoise, PhaseDesign, PhaseProblem, best_design
from pl_rqsvt.applications.energy.steps import StepChoice
from pl_rqsvt.polynomials.phase_windows import OtherLevels

VERIFIABLE_WEIGHT = 0.922
"""Verification squares the weight, and the level must still dominate."""
_MOST_EXPONENT = 1.8
"""The most that noise should fade the deepest circuit, with room for a machine that is worse."""


def design_for_noise(
    problem: PhaseProblem,
    choices: list[StepChoice],
    max_cnots: int | None,
    noise: DesignNoise,
    is_lowest: bool,
) -> tuple[PhaseDesign, bool, list[str]]:
    """The design of the fewest shots, whether it is verified, and a note if the noise is too much.

    The design is then for the noisiest machine that would do. Some design must be known to exist.
    """
    for decay in (noise.level.decay * 0.7**k for k in count()):
        cap = min(_MOST_EXPONENT / max(decay, 1e-30), max_cnots or math.inf)
        plain = noise._replace(level=noise.level._replace(decay=decay), is_verified=False)
        options = [(problem.others, plain)]
        if noise.is_verified:
            verified = plain._replace(is_verified=True, other_cnots=2 * plain.other_cnots)
            options.append((_of_squared_signal(problem.others, is_lowest), verified))
        designs = []
        for others, own in options:
            noisy = replace(problem, others=others, noise=own, max_cnots=cap - own.other_cnots)
            if design := best_design(noisy, choices):
                designs.append((design, own.is_verified))
        if designs:
            break
    design, is_verified = min(designs, key=lambda each: round(math.log(each[0].cost), 6))
    note = "error_rates are too high for any depth that separates the level; this is the least"
    notes = [note] if decay < 0.6 * noise.level.decay else []
    return design, is_verified, notes


def _of_squared_signal(others: OtherLevels, is_lowest: bool) -> OtherLevels:
    """g(T/2)² has a level halfway between each two, with the product of their weights.

    Halfway between a lower and a higher level may be as near to the wanted one as it likes. If
    the wanted one has the weight w, such pairs weigh at most (1 - w)²/2 in all.
    """
    straddling = 0.0 if is_lowest else (1 - others.weight) ** 2 / 2
    faint = 2 * others.faint + straddling
    return others._replace(weight=others.weight**2, gap=others.gap / 2, faint=faint)
