"""From an ``energy`` problem's promises to its circuits and their read-out."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import partial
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
from pl_rqsvt.applications.energy.steps import StepChoice, StepChoices
from pl_rqsvt.applications.energy.times import Times
from pl_rqsvt.argument_types import Tensor
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.evolutions.methods import steps_of
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.inputs import Preparation
from pl_rqsvt.mitigation.experiment import NoiseLevel
from pl_rqsvt.planning.gate_counts import GateCounter
from pl_rqsvt.polynomials.phase_windows import DOMINANT_WEIGHT, OtherLevels
from pl_rqsvt.program import DesignedCircuit, Program, changed
from pl_rqsvt.readouts.phase.level_fit import PhaseSettings
from pl_rqsvt.readouts.phase.readout import PhaseReadout
from pl_rqsvt.spectra.spectral_weights import SpectralWeights
from pl_rqsvt.spectra.state_info import StateInfo
from pl_rqsvt.templates.partial import EvolutionLike
from pl_rqsvt.templates.qdrift import evolution_of

_ALIASED_SHARE = 0.05
"""Of the faintest level's weight, which may lie outside the energies that are searched."""


class PhaseRequest(NamedTuple):
    """The arguments of ``energy`` that its design depends on."""

    level: int
    error: float
    confidence: float
    max_cnots: int | None
    evolution: EvolutionLike
    computes_overlap: bool
    noise: NoiseLevel | None = None


class PhaseCircuit(NamedTuple):
    circuit: DesignedCircuit
    times: np.ndarray
    design_error: float
    notes: tuple[str, ...]


def phase_circuit(
    terms: Terms,
    state: Preparation,
    known: SpectralWeights,
    ancilla: Hashable,
    promises: LevelPromises,
    request: PhaseRequest,
    call_key: tuple,
) -> PhaseCircuit:
    """Choose the steps and the times, and record how their signal is to be read."""
    # Dropped terms of norm η move every level by at most η (Weyl).
    fixed_error = terms.paulis.discarded + promises.cluster_width
    if promises.cluster_width > request.error / 2:
        raise ValueError(
            f"error must be at least {2 * promises.cluster_width:.2g}, since closer levels cannot "
            f"be told apart beside a one-norm of {terms.one_norm:.3g}; got {request.error:g}"
        )
    if fixed_error > request.error / 2:
        raise ValueError(
            f"hamiltonian was truncated by {terms.paulis.discarded:g}, too much for "
            f"error={request.error:g}; truncate less"
        )
    searches = promises.overlap**2 < DOMINANT_WEIGHT
    # A faint peak stands out only if it is clear of the whole foot of a high neighbour.
    resolution = promises.spacing / 2
    low, high = bounds = _energies_to_search(terms, known, promises, searches)
    problem = PhaseProblem(
        _other_levels(terms, known, promises),
        request.error - fixed_error,
        request.confidence,
        search_time(resolution, promises.faintest) if searches else 0.0,
        promises.faintest,
        None,
    )
    info = StateInfo(terms, known, is_amplified=False, series=None)
    info.starts_from_guess = True
    info.has_verified_promises = request.computes_overlap
    longest_unit = 2 * math.pi / (high - low) if searches else 0.1 / request.error
    is_capped = request.max_cnots is not None or request.noise is not None
    choices = StepChoices(
        info, ancilla, request.evolution, problem.error, longest_unit, is_capped
    ).all
    if request.noise:
        # Every draw would be a tape of its own, so draws are left to those who ask for them.
        choices = [steps for steps in choices if not steps.damping] or choices
    preparation, notes = _cnots_of(state, terms, ancilla), list[str]()
    design, is_verified = _within_cap(problem, choices, request.max_cnots, preparation), False
    if request.noise:
        # A draw acts on both branches of the ancilla, so the verified signal would be no square.
        may_verify = (
            state.is_pure and promises.overlap**2 >= VERIFIABLE_WEIGHT and not choices[0].damping
        )
        noise = DesignNoise(request.noise, info.qubits, may_verify, preparation)
        design, is_verified, notes = design_for_noise(
            problem, choices, request.max_cnots, noise, is_lowest=not promises.peaks_below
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
        noise=request.noise and (request.noise.decay, request.noise.readout),
    )
    circuit = DesignedCircuit(
        partial(_circuit, terms, state, ancilla),
        {"evolution": design.steps.settings, "readout": readout.to_settings()},
        call_key,
        info,
        evolution=request.evolution,
        readout=PhaseReadout,
        redesign=partial(
            _redesigned,
            partial(phase_circuit, terms, state, known, ancilla, promises, call_key=call_key),
            request,
        ),
    )
    design_error = design.steps.gain * design.window.bias + fixed_error
    return PhaseCircuit(circuit, times.all, design_error, tuple(notes))


def _redesigned(
    design: Callable[[PhaseRequest], PhaseCircuit],
    request: PhaseRequest,
    program: Program,
    evolution: EvolutionLike,
) -> Program:
    """The program for another evolution, which takes other times as well."""
    circuit, times, design_error, _ = design(request._replace(evolution=evolution))
    return changed(program, circuit=circuit, angles=times, design_error=design_error, designed=None)


def _circuit(
    terms: Terms,
    state: Preparation,
    ancilla: Hashable,
    time: Tensor,
    *,
    evolution: Mapping[str, Any],
    readout: Mapping[str, Any],
) -> None:
    """The ancilla's ⟨X⟩ + i⟨Y⟩ is then ⟨ψ|e^{i(H - offset)·time}|ψ⟩."""
    state.queue()
    qml.Hadamard(ancilla)
    steps = steps_of(evolution, terms, abs(float(time)) / 2)
    evolution_of(terms.signed(ancilla), -time / 2, steps)


def _other_levels(terms: Terms, known: SpectralWeights, promises: LevelPromises) -> OtherLevels:
    low, high = terms.bounds
    deviation = (high - low) / 2 if known.moments is None else known.moments.deviation
    gap = promises.gap - 2 * terms.paulis.discarded
    farthest = max(min(high - low, promises.farthest), gap)
    return OtherLevels(promises.overlap**2, gap, promises.faint, deviation, farthest)


def _energies_to_search(
    terms: Terms, known: SpectralWeights, promises: LevelPromises, searches: bool
) -> tuple[float, float]:
    """A dominant level is looked for within the bounds from the norms alone.

    A transform has to cover every level, so it leaves out what Chebyshev's inequality shows to hold
    little weight.
    """
    low, high = (end - terms.offset for end in terms.bounds)
    if not searches:
        return low - 0.01 * (high - low), high + 0.01 * (high - low)
    if known.moments is not None:
        mean = known.offset - terms.offset + known.moments.mean
        distance = known.moments.deviation / math.sqrt(_ALIASED_SHARE * promises.faintest)
        low, high = max(low, mean - distance), min(high, mean + distance)
    return low - promises.spacing, high + promises.spacing


def _cnots_of(state: Preparation, terms: Terms, ancilla: Hashable) -> float:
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
