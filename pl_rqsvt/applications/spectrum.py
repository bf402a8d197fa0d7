"""A state's levels and weights, from the Fourier transform of ⟨ψ|e^{iHt}|ψ⟩."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
import pennylane as qml
from numpy.typing import ArrayLike
from scipy import optimize, signal

from pl_rqsvt.argument_types import OperatorLike, StateLike, WiresLike
from pl_rqsvt.design import evolution_circuit
from pl_rqsvt.design.even_slices import with_remainders
from pl_rqsvt.errors import DesignWarning, TooLargeError, warn
from pl_rqsvt.evolutions.methods import name_of
from pl_rqsvt.hamiltonians.sectors import MOST_PAIRS
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.inputs import Preparation, ancillas
from pl_rqsvt.inputs.precision import require_resolvable
from pl_rqsvt.planning.steps import with_evolution
from pl_rqsvt.polynomials.circle import laurent
from pl_rqsvt.polynomials.phase_windows import chebyshev_window
from pl_rqsvt.problems.filtered_state import UNSTATED, evolution_for
from pl_rqsvt.problems.problem import Problem
from pl_rqsvt.program import Program, changed
from pl_rqsvt.results.estimate import Estimate
from pl_rqsvt.running import targets
from pl_rqsvt.spectra.promises import UnseenWeight
from pl_rqsvt.spectra.spectral_weights import SpectralWeights
from pl_rqsvt.storage.checkpoint import Checkpoint
from pl_rqsvt.support import checks
from pl_rqsvt.support.display import Table, decimals_for
from pl_rqsvt.templates.partial import EvolutionLike
from pl_rqsvt.verbs.estimate import estimate

_EXACT_ERROR, _SAMPLED_ERROR = 1e-3, 0.02
_MOST_TIMES = 5000
_POINTS_IN_A_RESOLUTION = 32
_FAINTEST = 2.5
"""The least weight, in margins, that is sure to show as a peak.

