"""The terms of a Hamiltonian whose coefficients are being differentiated.

A random draw cannot follow a coefficient smoothly, so the sampling probabilities are held fixed.
Each word's rotation angle then carries a multiplier, which is its trainable coefficient divided by
the constant weight that set its probability. The gradient flows through the multipliers.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pennylane as qml
from autograd.tracer import getval, isbox
from pennylane.operation import Operator
from pennylane.pauli import PauliSentence, PauliWord

from pl_rqsvt.errors import RQSVTWarning, warn
from pl_rqsvt.hamiltonians.conversion import natural_order
from pl_rqsvt.hamiltonians.pauli_sum import AnyOperator, as_pauli_sum
from pl_rqsvt.hamiltonians.terms import Terms, hermitian_terms
from pl_rqsvt.hamiltonians.words import to_letters
from pl_rqsvt.support import checks

# A word must be drawn for its derivative to show, even where its coefficient is zero.
_LEAST_SHARE_OF_THE_MEAN = 0.2


def trainable_terms(name: str, operator: Terms | AnyOperator) -> tuple[Terms, tuple[Any, ...]]:
    """The terms to draw from, and the parameters that carry the gradient.

    The parameters are the offset followed by each word's multiplier. There are none if all the
    coefficients are constant.
    """
    if isbox(operator) and not np.issubdtype(np.asarray(getval(operator)).dtype, np.number):
        raise ValueError(
            f"{name} cannot be differentiated by Autograd as coefficient * word; build it with "
            "qml.Hamiltonian(coefficients, words)"
        )
    if not isinstance(operator, Operator | PauliSentence):
        return hermitian_terms(name, operator), ()
    sentence = operator.pauli_rep
    if sentence is None or not any(map(checks.is_traced, sentence.values())):
        return hermitian_terms(name, operator), ()
    qml.QueuingManager.remove(operator)
    if bare := list(_without_coefficients(operator)):
        warn(
            f"{name} has trainable coefficients, but none on {checks.brief(bare)}. qml.dot drops a "
            "coefficient that equals 1, and its gradient is then 0; build the sum with "
            "qml.Hamiltonian(coefficients, words). If the term is meant to be constant, write it "
            "as 1.0 * term",
            RQSVTWarning,
        )
    values = {word: _real(name, value) for word, value in sentence.items()}
    offset = values.pop(PauliWord({}), 0.0)
    weights = _sampling_weights(name, values)
    paulis = as_pauli_sum(name, PauliSentence(weights), natural_order(operator.wires))
    words = map(PauliWord, to_letters(paulis.words, paulis.wires))
    return Terms(paulis), (offset, *(values[word] / weights[word] for word in words))


def _sampling_weights(name: str, values: dict[PauliWord, Any]) -> dict[PauliWord, float]:
    """A constant stand-in for each coefficient, which is never near zero for a trainable one."""
    # Under jax.jit the values are unknown, so those words get equal probabilities.
    concrete = {
        word: float(qml.math.unwrap([value])[0])
        for word, value in values.items()
        if not qml.math.is_abstract(value)
    }
    mean = float(np.mean(np.abs(checks.finite_array(name, [*concrete.values()] or [0])))) or 1.0
    weights = {word: concrete.get(word, mean) for word in values}
    for word, value in values.items():
        if checks.is_traced(value) and abs(weights[word]) < _LEAST_SHARE_OF_THE_MEAN * mean:
            weights[word] = _LEAST_SHARE_OF_THE_MEAN * mean
    return weights


def _without_coefficients(operator: Operator | PauliSentence) -> Iterator[Operator]:
    """Yield the summands that have no coefficient although others have trainable ones.

    ``qml.dot`` drops a coefficient that equals 1 even if it is trainable, and leaves such a term.
    """
    if isinstance(operator, qml.Hamiltonian):
        parts = operator.ops
    elif isinstance(operator, qml.ops.SProd):
        parts = [operator.base]
    else:
        parts = getattr(operator, "operands", ())
    scalars = [part.scalar for part in parts if isinstance(part, qml.ops.SProd)]
    # Under jax.jit the values are unknown, so qml.dot drops none.
    may_drop = any(checks.is_traced(value) and not qml.math.is_abstract(value) for value in scalars)
    for part in parts:
        is_bare = not isinstance(part, qml.ops.SProd) and not any(map(checks.is_traced, part.data))
        if type(operator) is qml.ops.Sum and may_drop and is_bare:
            yield part
        yield from _without_coefficients(part)


def _real(name: str, value: Any) -> Any:
    """A checked real coefficient: a float if it is constant, and a tensor if it is trainable."""
    if qml.math.ndim(value):
        raise ValueError(f"{name} must have scalar coefficients, got shape {qml.math.shape(value)}")
    if not qml.math.is_abstract(value):
        number = checks.real(f"each coefficient of {name}", qml.math.unwrap([value])[0])
        if not checks.is_traced(value):
            return number
    return qml.math.real(value) if "complex" in qml.math.get_dtype_name(value) else value
