"""Spectral functions, as the damped Fourier transform of ⟨B†(t)·B⟩."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pl_rqsvt.argument_types import OperatorLike, StateLike, WiresLike
from pl_rqsvt.design.correlation_circuit import CorrelationProblem
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.evolutions.methods import name_of
from pl_rqsvt.extrapolation.schedule import DESIGN_SHARE
from pl_rqsvt.hamiltonians.sectors import MOST_PAIRS
from pl_rqsvt.inputs.precision import require_resolvable
from pl_rqsvt.polynomials.lorentzian import LorentzianTransform
from pl_rqsvt.problems.problem import Problem
from pl_rqsvt.program import Program
from pl_rqsvt.readouts.means.frequency_sums import PHASES, FrequencyReadout
from pl_rqsvt.spectra.spectral_weights import SpectralWeights, unchecked_note
from pl_rqsvt.support import checks
from pl_rqsvt.templates.partial import EvolutionLike

_MOST_TIMES = 5000
_WIDEST_LINE = 1e12
_MOTION_SHARE = 0.01
"""A state counts as stationary if its motion adds at most this share of the error."""


def spectral_function(
    hamiltonian: OperatorLike,
    state: StateLike | Program,
    operator: OperatorLike,
    frequencies: ArrayLike,
    *,
    broadening: float,
    error: float,
    confidence: float = 0.95,
    wires: WiresLike | None = None,
    evolution: EvolutionLike = "trotter",
) -> Program:
    """Σ_n |⟨n|B|ψ⟩|²·L(ω - E_n + E_ψ), where L is a Lorentzian of unit area.

    The verbs give a list with a result for each frequency, all from one set of circuits. The other
    arguments are those of :func:`matrix_function`.

    Args:
        state: E_ψ is its mean energy. A program must be for this Hamiltonian. A density matrix
            must commute with it, as a thermal one does, and its levels are then averaged over.
        operator: B, as ``b`` of :func:`correlation`. It may create or remove particles.
        frequencies: ω, in the Hamiltonian's units. A single number gives a single result.
        broadening: L's half-width η. The circuits evolve for up to about 8/η.
        error: Absolute, at each frequency. A line of weight w has the height w/(πη).

    >>> import pennylane as qml, pl_rqsvt as rq
    >>> program = spectral_function(qml.Z(0), [1], qml.X(0), [1.5, 2], broadening=0.5, error=0.01)
    >>> np.round(rq.ideal(program), 2).tolist()
    [0.32, 0.64]
    """
    error, broadening = checks.positive("error", error), checks.positive("broadening", broadening)
    frequencies = checks.real_numbers("frequencies", frequencies)
    name_of(evolution)  # This refuses an unknown evolution method.
    correlated = CorrelationProblem.of(hamiltonian, state, {"operator": operator}, wires)
    filtered = correlated.problem.filtered
    if filtered and filtered.shift_to(correlated.problem.terms) is None:
        # The state's own circuit may have kept the terms that truncation dropped.
        correlated = replace(correlated, problem=correlated.problem.untruncated())
    problem = correlated.problem
    if broadening > _WIDEST_LINE * problem.terms.one_norm:
        raise ValueError(
            f"broadening must be at most {_WIDEST_LINE:g} times the hamiltonian's one-norm of "
            f"{problem.terms.one_norm:.3g}, since a wider line shows no level; got {broadening:g}"
        )
    require_resolvable("broadening", broadening, problem.terms)

    # The transform weighs the time t by e^{-ηt}/π, which makes 1/(πη) in all and has the mean 1/η.
    height = 1 / (math.pi * broadening)
    error_per_motion = correlated.size * height / broadening
    initial = _initial_energy(problem, _MOTION_SHARE * error / error_per_motion)

    low, high = problem.terms.bounds
    excitations = np.array([low - initial.bounds[1], high - initial.bounds[0]])
    reach = float(np.abs(np.subtract.outer(frequencies, excitations)).max())
    transform = LorentzianTransform(frequencies, broadening, reach)
    times = _times(transform, min(DESIGN_SHARE * error / correlated.size, 0.01 * height))
    return correlated.program(
        times,
        PHASES,
        call_key=("spectral_function", error, frequencies, broadening),
        evolution=evolution,
        factor=float(np.abs(transform.envelope(times)).sum()),
        energy=initial.fixed,
        readout=FrequencyReadout,
        transform=transform,
        error=error,
        confidence=confidence,
        design_error=correlated.size * transform.error(times)
        + height * correlated.truncation_error(1 / broadening)
        + error_per_motion * initial.motion,
        notes=initial.notes,
    )


def _times(transform: LorentzianTransform, tolerance: float) -> np.ndarray:
    # No transform has fewer times than this, and far more would not fit into a float.
    count = transform.reach / transform.broadening / (2 * math.pi)
    if count <= _MOST_TIMES:
        spacing, count = transform.sampling(max(tolerance, 1e-13 / transform.broadening))
    if count > _MOST_TIMES:
        raise TooLargeError(
            f"broadening={transform.broadening:g} needs {count:,.0f} times or more, since the "
            f"frequencies lie up to {transform.reach:.3g} from an excitation energy, and the most "
            f"is {_MOST_TIMES:,}; raise broadening or error, or leave out far frequencies"
        )
    return spacing * np.arange(count)


class _InitialEnergy(NamedTuple):
    """What is known of E_ψ.

    Attributes:
        bounds: An interval that holds it.
        motion: For a state that counts as stationary, how fast it still changes.
        fixed: For any other state, its mean energy. A stationary one supplies its own phase.
    """

    bounds: tuple[float, float]
    motion: float = 0.0
    fixed: float | None = None
    notes: tuple[str, ...] = ()


def _initial_energy(problem: Problem, tolerated_motion: float) -> _InitialEnergy:
    """Checks that the state is stationary, or else finds the energy to count frequencies from."""
    terms, state, system = problem.terms, problem.state, problem.system
    if problem.filtered:
        if (shift := problem.filtered.shift_to(terms)) is None:
            raise ValueError(
                "state must be a level of hamiltonian, up to a constant, got a program for "
                f"{problem.filtered.info.hamiltonian.paulis!r}; correlation takes any state"
            )
        (low, high), spread = problem.filtered.energies, problem.filtered.spread
        if spread > tolerated_motion:
            raise ValueError(
                f"state must be one level, got a program that passes several within {spread:.2g} "
                "of each other; narrow its between or gap. correlation takes any state"
            )
        return _InitialEnergy((low + shift, high + shift), spread)
    if not state.is_pure:
        amplitudes = state.amplitudes(system)
        product = terms.with_offset(0.0).sparse_matrix(system) @ amplitudes @ amplitudes.conj().T
        motion = float(np.abs(np.linalg.eigvalsh(1j * (product - product.conj().T))).sum())
        if motion > tolerated_motion:
            raise ValueError(
                "state must commute with hamiltonian if it is a density matrix, got a commutator "
                f"with a trace norm of {motion:.2g}; correlation takes any state"
            )
        return _InitialEnergy(terms.bounds, motion)
    if (found := _mean_and_deviation(problem)) is None:
        return _InitialEnergy(terms.bounds, notes=unchecked_note("that the state is a level"))
    mean, deviation = found
    if deviation <= tolerated_motion:
        return _InitialEnergy((mean, mean), deviation)
    note = (
        f"the state's energy spreads by {deviation:.2g}, so the frequencies count from its mean "
        f"{mean:.8g}, which was computed classically"
    )
    return _InitialEnergy((mean, mean), fixed=mean, notes=(note,))


def _mean_and_deviation(problem: Problem) -> tuple[float, float] | None:
    """Of a pure state's energy, or None if it is too large for that."""
    weights = SpectralWeights(problem.terms, problem.state, problem.system, MOST_PAIRS)
    if weights.moments is not None:
        return weights.offset + weights.moments.mean, weights.moments.deviation
    if not weights.members or weights.sector is None:
        return None
    state, sector = weights.members[0], weights.sector
    vector = sector.vector(state.integers, state.amplitudes)
    image = sector.entries.times(vector)
    mean = float(np.vdot(vector, image).real)
    return weights.offset + mean, float(np.linalg.norm(image - mean * vector))
