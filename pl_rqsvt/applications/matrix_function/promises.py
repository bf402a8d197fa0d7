"""The promises of ``matrix_function``, a spectrum and a norm: checked, or computed if missing."""

from dataclasses import dataclass

import numpy as np

from pl_rqsvt.applications.matrix_function.problem import Function, FunctionProblem, Intervals
from pl_rqsvt.applications.matrix_function.weight_outside import weight_outside
from pl_rqsvt.inputs.precision import require_usual_function
from pl_rqsvt.polynomials.fitting import Target
from pl_rqsvt.spectra.promises import ROUNDING
from pl_rqsvt.spectra.spectral_weights import (
    MOST_DENSE_QUBITS,
    all_levels,
    computed_note,
    unchecked_note,
)

_SAMPLE_POINTS = 4001


@dataclass(frozen=True, eq=False)
class FunctionPromises:
    """What the design may rely on about the spectrum and about f.

    Attributes:
        intervals: Where f is fitted.
        norm: A lower bound on ‖f(H)ψ‖, if it was given or is needed.
        points: A grid over the intervals.
        values: f at those points.
        largest: The most of |f| at those points.
        amplitude_outside: The norm of the state's part outside the intervals, as far as is known.
        known: What could be computed of the spectrum.
    """

    intervals: Intervals
    norm: float | None
    points: np.ndarray
    values: np.ndarray
    largest: float
    amplitude_outside: float
    known: "KnownSpectrum"
    notes: tuple[str, ...]

    @property
    def reported(self) -> dict[str, object]:
        """What ``Program.promises`` shows."""
        norm = {"norm": self.norm} if self.norm else {}
        return {"spectrum": tuple(self.intervals), **norm}

    def require_little_outside(self, scale: float, tolerance: float) -> None:
        """Refuses intervals that miss so much of the state that this alone exceeds the tolerance.

        Outside them the polynomial is only known to be at most ``scale`` in size.
        """
        if 2 * scale * self.amplitude_outside > tolerance:
            raise ValueError(
                f"spectrum must hold every value that the state occupies, got {self.intervals}, "
                f"outside of which the state has weight {self.amplitude_outside**2:.3g} or more; "
                f"the spectrum lies in {self.known.range}"
            )


def function_promises(
    f: Function,
    problem: FunctionProblem,
    promised: Intervals | None,
    norm: float | None,
    normalize: bool,
) -> FunctionPromises:
    """Checks the ``promised`` spectrum and the ``norm``, and computes what is missing."""
    known = KnownSpectrum.of(problem)
    intervals = [known.range] if promised is None else promised
    computed: dict[str, object] = {}
    if promised is None and known.weights is not None:
        computed["spectrum"] = "({:.6g}, {:.6g})".format(*known.range)

    probe = Target(f, intervals, lambda _: 1.0)
    points = probe.grid(_SAMPLE_POINTS)
    values = probe.values(points.copy())  # The user's f may overwrite its argument.
    largest = float(np.abs(values).max())
    if not largest:
        raise ValueError(f"f must not be zero on the whole spectrum {intervals}")
    require_usual_function(largest)

    inside, outside = known.split(intervals)
    notes: tuple[str, ...] = ()
    if promised is not None and not problem.knows_state:
        notes = unchecked_note("spectrum")
    elif promised is not None and known.weights is None:
        weight, notes = weight_outside(problem, intervals)
        outside = weight**0.5

    if norm is not None:
        notes += known.check_norm(norm, probe, inside, largest)
    elif normalize:
        computed["norm"] = norm = known.norm(probe, inside, largest)
    notes = computed_note(computed) + notes
    return FunctionPromises(intervals, norm, points, values, largest, outside, known, notes)


@dataclass(frozen=True)
class KnownSpectrum:
    """The eigenvalues or singular values, with the state's weight on each.

    For a system too large to diagonalise, ``values`` has two bounds and ``weights`` is None.
    """

    values: np.ndarray
    weights: np.ndarray | None

    @classmethod
    def of(cls, problem: FunctionProblem) -> "KnownSpectrum":
        terms, dilation = problem.terms, problem.dilation
        state, system = problem.state, problem.system
        small = len(system) <= MOST_DENSE_QUBITS and problem.knows_state
        if terms is not None:
            if not small:
                return cls(np.array(terms.bounds), None)
            energies, weights = all_levels(terms, state, system)
            return cls(energies + terms.offset, weights)
        assert dilation is not None
        if not small:
            return cls(np.array([0, dilation.bounds[1]]), None)
        side = 1 << len(system)
        block = dilation.sparse_matrix([dilation.wires[0], *system]).toarray()[:side, side:]
        _, singular, right = np.linalg.svd(block)
        return cls(singular, (np.abs(right @ state.amplitudes(system)) ** 2).sum(axis=1))

    @property
    def levels(self) -> tuple[np.ndarray, np.ndarray] | None:
        return None if self.weights is None else (self.values, self.weights)

    @property
    def range(self) -> tuple[float, float]:
        """The lowest and the highest value, ignoring the unoccupied zeros that padding adds."""
        values = self.values
        if self.weights is not None:
            values = values[
                (self.weights > 1e-26) | (np.abs(values) > 1e-12 * np.abs(values).max())
            ]
        return float(values.min()), float(values.max())

    def split(self, intervals: Intervals) -> tuple[np.ndarray, float]:
        """Which values the intervals hold, and the state's amplitude on the others."""
        slack = 1e-12 * np.abs(self.values).max()
        inside = np.any(
            [
                (low - slack <= self.values) & (self.values <= high + slack)
                for low, high in intervals
            ],
            axis=0,
        )
        return inside, 0.0 if self.weights is None else float(np.sqrt(self.weights[~inside].sum()))

    def check_norm(
        self, norm: float, target: Target, inside: np.ndarray, largest: float
    ) -> tuple[str, ...]:
        """Refuses a promised norm that is known to be too large, and notes an unchecked one."""
        most = largest if self.weights is None else self.norm(target, inside, largest)
        if norm > (1 + ROUNDING) * most:
            raise ValueError(
                f"norm must be at most ‖f(H)ψ‖, which is {most:.6g} or less, got {norm}"
            )
        return unchecked_note("norm") if self.weights is None else ()

    def norm(self, target: Target, inside: np.ndarray, largest: float) -> float:
        """‖f(H)ψ‖ = √(Σ w·|f(E)|²), over the values E inside the intervals with weights w."""
        if self.weights is None:
            raise ValueError(
                "norm, a lower bound on ‖f(H)ψ‖, must be supplied for a system this large"
            )
        norm = float(
            np.sqrt(self.weights[inside] @ np.abs(target.values(self.values[inside])) ** 2)
        )
        if norm < 1e-7 * largest:
            raise ValueError(f"f(operator) must not annihilate the state, got a norm of {norm:.1g}")
        return norm
