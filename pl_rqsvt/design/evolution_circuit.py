"""The circuit of a time evolution, for ``time_evolution`` and ``spectrum``."""

import math
from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import pennylane as qml

from pl_rqsvt.argument_types import Tensor
from pl_rqsvt.evolutions.methods import steps_of
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.inputs import Preparation
from pl_rqsvt.planning.steps import OUTLINE
from pl_rqsvt.program import DesignedCircuit
from pl_rqsvt.spectra.spectral_weights import SpectralWeights
from pl_rqsvt.spectra.state_info import StateInfo
from pl_rqsvt.templates.qdrift import evolution_of


def evolution_circuit(
    weights: SpectralWeights,
    terms: Terms,
    state: Preparation,
    ancilla: Hashable | None,
    call_key: tuple,
) -> DesignedCircuit:
    """The circuit that prepares the state and applies e^{-iHt}, with t as its angle.

    With an ``ancilla`` it is a Hadamard test instead: the ancilla's ⟨X⟩ + i⟨Y⟩ is ⟨ψ|e^{i(H -
    offset)t}|ψ⟩.
    """
    return DesignedCircuit(
        partial(_circuit, terms, state, ancilla),
        {"evolution": OUTLINE},
        ("time_evolution", terms, state.members, state.weights, *call_key),
        StateInfo(terms, weights, is_amplified=False, series=None),
    )


def _circuit(
    terms: Terms,
    state: Preparation,
    ancilla: Hashable | None,
    time: Tensor,
    *,
    evolution: Mapping[str, Any],
) -> None:
    state.queue()
    if ancilla is None:
        queue_evolution(terms, terms, time, evolution)
    else:
        # The ancilla's two values evolve in opposite directions, so each needs half the time.
        qml.Hadamard(ancilla)
        queue_evolution(terms.signed(ancilla), terms, time / 2, evolution)


def queue_evolution(
    generator: Terms, terms: Terms, time: Tensor, evolution: Mapping[str, Any]
) -> None:
    """Queues e^{-i·generator·time}, in the steps that were designed for ``terms``."""
    length = abs(float(qml.math.unwrap([time])[0]))
    # With a remainder, the whole slices are an evolution of their own, which a series can share.
    whole = _whole_slices(length, 2 * evolution["sweep_time"]) if evolution.get("remainder") else 0
    if whole:
        first = whole * qml.math.sign(qml.math.unwrap([time])[0])
        evolution_of(generator, -first, steps_of(evolution, terms, whole))
        time, length = time - first, length - whole
    evolution_of(generator, -time, steps_of(evolution, terms, length))


def _whole_slices(length: float, slice_length: float) -> float:
    """The time that whole slices cover, or 0 if they leave no remainder but rounding."""
    slices = length / slice_length
    return 0.0 if abs(slices - round(slices)) < 1e-9 else math.floor(slices) * slice_length
