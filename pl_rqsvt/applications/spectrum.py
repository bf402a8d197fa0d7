"""A state's levels and weights, from the Fourier transform of ⟨ψ|e^{iHt}|ψ⟩."""

import math
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.wires import Wires
from scipy import optimize, signal

from pl_rqsvt import checks
from pl_rqsvt.accuracy.steps import with_evolution
from pl_rqsvt.design import evolution_circuit, inputs
from pl_rqsvt.design.promises import UnseenWeight
from pl_rqsvt.design.spectral_weights import SpectralWeights
from pl_rqsvt.errors import DesignWarning, TooLargeError
from pl_rqsvt.evolutions.methods import name_of
from pl_rqsvt.hamiltonians.sectors import MOST_PAIRS
from pl_rqsvt.polynomials.circle import laurent
from pl_rqsvt.program import Program, changed
from pl_rqsvt.running import targets
from pl_rqsvt.storage.checkpoint import Checkpoint
from pl_rqsvt.verbs.estimate import estimate

_EXACT_ERROR, _SAMPLED_ERROR = 1e-3, 0.02
_MOST_TIMES = 5000
_POINTS_IN_A_RESOLUTION = 32
_FAINTEST = 2.5
"""In margins: one to clear, one that noise may take away, and some for a neighbour's slope."""


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """The outcome of :func:`spectrum`.

    Attributes:
        resolution: The half-width at the foot of a level's peak. Closer levels merge.
        margin: A bound on the error of ``density``, from sampling, extrapolation and the transform.
        window: The energies that were searched. The weight outside is part of the margin.
        circuits: Tapes that were run.
    """

    resolution: float
    margin: float
    window: tuple[float, float]
    circuits: int
    _kernel: np.ndarray = field(repr=False)
    _signal: np.ndarray = field(repr=False)
    _signal_error: float = field(repr=False)
    """The part of the margin that comes from sampling and extrapolation."""
    _ripple: float = field(repr=False)
    """The height of a peak's side lobes."""

    def density(self, energies: Any) -> np.ndarray:
        """Each level's weight times a peak of height 1 at its energy, summed."""
        return laurent(self._kernel * self._signal, -self._step * np.asarray(energies, float)).real

    @property
    def energies(self) -> np.ndarray:
        """Of the peaks, ascending."""
        return self._peaks[0]

    @property
    def weights(self) -> np.ndarray:
        """The peaks' heights: the state's probability on each level that stands alone."""
        return self._peaks[1]

    @property
    def faintest(self) -> float:
        """A level with less weight may have gone unseen."""
        return min(_FAINTEST * self.margin, 1.0)

    @property
    def promises(self) -> dict[str, float]:
        """For ``ground_state(..., **promises)``. Refuses if the lowest peak is not a clear one."""
        if not len(self.energies) or self.weights[0] < 2 * self.faintest:
            raise ValueError(
                f"the lowest peak is too faint for a margin of {self.margin:.2g}, with the weights "
                f"{checks.brief(self.weights.round(4).tolist())}; lower error, or take a "
                "better guess"
            )
        ground, weight, grid = float(self.energies[0]), float(self.weights[0]), self._grid
        peak = laurent(self._kernel, self._step * (grid - ground)).real
        # Under the peak, the errors of its height and place add to the margin.
        is_other = np.abs(self.density(grid) - weight * peak) > self.margin * (
            1 + 2 * np.abs(peak) ** 0.5
        )
        # Any other level's peak rises over that at or below its own energy.
        above = float(grid[np.append(is_other[:-1], True).argmax()])
        if above < ground + self.resolution / 4:
            raise ValueError(
                f"resolution={self.resolution:g} cannot separate the lowest peak, at {ground:.6g}, "
                "from another level; lower resolution"
            )
        below = ground + self.resolution * self.margin / weight
        return {
            "gap": above - below,
            "threshold": (above + below) / 2,
            "overlap": math.sqrt(min(weight - self.margin, 1)),
            "unseen": UnseenWeight(self.faintest, self._merged_spread()),
        }

    def _merged_spread(self) -> float:
        """The most that the energies under the lowest peak can spread. Warns if they are seen to.

        Levels with a standard deviation σ raise both flanks of their peak by σ²/2 times its
        curvature there. A separate level above raises only one flank.
        """
        ground, weight = self.energies[0], self.weights[0]
        flanks = np.array([-0.5, 0.5]) * self.resolution
        alone = weight * laurent(self._kernel, self._step * flanks).real
        curvature = -laurent(self._kernel * self._times**2, self._step * flanks[0]).real
        lower, upper = self.density(ground + flanks) - alone
        doubt = self._signal_error + self._ripple * max(1 - weight, 0) + 1e-9
        spread = math.sqrt(2 * (max(lower, 0) + doubt) / (weight * abs(curvature)))
        if min(lower, upper) > doubt and upper < 3 * lower:
            warnings.warn(
                f"the lowest peak, at {ground:.6g}, is wider than one level's: it merges levels "
                f"that spread by about {spread:.2g}. With these promises the answer is for the "
                "guess's projection onto them all; lower resolution to separate them",
                DesignWarning,
                stacklevel=3,
            )
        return spread

    @property
    def _step(self) -> float:
        return 2 * np.pi / (self.window[1] - self.window[0])

    @property
    def _times(self) -> np.ndarray:
        return self._step * (np.arange(len(self._kernel)) - len(self._kernel) // 2)

    @cached_property
    def _grid(self) -> np.ndarray:
        return np.arange(*self.window, self.resolution / _POINTS_IN_A_RESOLUTION)

    @cached_property
    def _peaks(self) -> tuple[np.ndarray, np.ndarray]:
        grid = self._grid
        summits = signal.find_peaks(self.density(grid), self.margin, prominence=self.margin / 2)[0]
        energies = np.array([self._summit_near(grid[k]) for k in summits])
        return energies, self.density(energies)

    def _summit_near(self, energy: float) -> float:
        """The search counts in grid steps, so that its tolerance is free of units and offsets."""
        step = self.resolution / _POINTS_IN_A_RESOLUTION
        centred = self._kernel * self._signal * np.exp(-1j * self._times * energy)
        found = optimize.fminbound(
            lambda k: -laurent(centred, -self._step * step * k).real, -1, 1, xtol=1e-7
        )
        return float(energy + step * found)

    def __repr__(self) -> str:
        rows = [f"{e:<14.6g}{w:.4f}" for e, w in zip(self.energies[:8], self.weights, strict=False)]
        head = (
            f"Spectrum of {len(self.energies)} peaks at resolution {self.resolution:g}; a level "
            f"with a weight under {self.faintest:.2g} may be unseen"
        )
        return "\n  ".join(
            [head, f"{'energy':<14}weight", *rows, *["..."] * (len(self.energies) > 8)]
        )


def spectrum(
    hamiltonian: Any,
    state: Any,
    *,
    resolution: float,
    error: float | None = None,
    wires: Any = None,
    evolution: Any = "qdrift",
    **running: Any,
) -> Spectrum:
    """Measure the levels that a state occupies, with one ancilla.

    Args:
        hamiltonian: A PennyLane operator, a :class:`PauliSum` or a matrix.
        state: A bit list, a vector, a density matrix, an operation or a quantum function.
        resolution: For promises, at most half the gap. Circuits evolve for about 10/resolution.
        error: In the weights. By default 0.001 if nothing is drawn or sampled, and otherwise 0.02.
        wires: As for :func:`ground_state`.
        evolution: Likewise.
        **running: ``device``, ``shots``, ``seed``, ``budget`` and the rest of :func:`estimate`'s.

    >>> found = spectrum(qml.X(0) + qml.Z(0), [1], resolution=1, evolution="trotter")
    >>> found.energies.round(2).tolist(), found.weights.round(2).tolist()
    ([-1.41, 1.41], [0.85, 0.15])
    """
    resolution = checks.positive("resolution", resolution)
    terms, system, prepared = evolution_circuit.system_of(hamiltonian, state, None, wires)
    system = Wires.all_wires([system, terms.wires, prepared.wires])
    looser = None
    if error is None:
        is_deterministic = name_of(evolution) == "trotter" and prepared.is_pure
        error = _usual_error(is_deterministic, running)
        if is_deterministic and _resumes_unasked_shots(running):
            # Its circuits were designed for exact means, whose error shots cannot afford.
            error, looser = _EXACT_ERROR, error
    error = checks.fraction("error", error, allow_one=False)
    known = SpectralWeights(terms, prepared, system, MOST_PAIRS, diagonalises=False)
    (low, high), aliased = _window(known, terms.bounds, error)
    window = low - 2 * resolution, high + 2 * resolution
    step, ripple = 2 * np.pi / (window[1] - window[0]), min(error / 8, 3e-3)
    count = math.ceil(
        math.acosh(1 / ripple) / (2 * math.acosh(1 / math.cos(resolution * step / 2)) or 1e-18)
    )
    if count > _MOST_TIMES:
        raise TooLargeError(
            f"resolution={resolution:g} needs {count:,} times, for energies from {low:.6g} to "
            f"{high:.6g}, and the most is {_MOST_TIMES:,}; raise resolution or error"
        )
    times, (ancilla,) = step * np.arange(1, count + 1), inputs.ancillas(system, 1)
    with qml.QueuingManager.stop_recording():
        parts = [qml.X(ancilla), qml.Y(ancilla)]
    recipe = evolution_circuit.evolution_circuit(
        known, terms, prepared, ancilla, (error, times, repr(evolution))
    )
    program = Program(recipe, times, parts, error=error, series=True, wires=[*system, ancilla])
    program = with_evolution(program, evolution)
    results = estimate(changed(program, error=looser) if looser else program, **running)

    values, noises, biases = (
        np.array([[getattr(each, name) for each in row] for row in results])
        for name in ("value", "stderr", "extrapolation_error")
    )
    measured = (values[0] + 1j * values[1]) * np.exp(1j * terms.offset * times)
    kernel = signal.windows.chebwin(2 * count + 1, -20 * math.log10(ripple))
    kernel /= kernel.sum()
    shares = 2 * kernel[count + 1 :]
    signal_error = float(3 * np.linalg.norm(shares * noises) + shares @ np.hypot(*biases))
    # Dropped terms turn each amplitude by at most their norm times the time.
    margin = signal_error + 1.2 * ripple + aliased + terms.paulis.discarded * shares @ times
    whole = np.concatenate([measured[::-1].conj(), [1], measured])
    circuits = results[0][0].circuits
    return Spectrum(
        resolution, float(margin), window, circuits, kernel, whole, signal_error, ripple
    )


def _usual_error(is_deterministic: bool, running: dict[str, Any]) -> float:
    device = running.get("device")
    is_averaged = getattr(device, "name", device) == "rqsvt.mixed"
    has_shots = running.get("shots") or getattr(device, "shots", None)
    has_shots = has_shots or targets.samples_unasked(device, running.get("shots"))
    return _EXACT_ERROR if (is_deterministic or is_averaged) and not has_shots else _SAMPLED_ERROR


def _resumes_unasked_shots(running: dict[str, Any]) -> bool:
    path, device, shots = map(running.get, ("checkpoint", "device", "shots"))
    is_recorded_exact = path is not None and Checkpoint(path).lacks_shots
    return is_recorded_exact and targets.samples_unasked(device, shots)


def _window(
    known: SpectralWeights, bounds: tuple[float, float], error: float
) -> tuple[tuple[float, float], float]:
    """Where the state lies, and by Chebyshev's inequality the most weight that lies outside."""
    if known.moments is None:
        return bounds, 0.0
    mean, reach = known.offset + known.moments.mean, known.moments.deviation / math.sqrt(error / 3)
    window = max(bounds[0], mean - reach), min(bounds[1], mean + reach)
    return window, 0.0 if window == tuple(bounds) else error / 3
