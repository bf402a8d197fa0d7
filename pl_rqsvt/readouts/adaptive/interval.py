"""The extrapolated energy of an adaptive run, and the parts of its interval."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pl_rqsvt.extrapolation import richardson
from pl_rqsvt.readouts.adaptive import rounds
from pl_rqsvt.readouts.adaptive.ladder import Ladder
from pl_rqsvt.readouts.adaptive.settings import AdaptiveSettings
from pl_rqsvt.readouts.phase.interval import bias_from_change, rounding_error


class AdaptiveFit(NamedTuple):
    """The energy, without the offset, and what is known of its error.

    Attributes:
        change: The distance to the finer scale's own energy.
        bias: A bound on the extrapolation's error, from that change and for resonances.
        interference: A bound on how far the other levels have moved the energy.
        energies: That of each scale, with their ``stderrs``.
    """

    energy: float
    stderr: float
    sampling_error: float
    change: float
    change_stderr: float
    bias: float
    interference: float
    energies: np.ndarray
    stderrs: np.ndarray

    @property
    def half_width(self) -> float:
        return self.sampling_error + self.bias + self.interference


def assess(settings: AdaptiveSettings, ladders: Mapping[int, Ladder]) -> AdaptiveFit:
    """``ladders`` has that of each scale, from the coarsest up."""
    ends = np.array([list(map(settings.energy_at, each.interval)) for each in ladders.values()])
    energies, half_widths = ends.mean(axis=1), (ends[:, 1] - ends[:, 0]) / 2
    stderrs = half_widths / np.sqrt([2 * each.drop for each in ladders.values()])
    weights = richardson.weights(tuple(ladders))
    to_change = richardson.change_weights(tuple(ladders))

    sampling_error = math.hypot(*weights * half_widths)
    change, change_stderr = abs(float(to_change @ energies)), math.hypot(*to_change * stderrs)
    bias = bias_from_change(len(weights), change, change_stderr, sampling_error)
    interferences = [
        interference(settings, each.weight, each.damping, each.shots.reaches, 1.0)
        for each in ladders.values()
    ]
    return AdaptiveFit(
        energy=float(weights @ energies),
        stderr=math.hypot(*weights * stderrs),
        sampling_error=sampling_error,
        change=change,
        change_stderr=change_stderr,
        bias=bias + settings.resonance_error + rounding_error(settings.bounds, settings.offset),
        interference=float(np.abs(weights) @ interferences),
        energies=energies,
        stderrs=stderrs,
    )


def interference(
    settings: AdaptiveSettings,
    weight: float,
    damping: float,
    reach: np.ndarray,
    shots: np.ndarray | float,
) -> float:
    """A bound on how far the other levels move one scale's energy, for rungs of these sizes.

    A level of weight w' at the distance Δ moves it by w'·Σ⟨t·sin Δt⟩/(w·Σ⟨t²⟩), where the sums are
    over the shots. A rung's ⟨e^{iΔt}⟩ is e^{3iΔT/4}·sinc²(ΔT/√32), and its derivative gives
    |⟨t·sin Δt⟩| ≤ 30/(Δ²T) + 64/(Δ³T²). On a lattice of the unit u, Δ becomes (2/u)·sin(Δu/2). The
    likelihood weighs each shot by its damping.
    """
    if not len(reach):
        return 0.0
    typical = rounds.MEAN_TIME * reach
    distance = 2 / settings.unit * math.sin(min(settings.gap * settings.unit, math.pi) / 2)
    turn = distance * reach
    averaged = np.minimum(reach * (30 / turn**2 + 64 / turn**3), typical)
    pulls = (1 - weight) * averaged + settings.unresolved * typical
    survivals = np.exp(-damping * typical)
    stiffness = weight * np.sum(shots * survivals**2 * rounds.MEAN_SQUARE_TIME * reach**2)
    return float(np.sum(shots * survivals * pulls) / stiffness)
