"""Correlation functions over time."""

import numpy as np
from numpy.typing import ArrayLike

from pl_rqsvt.argument_types import OperatorLike, StateLike, WiresLike
from pl_rqsvt.design.correlation_circuit import CorrelationProblem
from pl_rqsvt.evolutions.methods import name_of
from pl_rqsvt.inputs.precision import require_attainable, require_known_phase
from pl_rqsvt.program import Program
from pl_rqsvt.support import checks
from pl_rqsvt.templates.partial import EvolutionLike


def correlation(
    hamiltonian: OperatorLike,
    state: StateLike | Program,
    a: OperatorLike,
    b: OperatorLike,
    times: ArrayLike,
    *,
    error: float,
    confidence: float = 0.95,
    wires: WiresLike | None = None,
    evolution: EvolutionLike = "trotter",
) -> Program:
    """Design a program for ⟨a(t)·b⟩, where a(t) = e^{iHt}·a·e^{-iHt}.

    Args:
        hamiltonian: A PennyLane operator, a :class:`PauliSum` or a matrix. It must be Hermitian.
        state: A bit list, a vector, a density matrix, an operation or a quantum function; or a
            program from :func:`ground_state` or :func:`eigenstate`, for any Hamiltonian. Its filter
            then runs first, and is designed again for this ``error``.
        a: The operator that is measured. It need not be Hermitian, so ``qml.FermiC(0)`` will do.
        b: The operator that acts on the state, which need not be Hermitian either. If it has L
            Pauli words, the circuit has 1 + ⌈log2 L⌉ ancillas.
        times: One real number, or a list of them in any order.
        error: The absolute error to aim for, in the real and in the imaginary part.
        confidence: The share of runs whose interval should hold the answer.
        wires: The order of a bit list's or a vector's wires. By default integer labels ascend and
            others keep the Hamiltonian's order.
        evolution: How e^{-iHt} becomes gates in the whole circuit, which is ``"trotter"``,
            ``"qdrift"``, ``"partial"`` or a :class:`Partial`. A ``state`` that is a program does
            not change the default.

    Returns:
        A :class:`Program`, for which the verbs give a dict of a ``"real"`` and an ``"imag"`` list,
        with a result for each time. A single number as ``times`` gives single results.

    Raises:
        TypeError: If ``a`` or ``b`` is several operators, or an operator or the state cannot be
            converted.
        ValueError: If ``a`` or ``b`` is zero, or another argument is out of range.
        TooLargeError: If a time is so long that rounding would lose the phase.

    >>> import pennylane as qml, pl_rqsvt as rq
    >>> found = rq.ideal(correlation(qml.Z(0), [1], qml.X(0), qml.X(0), [0.25, 0.5], error=0.01))
    >>> np.round(found["real"], 2).tolist(), np.round(found["imag"], 2).tolist()
    ([0.88, 0.54], [-0.48, -0.84])
    """
    error, times = checks.positive("error", error), checks.real_numbers("times", times)
    name_of(evolution)  # This refuses an unknown evolution method.
    correlated = CorrelationProblem.of(hamiltonian, state, {"a": a, "b": b}, wires)
    require_attainable(error, correlated.size)
    longest = float(np.abs(times).max())
    require_known_phase(longest, correlated.problem.terms, error / correlated.size)
    return correlated.program(
        times,
        {"real": 1, "imag": -1j},
        call_key=("correlation", error, times),
        evolution=evolution,
        error=error,
        confidence=confidence,
        design_error=correlated.truncation_error(longest),
    )
