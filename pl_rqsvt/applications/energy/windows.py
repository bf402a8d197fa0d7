"""The design of an ``energy`` program with a fixed list of times, for ``readouts.phase``."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml

from pl_rqsvt.applications.energy.design import (
    DesignNoise,
    PhaseDesign,
    PhaseProblem,
    best_design,
    search_time,
)
from pl_rqsvt.applications.energy.noise import VERIFIABLE_WEIGHT, design_for_noise
from pl_rqsvt.applications.energy.promises import LevelPromises
from pl_rqsvt.applications.energy.step_lists import window_steps
from pl_rqsvt.applications.energy.steps import StepChoice, StepModel
from pl_rqsvt.applications.energy.times import Times
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.hamiltonians.moments import EnergyMoments
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.inputs import Preparation
from pl_rqsvt.mitigation.experiment import NoiseLevel
from pl_rqsvt.planning.gate_counts import GateCounter
from pl_rqsvt.polynomials.phase_windows import DOMINANT_WEIGHT
from pl_rqsvt.readouts.phase.level_fit import PhaseSettings

_ALIASED_SHARE = 0.05
"""Of the faintest level's weight, which may lie outside the energies that are searched."""


class Windows(NamedTuple):
    """``settings`` are the circuit's, and ``bias`` bounds what the other levels add."""

    design: PhaseDesign
    settings: dict[str, Any]
    times: np.ndarray
    bias: float
    notes: tuple[str, ...]


def search_time_for(promises: LevelPromises) -> float:
    """The longest time of the search for the level's peak, or 0 if the level dominates."""
    if promises.overlap**2 >= DOMINANT_WEIGHT:
        return 0.0
    return search_time(_resolution(promises), promises.faintest)


def _resolution(promises: LevelPromises) -> float:
    """A faint peak stands out only if it is clear of the whole foot of a high neighbour."""
    return promises.spacing / 2


def windows_for(
    problem: PhaseProblem,
    model: StepModel,
    state: Preparation,
    moments: EnergyMoments | None,
    promises: LevelPromises,
    error: float,
    max_cnots: int | None,
    noise_level: NoiseLevel | None,
) -> Windows:
    """Choose the steps and the times, and record how their signal is to be read."""
    terms, searches, resolution = model.info.terms, problem.search_time > 0, _resolution(promises)
    low, high = bounds = _energies_to_search(terms, moments, promises, searches)
    longest_unit = 2 * math.pi / (high - low) if searches else 0.1 / error
    is_capped = max_cnots is not None or noise_level is not None
    choices = window_steps(model, longest_unit, is_capped)
    if noise_level:
        # Every draw would be a tape of its own, so draws are left to those who ask for them.
        choices = [steps for steps in choices if not steps.damping] or choices
    preparation, notes = _cnots_of(state), list[str]()
    design, is_verified = _within_cap(problem, choices, max_cnots, preparation), False
    if noise_level:
        # A draw acts on both branches of the ancilla, so the verified signal would be no square.
        may_verify = (
            state.is_pure and promises.overlap**2 >= VERIFIABLE_WEIGHT and not choices[0].damping
        )
        noise = DesignNoise(noise_level, model.info.qubits, may_verify, preparation)
        design, is_verified, notes = design_for_noise(
            problem, choices, max_cnots, noise, is_lowest=not promises.peaks_below
        )

    times = Times(design.steps.unit)
    search = times.search(high - low, resolution, promises.faintest) if searches else None
    if searches:
        narrowing = times.narrowing_by_windows(design.window, resolution)
    else:
        narrowing = times.narrowing_by_single_times(design.window, high - low)
    readout = PhaseSettings(
        offset=float(terms.offset),
        level=promises.peaks_below,
        weight=promises.overlap**2,
        faintest=promises.faintest,
        bounds=bounds,
        search=search,
        resolution=resolution,
        narrowing=narrowing,
        final=times.stage(design.window.multiples, design.window.weights),
        scales=design.steps.scales,
        damping=design.steps.damping,
        draw_variance=design.steps.draw_variance,
        change=design.change,
        resonance_error=design.steps.resonance_error,
        shots_per_circuit=design.shots_per_circuit,
        is_capped=is_capped,
        is_verified=is_verified,
        noise=noise_level and (noise_level.decay, noise_level.readout),
    )
    settings = {"evolution": design.steps.settings, "readout": readout.to_settings()}
    bias = design.steps.gain * design.window.bias
    return Windows(design, settings, times.all, bias, tuple(notes))


def _energies_to_search(
    terms: Terms, moments: EnergyMoments | None, promises: LevelPromises, searches: bool
) -> tuple[float, float]:
    """A dominant level is looked for within the bounds from the norms alone.

    A transform has to cover every level, so it leaves out what Chebyshev's inequality shows to hold
    little weight.
    """
    low, high = (end - terms.offset for end in terms.bounds)
    if not searches:
        return low - 0.01 * (high - low), high + 0.01 * (high - low)
    if moments is not None:
        distance = moments.deviation / math.sqrt(_ALIASED_SHARE * promises.faintest)
        low, high = max(low, moments.mean - distance), min(high, moments.mean + distance)
    return low - promises.spacing, high + promises.spacing


def _cnots_of(state: Preparation) -> float:
    """The CNOTs that a circuit has besides its evolution's."""
    with qml.QueuingManager.stop_recording():
        return max(GateCounter().gates(member)[0] for member in state.members)


def _within_cap(
    problem: PhaseProblem, choices: list[StepChoice], max_cnots: int | None, preparation: float
) -> PhaseDesign:
    def design_for(cnots: float) -> PhaseDesign | None:
        return best_design(replace(problem, max_cnots=cnots - preparation), choices)

    design = None if max_cnots is None else design_for(max_cnots)
    if design:
        return design
    design = best_design(problem, choices)
    if design is None:
        raise TooLargeError(
            f"no times separate the level from others that lie {problem.others.gap:.3g} away, to "
            f"error={problem.error:g}; loosen error, or take a better guess"
        )
    if max_cnots is None:
        return design
    failing, enough = max_cnots, 2 * max_cnots
    while not design_for(enough):
        failing, enough = enough, 4 * enough
    while enough > 1.03 * failing + 1:
        middle = math.ceil(math.sqrt(failing * enough))
        failing, enough = (failing, middle) if design_for(middle) else (middle, enough)
    raise TooLargeError(
        f"max_cnots={max_cnots:,} is too low to separate the level from others that lie "
        f"{problem.others.gap:.3g} away; the least that would do is max_cnots={enough}"
    )
