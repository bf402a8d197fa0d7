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
    """⟨a(t)·b⟩ with a(t) = e^{iHt}·a·e^{-iHt}. The verbs give a ``"real"`` and an ``"imag"`` list.

    The other arguments are those of :func:`matrix_function`.

    Args:
        a: Any operator. It need not be Hermitian, so ``qml.FermiC(0)`` will do.
        b: Likewise. If it has L Pauli words, the circuit has 1 + ⌈log2 L⌉ ancillas.
        times: Any real numbers, in any order. A single number gives a single result.
        error: Absolute, in each part.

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
