"""Expectation values after any function of an operator."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pennylane.wires import Wires

from pl_rqsvt import checks
from pl_rqsvt.design import amplitude, inputs, polynomial_circuit
from pl_rqsvt.design.inputs import Preparation
from pl_rqsvt.design.promises import ROUNDING
from pl_rqsvt.design.spectral_weights import (
    MOST_DENSE_QUBITS,
    SpectralWeights,
    all_levels,
    computed_note,
    unchecked_note,
)
from pl_rqsvt.design.state_info import StateInfo
from pl_rqsvt.design.weight_outside import weight_outside
from pl_rqsvt.errors import NotHermitianError
from pl_rqsvt.evolutions.problem_info import ProblemInfo
from pl_rqsvt.extrapolation.schedule import DESIGN_SHARE
from pl_rqsvt.hamiltonians.pauli_sum import as_pauli_sum
from pl_rqsvt.hamiltonians.sectors import MOST_PAIRS
from pl_rqsvt.hamiltonians.terms import Terms, dilated_terms, hermitian_terms
from pl_rqsvt.polynomials.direct import fit_direct
from pl_rqsvt.polynomials.fitting import Target
from pl_rqsvt.polynomials.long_fits import fit_series
from pl_rqsvt.program import PlotTarget, Program

Intervals = list[tuple[float, float]]


def matrix_function(
    f: Callable[[np.ndarray], np.ndarray],
    operator: Any,
    state: Any,
    observable: Any = None,
    *,
    error: float,
    normalize: bool = False,
    method: str = "gqsp",
    spectrum: Any = None,
    norm: float | None = None,
    amplify: bool = False,
    confidence: float = 0.95,
    wires: Any = None,
    evolution: Any = "qdrift",
    bra: Any = None,
) -> Program:
    """⟨ψ|f(H)† O f(H)|ψ⟩, divided by ‖f(H)ψ‖² if ``normalize``; or the amplitude ⟨bra|f(H)|ψ⟩.

    For an operator A = Σ σ|u⟩⟨v| that is not Hermitian, the direct method applies Σ f(σ)|u⟩⟨v| if f
    is odd and Σ f(σ)|v⟩⟨v| if f is even. With a positive ``spectrum``, any other f counts as
    odd. A matrix of any shape is padded with zeros.

    Args:
        f: A callable or a NumPy polynomial, in the operator's own units; real or complex.
        operator: A PennyLane operator, a :class:`PauliSum` or a matrix.
        state: A bit list, a vector, a density matrix, an operation or a quantum function.
        observable: O, or a list or a dict of them.
        error: Absolute, in the units of the result.
        method: ``"gqsp"`` or ``"direct"``.
        spectrum: (low, high), or a list of such intervals, that hold every eigenvalue (or singular
            value) which the state occupies. f is fitted only there, so it may jump or diverge
            elsewhere. By default, the whole range of the spectrum.
        norm: A lower bound on ‖f(H)ψ‖, needed to normalise. Computed if the system is small.
        amplify: Amplify the post-selection of a normalised result.
        confidence: The share of runs whose interval should hold the answer.
        wires: As for :func:`ground_state`.
        evolution: Likewise.
        bra: A pure state, in place of ``observable``. The verbs then give a dict of the amplitude's
            ``"real"`` and ``"imag"`` parts. It takes a second ancilla.

    >>> import pennylane as qml, pl_rqsvt as rq
    >>> program = matrix_function(np.exp, np.diag([2, -1]), [0.6, 0.8], qml.Z(0), error=1e-2)
    >>> print(f"{rq.ideal(program):.2f} {0.36 * np.exp(4) - 0.64 * np.exp(-2):.2f}")
    19.57 19.57
    """
    error = checks.positive("error", error)
    polynomial_circuit.check_method(method, amplify, evolution)
    if not callable(f):
        raise TypeError(f"f must be a callable or a NumPy polynomial, got {checks.brief(f)}")
    if (observable is None) == (bra is None):
        got = "neither" if bra is None else "both"
        raise TypeError(f"one of observable and bra must be given, got {got}")
    if bra is not None and (normalize or method != "gqsp"):
        raise ValueError(
            f"bra needs method='gqsp' and normalize=False, got {method!r} and {normalize}"
        )
    if amplify and not normalize:
        raise ValueError("amplify=True needs normalize=True, since amplification discards the norm")
    norm = None if norm is None else checks.positive("norm", norm)
    intervals = None if spectrum is None else checked_intervals(spectrum)

    matrix_wires = wires if inputs.is_matrix(operator) else None
    operator, shape = inputs.square_operator("operator", operator)
    terms, own = _terms(operator, shape, matrix_wires, method)
    observable = inputs.numbered(observable, operator)
    system = inputs.system_wires(own, observable, wires)
    prepared = inputs.preparation("state", state, system, own, shape and shape[1])
    parity = parity_of(f, intervals or [(0.0, _norm_bound(operator))]) if terms is None else None
    if bra is None:
        measured = inputs.observable_on(observable, system, own, shape and shape[parity != "odd"])
        reached = measured.wires
    else:
        left = inputs.preparation("bra", bra, system, own, shape and shape[0])
        reached = left.wires
    system = Wires.all_wires([system, own, prepared.wires, reached])
    (ancilla,) = inputs.ancillas(system, 1)
    if terms is not None:
        _require_a_term(terms)
        dilation = terms.dilated(ancilla) if method == "direct" else None
    else:
        dilation = dilated_terms("operator", operator, ancilla, matrix_wires)

    known = _Spectrum.of(terms, dilation, prepared, system)
    computed: dict[str, object] = {}
    if intervals is None:
        intervals = [known.range]
        computed |= (
            {"spectrum": "({:.6g}, {:.6g})".format(*known.range)}
            if known.weights is not None
            else {}
        )
    probe = Target(f, intervals, lambda _: 1.0)
    sampled = probe.values(probe.grid(4001))
    largest = float(np.abs(sampled).max())
    if not largest:
        raise ValueError(f"f must not be zero on the whole spectrum {intervals}")
    inside, stray = known.split(intervals)
    notes: tuple[str, ...] = ()
    if known.weights is None and spectrum is not None:
        weight, notes = weight_outside(terms, dilation, prepared, system, intervals)
        stray = weight**0.5
    if normalize and norm is None:
        computed["norm"] = norm = known.norm(probe, inside, largest)
    elif norm is not None:
        notes += known.check_norm(norm, probe, inside, largest)
    if terms is None:
        transformed = "Σ f(σ)|u⟩⟨v|" if parity == "odd" else "Σ f(σ)|v⟩⟨v|"
        notes += (
            "the operator is not Hermitian, so f acts on its singular values and not on its "
            f"eigenvalues: Σ σ|u⟩⟨v| becomes {transformed}",
        )

    # What an error of δ in f(H)ψ does to the result, for each unit of δ.
    leverage = 1.0
    if bra is None:
        leverage = (
            measured.value_range / norm if norm and normalize else 2.1 * measured.size * largest
        )
    tolerance = min(DESIGN_SHARE * error / max(leverage, 1e-300), 0.05 * (norm or largest))
    target = Target(f, intervals, lambda _: tolerance)
    if dilation is None:
        assert terms is not None
        series = fit_series(target, 0.1 * terms.one_norm)
        sequence = polynomial_circuit.gqsp(
            terms, series.coefficients, series.time, series.center, system
        )
        scale, miss, slope = series.scale, series.miss, series.slope
    else:
        fit = fit_direct(target, 0.0 if terms is None else terms.offset, dilation.one_norm, parity)
        sequence = polynomial_circuit.direct(dilation, fit, system)
        scale, miss = fit.scale, fit.miss
        slope = scale * fit.degree * fit.steps * fit.angle / dilation.one_norm
    if 2 * scale * stray > tolerance:
        raise ValueError(
            f"spectrum must hold every value that the state occupies, got {intervals}, outside of "
            f"which the state has weight {stray**2:.3g} or more; the spectrum lies in {known.range}"
        )
    distance = miss * tolerance + 2 * scale * stray + slope * getattr(operator, "discarded", 0)
    levels = None if known.weights is None else (known.values, known.weights)
    shared: dict[str, Any] = {
        "question": ("matrix_function", error, sampled, intervals, normalize, norm, method),
        "info": ProblemInfo(sequence.terms, len(sequence.wires), False)
        if terms is None
        else StateInfo(
            sequence.terms,
            SpectralWeights(terms, prepared, system, MOST_PAIRS),
            amplify or bra is not None,
            sequence.coefficients,
        ),
        "evolution": evolution,
        "plot_target": PlotTarget(probe.grid(4001), sampled / scale, levels),
        "error": error,
        "confidence": confidence,
        "promises": {"spectrum": tuple(intervals), **({"norm": norm} if norm else {})},
        "notes": computed_note(computed) + notes,
    }
    if bra is not None:
        return amplitude.program(
            sequence, left, prepared, factor=scale, design_error=distance, **shared
        )
    return sequence.program(
        prepared,
        measured,
        amplify=amplify,
        normalize=normalize,
        factor=1.0 if normalize else scale**2,
        design_error=leverage * distance + measured.discarded * (1 if normalize else largest**2),
        min_success=min(1.0, (max(norm - distance, norm / 100) / scale) ** 2) if norm else None,
        **shared,
    )


def checked_intervals(spectrum: Any) -> Intervals:
    ends = np.atleast_2d(checks.finite_array("spectrum", spectrum))
    if (
        ends.ndim != 2
        or ends.shape[1] != 2
        or np.iscomplexobj(ends)
        or (ends[:, 0] > ends[:, 1]).any()
    ):
        raise ValueError(
            f"spectrum must be (low, high) or a list of such, got {checks.brief(spectrum)}"
        )
    return sorted((low, high) for low, high in ends.tolist())


def _terms(operator: Any, shape: Any, wires: Any, method: str) -> tuple[Terms | None, Wires]:
    """The Hermitian terms, or None if singular values are to be transformed; and the wires."""
    try:
        if shape and shape[0] != shape[1]:
            raise NotHermitianError(f"operator must be Hermitian, got shape {shape}")
        terms = hermitian_terms("operator", operator, wires)
    except NotHermitianError as error:
        if method != "direct":
            raise NotHermitianError(
                f"{error}; method='direct' transforms singular values"
            ) from None
        return None, as_pauli_sum("operator", operator, wires, hermitian=False).wires
    return terms, terms.wires


def _require_a_term(terms: Terms) -> None:
    if not len(terms):
        raise ValueError(
            f"operator must have a term besides the identity, got {terms.offset:g} times the "
            "identity, of which f is just a number"
        )


def _norm_bound(operator: Any) -> float:
    whole = as_pauli_sum("operator", operator, hermitian=False)
    return whole.one_norm + abs(whole.offset)


def parity_of(f: Callable[[np.ndarray], np.ndarray], intervals: Intervals) -> str:
    probe = Target(f, intervals, lambda _: 1.0)
    points = probe.grid(200)
    right, is_positive = probe.values(points), points.min() > 0
    try:
        left = probe.values(-points)
    except ValueError:
        if is_positive:
            return "odd"
        raise
    for name, mirrored in (("even", left), ("odd", -left)):
        if np.abs(right - mirrored).max() <= 1e-9 * np.abs(right).max():
            return name
    if is_positive:
        return "odd"
    worst = np.argmax(np.minimum(np.abs(right - left), np.abs(right + left)))
    raise ValueError(
        "f must be even or odd for an operator that is not Hermitian, got "
        f"f({points[worst]:.3g}) = {right[worst]:.3g} and f({-points[worst]:.3g}) = "
        f"{left[worst]:.3g}. A spectrum above zero lifts this"
    )


@dataclass(frozen=True)
class _Spectrum:
    """Eigenvalues or singular values with the state's weights, or only two bounds if too large."""

    values: np.ndarray
    weights: np.ndarray | None

    @classmethod
    def of(
        cls, terms: Terms | None, dilation: Terms | None, state: Preparation, system: Wires
    ) -> "_Spectrum":
        small = len(system) <= MOST_DENSE_QUBITS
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
    def range(self) -> tuple[float, float]:
        """Without zeros that the state does not occupy, which padding adds."""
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
        """Refuses a promised norm that is known to be too much. Returns notes."""
        most = largest if self.weights is None else self.norm(target, inside, largest)
        if norm > (1 + ROUNDING) * most:
            raise ValueError(
                f"norm must be at most ‖f(H)ψ‖, which is {most:.6g} or less, got {norm}"
            )
        return unchecked_note("norm") if self.weights is None else ()

    def norm(self, target: Target, inside: np.ndarray, largest: float) -> float:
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
