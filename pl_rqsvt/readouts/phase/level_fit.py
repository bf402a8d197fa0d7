"""Reading a level's energy from the signal g(T) = ⟨ψ|e^{iHT}|ψ⟩ at one scale.

A phase gives the energy only up to multiples of 2π/T, so the level is first located in stages.

1. Unless it has nearly all the weight, a windowed Fourier transform finds its peak.
2. Ever longer times then narrow it down, as in robust phase estimation (arXiv:1502.02677).
3. The value is the root of the final window's sum; see ``polynomials/phase_windows.py``.
"""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import signal

from pl_rqsvt.program import DesignedCircuit, Program

STAGE_SIGNAL_TO_NOISE = 6.0
"""What a narrowing stage plans for. It then picks the wrong turn of the phase under once in 1e4."""
SEARCH_SIGNAL_TO_NOISE = 20.0
"""What the search plans for, at the faintest level that counts."""
SEARCH_RIPPLE = 0.1
"""The height of the search's side lobes, in units of that level's weight."""
_PEAK_THRESHOLD = 0.35
"""In the same units: five standard errors over the side lobes, and well under a true peak."""
_LEAST_CLARITY = 0.75
"""The share of the planned signal-to-noise ratio that a stage must reach."""


class Stage(NamedTuple):
    """Some of the program's times, by their index, with a weight each."""

    indices: list[int]
    weights: list[float]


@dataclass(frozen=True)
class PhaseSettings:
    """How an ``energy`` program's signal becomes its value. A file records it as plain numbers.

    Energies are without ``offset``, the Hamiltonian's identity part.

    Attributes:
        level: How many peaks lie below the wanted one.
        weight: The least weight of the wanted level.
        faintest: The least weight of it and of those below it.
        bounds: Hold the wanted level.
        search: The transform's weights on the positive times, or None if one level dominates.
        resolution: The half-width of a peak of that transform.
        narrowing: The stages that follow, from the shortest time up. Their weights add up to 1.
        final: The weights a_k, with Σ a_k·T_k = 1.
        scales: The scales to start from.
        damping: The predicted decay of the signal in unit time, at scale 1.
        draw_variance: The predicted variance between random circuits, over damping times time.
        change: The predicted change of the energy between the two orders of extrapolation.
        resonance_error: A bound for the couplings that the slices may bring into resonance.
        shots_per_circuit: How often a random circuit is run under ``shots="auto"``.
        is_capped: Whether the depth is limited, so that shots are to be saved and not gates.
        is_verified: Whether mitigation undoes the guess, and keeps only the shots that came back.
            The signal is then g(T/2)², whose other levels lie at half the gap.
        noise: The decay for each CNOT and the read-out's factor that the design is for, if any.
    """

    offset: float
    level: int
    weight: float
    faintest: float
    bounds: tuple[float, float]
    search: Stage | None
    resolution: float
    narrowing: list[Stage]
    final: Stage
    scales: tuple[int, ...]
    damping: float
    draw_variance: float
    change: float
    resonance_error: float
    shots_per_circuit: int
    is_capped: bool
    is_verified: bool = False
    noise: tuple[float, float] | None = None

    def to_settings(self) -> dict[str, Any]:
        settings = asdict(self)
        if self.noise is None:
            del settings["is_verified"], settings["noise"]
        return settings

    @classmethod
    def of(cls, program: Program) -> "PhaseSettings":
        assert isinstance(program.circuit, DesignedCircuit)
        settings = program.circuit.settings["readout"]
        stages = {
            "search": settings["search"] and Stage(*settings["search"]),
            "narrowing": [Stage(*each) for each in settings["narrowing"]],
            "final": Stage(*settings["final"]),
        }
        return cls(**{**settings, **stages, "scales": tuple(settings["scales"])})

    def surviving(self, times: np.ndarray, scale: int) -> np.ndarray:
        """The share of the signal that the draws are predicted to leave."""
        return np.exp(-self.damping * times / scale)


class LevelFit(NamedTuple):
    """One scale's energy, without the offset.

    Attributes:
        gradient: The energy's derivative in each time's real and imaginary part.
        weight: The level's share of the signal, which the draws have damped.
        unclear: The times of a stage whose signal is too weak to go on from, if there is one.
            The energy is then not to be trusted.
        final_height: The level's share of the signal at the final window's times, and its
            standard error.
    """

    energy: float
    gradient: np.ndarray
    weight: float
    weight_stderr: float
    unclear: list[int]
    final_height: tuple[float, float]