A peak must exceed one margin, errors may lower it by another, and a neighbour's slope takes a half.
"""


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """The outcome of :func:`spectrum`.

    Attributes:
        resolution: The half-width at the foot of a level's peak. Closer levels merge.
        margin: A bound on the error of ``density``, from sampling, extrapolation and the transform.
        window: The energies that were searched. The weight outside is part of the margin.
        circuits: Tapes that were run.
        total_shots: All their shots, or ``None`` for exact means.
    """

    resolution: float
    margin: float
    window: tuple[float, float]
    circuits: int
    total_shots: int | None
    _kernel: np.ndarray = field(repr=False)
    _signal: np.ndarray = field(repr=False)
    _signal_error: float = field(repr=False)
    """The part of the margin that comes from sampling and extrapolation."""
    _ripple: float = field(repr=False)
    """The height of a peak's side lobes."""

    def density(self, energies: ArrayLike) -> np.ndarray:
        """Each level's weight times a peak of height 1 at its energy, summed."""
        return laurent(self._kernel * self._signal, -self._step * np.asarray(energies, float)).real

    @property
    def energies(self) -> np.ndarray:
        """The energies of the peaks, ascending."""
        return self._peaks[0]

    @property
    def weights(self) -> np.ndarray:
        """The peaks' heights: the state's probability on each level that stands alone."""
        return self._peaks[1]

    @property
    def faintest(self) -> float:
        """The weight under which a level may have gone unseen."""
        return min(_FAINTEST * self.margin, 1.0)

    @property
    def promises(self) -> dict[str, float]:
        """The gap, threshold, overlap and unseen weight, for ``ground_state(..., **promises)``.

        Raises ``ValueError`` if the lowest peak is too faint, or too close to another level.
        """
        if not len(self.energies) or self.weights[0] < 2 * self.faintest:
            raise ValueError(
                f"the lowest peak is too faint for a margin of {self.margin:.2g}, with the weights "
                f"{checks.brief(self.weights.round(4).tolist())}; lower error, or take a "
                "better guess"
            )
        ground, weight, grid = float(self.energies[0]), float(self.weights[0]), self._grid
        peak = laurent(self._kernel, self._step * (grid - ground)).real
        # Subtract the lowest peak, and see where something is left. Under that peak, the errors of
        # its height and its place add to the margin.
        is_other = np.abs(self.density(grid) - weight * peak) > self.margin * (
            1 + 2 * np.abs(peak) ** 0.5
        )
        # Another level shows at or below its own energy, so the first such point bounds the gap.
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
        uncertainty = self._signal_error + self._ripple * max(1 - weight, 0) + 1e-9
        spread = math.sqrt(2 * (max(lower, 0) + uncertainty) / (weight * abs(curvature)))
        if min(lower, upper) > uncertainty and upper < 3 * lower:
            warn(
                f"the lowest peak, at {ground:.6g}, is wider than one level's: it merges levels "
                f"that spread by about {spread:.2g}. With these promises the answer is for the "
                "guess's projection onto them all; lower resolution to separate them",
                DesignWarning,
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
        """The energy of the density's maximum within one grid step of ``energy``.

        The search counts in grid steps, so that its tolerance is free of units and offsets.
        """
        step = self.resolution / _POINTS_IN_A_RESOLUTION
        centred = self._kernel * self._signal * np.exp(-1j * self._times * energy)
        shift = optimize.fminbound(
            lambda k: -laurent(centred, -self._step * step * k).real, -1, 1, xtol=1e-7
        )
        return float(energy + step * shift)

    def _table(self) -> Table:
        digits = decimals_for(self.resolution / 100)
        rows = [
            (f"{energy:.{digits}f}", f"{weight:.4f}")
            for energy, weight in zip(self.energies, self.weights, strict=True)
        ]
        head = (
            f"Spectrum of {len(self.energies)} peaks at resolution {self.resolution:g}; a level "
            f"with a weight under {self.faintest:.2g} may be unseen"
        )
        shown = [*rows[:8], ("...", "")] if len(rows) > 8 else rows
        return Table(head, ("energy", "weight"), shown)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()


def spectrum(
    hamiltonian: OperatorLike,
    state: StateLike | Program,
    *,
    resolution: float,
    error: float | None = None,
    wires: WiresLike | None = None,
    evolution: EvolutionLike = UNSTATED,
    **running: Any,
) -> Spectrum:
    """Measure the levels that a state occupies, with one ancilla.

    Args:
        hamiltonian: A PennyLane operator, a :class:`PauliSum` or a matrix. It must be Hermitian.
        state: A bit list, a vector, a density matrix, an operation or a quantum function; or a
            program from :func:`ground_state` or :func:`eigenstate`, whose filter then runs first.
        resolution: The half-width of a level's peak, so closer levels merge. For promises it must
            be at most half the gap. Circuits evolve for about 10/resolution.
        error: The absolute error to aim for in the weights. By default it is 0.001 if nothing is
            drawn or sampled, and otherwise 0.02.
        wires: The order of a bit list's or a vector's wires. By default integer labels ascend and
            others keep the Hamiltonian's order.
        evolution: How e^{iHt} becomes gates in the whole circuit, which is ``"qdrift"``,
            ``"trotter"``, ``"partial"`` or a :class:`Partial`. The default is qDRIFT, or the method
            of a ``state`` that is a program.
        **running: These go to :func:`estimate`, such as ``device``, ``shots`` and ``seed``.

    Returns:
        A ``Spectrum`` with the peaks' ``energies`` and ``weights``. Its ``promises`` can be passed
        to :func:`ground_state` or :func:`energy`.

    Raises:
        TypeError: If the Hamiltonian or the state is of a kind that cannot be converted.
        ValueError: If an argument is out of range.
        TooLargeError: If the resolution needs more than 5,000 times, or :func:`estimate` refuses
            the run as too large.

    >>> found = spectrum(qml.X(0) + qml.Z(0), [1], resolution=1, evolution="trotter")
    >>> found.energies.round(2).tolist(), found.weights.round(2).tolist()
    ([-1.41, 1.41], [0.85, 0.15])
    """
    resolution = checks.positive("resolution", resolution)
    evolution = evolution_for(state, evolution)
    problem = Problem.of_state(hamiltonian, state, None, wires)
    terms, filtered, system = problem.terms, problem.filtered, problem.system
    require_resolvable("resolution", resolution, terms)
    looser_error = None
    if error is None:
        error, looser_error = _default_errors(evolution, problem.state, running)
    error = checks.fraction("error", error, allow_one=False)

    weights = SpectralWeights(terms, problem.state, system, MOST_PAIRS, diagonalises=False)
    # The guess's moments say nothing of where a filtered state lies.
    searched = (terms.bounds, 0.0) if filtered else _window(weights, terms.bounds, error)
    transform = _design_transform(*searched, resolution, error)
    times, (ancilla,) = transform.times, ancillas(system, 1)
    with qml.QueuingManager.stop_recording():
        parts = [qml.X(ancilla), qml.Y(ancilla)]
    circuit = evolution_circuit.evolution_circuit(
        weights, terms, problem.opening, ancilla, (error, times, repr(evolution))
    )
    program = Program(circuit, times, parts, error=error, series=True, wires=[*system, ancilla])
    if filtered:
        program = filtered.before(program)
    program = with_evolution(program, evolution)
    # Steps that are set by hand apply to each evolution, so a remainder would double them.
    if not (running.get("steps") or getattr(running.get("schedule"), "steps", None)):
        program = with_remainders(program)

    if looser_error:
        program = changed(program, error=looser_error)
    results = cast(list[list[Estimate]], estimate(program, **running))
    return _transformed(results, transform, terms)


class _Transform(NamedTuple):
    """The settings of the windowed Fourier transform.

    Attributes:
        window: The energies that one period of the transform covers.
        times: The positive times at which ⟨ψ|e^{iHt}|ψ⟩ is measured.
        ripple: The height of a peak's side lobes.
        aliased: A bound on the state's weight outside the window, which folds back into it.
    """

    resolution: float
    window: tuple[float, float]
    times: np.ndarray
    ripple: float
    aliased: float


def _design_transform(
    searched: tuple[float, float], aliased: float, resolution: float, error: float
) -> _Transform:
    """The fewest times whose Dolph-Chebyshev window gives peaks of half-width ``resolution``.

    The times are multiples of τ = 2π/(the range of energies). Side lobes of height r then need
    acosh(1/r) / (2·acosh(1/cos(resolution·τ/2))) of them.
    """
    low, high = searched
    window = low - 2 * resolution, high + 2 * resolution
    step, ripple = 2 * np.pi / (window[1] - window[0]), min(error / 8, 3e-3)
    decay_per_time = 2 * math.acosh(1 / math.cos(resolution * step / 2)) or 1e-18
    count = math.ceil(math.acosh(1 / ripple) / decay_per_time)
    if count > _MOST_TIMES:
        raise TooLargeError(
            f"resolution={resolution:g} needs {count:,} times, for energies from {low:.6g} to "
            f"{high:.6g}, and the most is {_MOST_TIMES:,}; raise resolution or error"
        )
    return _Transform(resolution, window, step * np.arange(1, count + 1), ripple, aliased)


def _transformed(results: list[list[Estimate]], transform: _Transform, terms: Terms) -> Spectrum:
    """The spectrum and its margin, from the ancilla's ⟨X⟩ and ⟨Y⟩ at each time."""
    resolution, window, times, ripple, aliased = transform
    values, stderrs, biases = (
        np.array([[getattr(result, name) for result in row] for row in results])
        for name in ("value", "stderr", "extrapolation_error")
    )
    amplitudes = (values[0] + 1j * values[1]) * np.exp(1j * terms.offset * times)
    kernel = chebyshev_window(2 * len(times) + 1, ripple)
    # The amplitude at -t is the conjugate of that at t, so each measurement counts twice.
    two_sided = np.concatenate([amplitudes[::-1].conj(), [1], amplitudes])
    shares = 2 * kernel[len(times) + 1 :]
    signal_error = float(3 * np.linalg.norm(shares * stderrs) + shares @ np.hypot(*biases))
    # A filtered state is off by a trace distance that moves the density less than it moves ⟨X⟩.
    signal_error += results[0][0].design_error or 0
    # Terms that were dropped from H change each amplitude by at most their norm times the time.
    margin = signal_error + 1.2 * ripple + aliased + terms.paulis.discarded * shares @ times
    circuits, shots = results[0][0].circuits, results[0][0].total_shots
    return Spectrum(
        resolution, float(margin), window, circuits, shots, kernel, two_sided, signal_error, ripple
    )


def _default_errors(
    evolution: EvolutionLike, state: Preparation, running: dict[str, Any]
) -> tuple[float, float | None]:
    """The error to design the circuits for, and a looser one to run them to, if that differs."""
    is_deterministic = name_of(evolution) == "trotter" and state.is_pure
    error = _usual_error(is_deterministic, running)
    if is_deterministic and _resumes_unasked_shots(running):
        # The checkpoint's circuits were designed for exact means. They must stay the same, but
        # reaching their error with shots would cost too much.
        return _EXACT_ERROR, error
    return error, None


def _usual_error(is_deterministic: bool, running: dict[str, Any]) -> float:
    """A small error where the means are exact, and a larger one where they are sampled."""
    device = running.get("device")
    is_averaged = targets.averages_exactly(device)
    has_shots = running.get("shots") or getattr(device, "shots", None)
    has_shots = has_shots or targets.samples_unasked(device, running.get("shots"))
    return _EXACT_ERROR if (is_deterministic or is_averaged) and not has_shots else _SAMPLED_ERROR


def _resumes_unasked_shots(running: dict[str, Any]) -> bool:
    """Whether a checkpoint records no shots, although the device samples unasked."""
    path, device, shots = map(running.get, ("checkpoint", "device", "shots"))
    is_recorded_exact = path is not None and Checkpoint(path).lacks_shots
    return is_recorded_exact and targets.samples_unasked(device, shots)


def _window(
    weights: SpectralWeights, bounds: tuple[float, float], error: float
) -> tuple[tuple[float, float], float]:
    """The energies to search, and a bound on the state's weight outside them.

    By Chebyshev's inequality, at most a weight p lies further than σ/√p from the mean energy, where
    σ is the standard deviation. We take p = error/3.
    """
    if weights.moments is None:
        return bounds, 0.0
    mean = weights.offset + weights.moments.mean
    radius = weights.moments.deviation / math.sqrt(error / 3)
    window = max(bounds[0], mean - radius), min(bounds[1], mean + radius)
    return window, 0.0 if window == tuple(bounds) else error / 3
