"""From an ``energy`` problem's promises to its circuits and their read-out."""

from collections.abc import Callable, Hashable
from dataclasses import asdict
from functools import partial
from typing import NamedTuple

import numpy as np

from pl_rqsvt.applications.energy.adaptive_design import (
    AdaptiveDesign,
    best_adaptive_design,
    minds_time,
)
from pl_rqsvt.applications.energy.design import PhaseDesign, PhaseProblem, with_waiting
from pl_rqsvt.applications.energy.hadamard import hadamard_test
from pl_rqsvt.applications.energy.promises import LevelPromises
from pl_rqsvt.applications.energy.steps import Minimized, StepModel
from pl_rqsvt.applications.energy.windows import search_time_for, windows_for
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.hamiltonians.moments import EnergyMoments
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.inputs import Preparation
from pl_rqsvt.mitigation.experiment import NoiseLevel
from pl_rqsvt.polynomials.phase_windows import OtherLevels
from pl_rqsvt.program import Design, DesignedCircuit, Program, changed
from pl_rqsvt.readouts.adaptive.readout import AdaptiveReadout
from pl_rqsvt.readouts.adaptive.settings import ADAPTIVE
from pl_rqsvt.spectra.spectral_weights import SpectralWeights
from pl_rqsvt.spectra.state_info import StateInfo
from pl_rqsvt.templates.partial import EvolutionLike

_MOST_ADAPTIVE_SHOTS = 10_000
"""Each is a circuit of its own. More go to fixed times, where circuits take many shots each."""


class PhaseRequest(NamedTuple):
    """The arguments of ``energy`` that its design depends on."""

    level: int
    error: float
    confidence: float
    max_cnots: int | None
    evolution: EvolutionLike
    minimize: Minimized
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
    problem = PhaseProblem(
        _other_levels(terms, known, promises),
        request.error - fixed_error,
        request.confidence,
        search_time_for(promises),
        promises.faintest,
        None,
        request.minimize,
    )
    info = StateInfo(terms, known, is_amplified=False, series=None)
    info.starts_from_guess = True
    info.has_verified_promises = request.computes_overlap
    model = StepModel(info, ancilla, request.evolution, problem.error)
    moments, adaptive = _moments(terms, known), None
    if request.max_cnots is None and request.noise is None:
        adaptive = best_adaptive_design(problem, model, ancilla, promises, moments)
    # The program has the fixed times, and adaptive shots as well if those are cheaper. Where no
    # fixed times will do, it has adaptive shots alone.
    try:
        windows = windows_for(
            problem,
            model,
            state,
            moments,
            promises,
            request.error,
            request.max_cnots,
            request.noise,
        )
    except TooLargeError:
        if problem.others.gap <= 0 < terms.paulis.discarded:
            raise ValueError(
                f"hamiltonian was truncated by {terms.paulis.discarded:g}, which could close its "
                f"gap of {promises.gap:.3g}; truncate less"
            ) from None
        if adaptive is None:
            raise
        own, alternative, notes = _stored(adaptive, fixed_error), None, tuple[str, ...]()
    else:
        own = Design(windows.settings, windows.times, windows.bias + fixed_error)
        alternative, notes = None, windows.notes
        if adaptive and _is_better(problem, adaptive, windows.design):
            alternative = _stored(adaptive, fixed_error)
    circuit = DesignedCircuit(
        partial(hadamard_test, terms, state, ancilla),
        own.settings,
        call_key,
        info,
        evolution=request.evolution,
        readout=AdaptiveReadout,
        redesign=partial(
            _redesigned,
            partial(phase_circuit, terms, state, known, ancilla, promises, call_key=call_key),
            request,
        ),
        alternative=alternative,
    )
    return PhaseCircuit(circuit, own.angles, own.design_error, notes)


def _stored(design: AdaptiveDesign, fixed_error: float) -> Design:
    settings = {"evolution": design.steps.settings, ADAPTIVE: asdict(design.readout)}
    return Design(settings, np.array([design.longest_time]), fixed_error)


def _is_better(problem: PhaseProblem, adaptive: AdaptiveDesign, windows: PhaseDesign) -> bool:
    """Single shots take fewer gates unless the level is faint, or the error as wide as the gap."""
    if adaptive.prediction.shots > _MOST_ADAPTIVE_SHOTS:
        return False
    is_minded = minds_time(problem, min(adaptive.seconds, windows.seconds))
    costs = [with_waiting(each.cost, each.seconds, is_minded) for each in (adaptive, windows)]
    return costs[0] < costs[1]


def _moments(terms: Terms, known: SpectralWeights) -> EnergyMoments | None:
    """The guess's, with their mean counted from the offset of ``terms``."""
    if known.moments is None:
        return None
    return known.moments._replace(mean=known.offset - terms.offset + known.moments.mean)


def _redesigned(
    design: Callable[[PhaseRequest], PhaseCircuit],
    request: PhaseRequest,
    program: Program,
    evolution: EvolutionLike,
) -> Program:
    """The program for another evolution, which takes other times as well."""
    circuit, times, design_error, _ = design(request._replace(evolution=evolution))
    return changed(program, circuit=circuit, angles=times, design_error=design_error, designed=None)


def _other_levels(terms: Terms, known: SpectralWeights, promises: LevelPromises) -> OtherLevels:
    low, high = terms.bounds
    deviation = (high - low) / 2 if known.moments is None else known.moments.deviation
    gap = promises.gap - 2 * terms.paulis.discarded
    farthest = max(min(high - low, promises.farthest), gap)
    return OtherLevels(promises.overlap**2, gap, promises.faint, deviation, farthest)