def fit_level(
    readout: PhaseSettings, times: np.ndarray, means: np.ndarray, variances: np.ndarray, scale: int
) -> LevelFit:
    """``means`` has each time's real and imaginary part, and ``variances`` their variances."""
    values, noise = means @ [1, 1j], variances.mean(axis=1)
    energy, unclear = float(np.mean(readout.bounds)), list[int]()
    if readout.search:
        energy, is_clear = _searched(readout, times, values, noise, scale)
        unclear += [] if is_clear else readout.search.indices
    for indices, weights in readout.narrowing:
        turned = np.dot(weights, values[indices] * np.exp(-1j * energy * times[indices]))
        stderr = math.sqrt(np.square(weights) @ noise[indices])
        if abs(turned) < _LEAST_CLARITY * STAGE_SIGNAL_TO_NOISE * stderr:
            unclear += indices
        energy += float(np.angle(turned) / np.dot(weights, times[indices]))

    energy, gradient, height, is_clear = _root(readout.final, times, values, noise, energy)
    unclear += [] if is_clear else readout.final.indices
    return LevelFit(
        energy, gradient, *_weight(readout, times, values, noise, energy), unclear, height
    )


def refit_level(
    readout: PhaseSettings,
    times: np.ndarray,
    means: np.ndarray,
    variances: np.ndarray,
    located: LevelFit,
) -> LevelFit:
    """The same level in another signal, of which only the final window has been measured."""
    values, noise = means @ [1, 1j], variances.mean(axis=1)
    energy, gradient, height, is_clear = _root(readout.final, times, values, noise, located.energy)
    return LevelFit(energy, gradient, *height, [] if is_clear else readout.final.indices, height)


def exact_energy(readout: PhaseSettings, times: np.ndarray, means: np.ndarray) -> float:
    """The value from a signal with no noise and no damping."""
    fit = fit_level(replace(readout, damping=0.0), times, means, 0 * means, 1)
    if fit.unclear:
        raise ValueError("the signal does not show the wanted level: the promises are wrong")
    return readout.offset + fit.energy


def _searched(
    readout: PhaseSettings, times: np.ndarray, values: np.ndarray, noise: np.ndarray, scale: int
) -> tuple[float, bool]:
    """The place of the wanted peak, and whether the peaks stand clear of the noise."""
    assert readout.search is not None
    indices, weights = readout.search.indices, np.array(readout.search.weights)
    at_zero, step = 1 - weights.sum(), readout.resolution / 32
    grid = np.arange(readout.bounds[0], readout.bounds[1], step)
    series = np.append(at_zero, weights * values[indices])
    density = np.polynomial.polynomial.polyval(np.exp(-1j * times[indices[0]] * grid), series).real
    height = readout.faintest * (at_zero + weights @ readout.surviving(times[indices], scale))
    peaks = signal.find_peaks(density, _PEAK_THRESHOLD * height, prominence=0.3 * height)[0]
    if len(peaks) <= readout.level:
        return float(np.mean(readout.bounds)), False
    stderr = math.sqrt(weights**2 @ noise[indices])
    is_clear = height >= _LEAST_CLARITY * SEARCH_SIGNAL_TO_NOISE * stderr
    return float(grid[peaks[readout.level]]), bool(is_clear)


def _root(
    final: Stage, times: np.ndarray, values: np.ndarray, noise: np.ndarray, energy: float
) -> tuple[float, np.ndarray, tuple[float, float], bool]:
    """The root of F(E) = Σ a_k·Im[g_k·e^{-iE·T_k}] near ``energy``.

    It comes with its gradient, with -F' and its standard error, and with whether it is clear.
    """
    indices, weights = final.indices, np.array(final.weights)
    gradient, times, values = np.zeros((len(times), 2)), times[indices], values[indices]
    typical_time = np.abs(weights) @ times**2 / (np.abs(weights) @ times)
    for _ in range(50):
        phases = np.exp(-1j * energy * times)
        total, slope = weights @ (values * phases).imag, weights * times @ (values * phases).real
        # Newton's step, bent so that it is exact for a single time.
        step = math.atan2(total * typical_time, slope) / typical_time
        energy += step
        if abs(step) * typical_time < 1e-13:
            break
    gradient[indices] = (
        weights[:, None] * np.column_stack([phases.imag, phases.real]) / (slope or 1)
    )
    slope_stderr = math.sqrt((weights * times) ** 2 @ noise[indices])
    is_clear = slope > _LEAST_CLARITY * STAGE_SIGNAL_TO_NOISE * slope_stderr
    has_settled = abs(step) * typical_time < 1e-6
    return energy, gradient, (float(slope), slope_stderr), bool(is_clear and has_settled)


def _weight(
    readout: PhaseSettings, times: np.ndarray, values: np.ndarray, noise: np.ndarray, energy: float
) -> tuple[float, float]:
    """The height of the level's peak, and its standard error."""
    at_zero = 0.0
    if readout.search:
        indices, weights = readout.search.indices, np.array(readout.search.weights)
        at_zero = 1 - weights.sum()
    else:
        # The other levels average out over the times that are long enough to tell them apart.
        shortest = min(1 / readout.resolution, times.max() / 2)
        indices = np.flatnonzero(times >= shortest).tolist()
        weights = 1 / (noise[indices] + (1 - readout.weight) ** 2 / 4 + 1e-12)
        weights /= weights.sum()
    aligned = (values[indices] * np.exp(-1j * energy * times[indices])).real
    return float(at_zero + weights @ aligned), math.sqrt(weights**2 @ noise[indices])
