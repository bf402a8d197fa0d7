"""Running circuits that a seed names when ``jax.jit`` knows that seed only as a tracer."""

import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import autograd
import autograd.numpy as anp
import numpy as np
import pennylane as qml

from pl_rqsvt.errors import ExtrapolationWarning
from pl_rqsvt.hamiltonians.sampling import fresh_or, seed_words


def warn_if_frozen(values: Sequence[Any], remedy: str) -> None:
    """For draws without a seed, which a compiled function would make once and then repeat."""
    is_compiling = any(map(qml.math.is_abstract, values))
    jax = sys.modules.get("jax")
    if not is_compiling and jax is not None and not jax.core.trace_ctx.is_top_level():
        is_compiling = qml.math.is_abstract(jax.numpy.zeros(()) + 0)
    if is_compiling:
        warnings.warn(
            f"under jax.jit, draws without a seed are made once and then repeated; {remedy}",
            ExtrapolationWarning,
            stacklevel=3,
        )


def on_host(
    function: Callable[[list[Any], int], Any], values: Sequence[Any], seed: Any, size: int
) -> Any:
    """``function(values, seed)``, run each time that the compiled function is.

    It must give a real vector of ``size``, and Autograd must be able to differentiate it.
    """
    jax = sys.modules["jax"]
    kind = jax.numpy.result_type(float)
    shapes = [np.shape(value) for value in values]
    edges = np.cumsum([int(np.prod(shape)) for shape in shapes])

    def run(flat: Any, words: Any) -> Any:
        pieces = anp.split(flat, edges[:-1]) if shapes else []
        own = [anp.reshape(piece, shape) for piece, shape in zip(pieces, shapes, strict=True)]
        return function(own, fresh_or(np.asarray(words)[()]))

    def value(flat: Any, words: Any) -> np.ndarray:
        return np.asarray(run(np.array(flat, float), words), kind)

    def value_and_jacobian(flat: Any, words: Any) -> tuple[np.ndarray, np.ndarray]:
        pullback, result = autograd.make_vjp(run)(qml.numpy.array(np.array(flat, float)), words)
        return np.asarray(result, kind), np.array([pullback(row) for row in np.eye(size)], kind)

    def call(callback: Callable[..., Any], form: Any, *arguments: Any) -> Any:
        return jax.pure_callback(callback, form, *arguments, vmap_method="sequential")

    @jax.custom_jvp
    def result(flat: Any, words: Any) -> Any:
        return call(value, jax.ShapeDtypeStruct((size,), kind), flat, words)

    @result.defjvp
    def _(primals: Any, tangents: Any) -> Any:
        forms = [jax.ShapeDtypeStruct(shape, kind) for shape in ((size,), (size, len(primals[0])))]
        own, jacobian = call(value_and_jacobian, tuple(forms), *primals)
        return own, jacobian @ tangents[0]

    flat = jax.numpy.concatenate([jax.numpy.zeros(0, kind), *map(jax.numpy.ravel, values)])
    return result(flat, seed_words(seed))


_WHAT_TO_USE = (
    "pl_rqsvt draws its circuits as they run, which {} cannot express. Use jax.jit on the ordinary "
    "QNode, with extrapolate(..., seed=key) for fresh draws; rqsvt.qubit is compiled code already"
)


def refuse_capture() -> None:
    if qml.capture.enabled():
        raise NotImplementedError(_WHAT_TO_USE.format("program capture (qml.capture.enable)"))


class Uncompiled:
    """For a device: says what to use instead, at the first thing that a compiler asks of it."""

    @property
    def qjit_capabilities(self) -> Any:
        if not qml.compiler.active():
            raise AttributeError("qjit_capabilities")
        raise NotImplementedError(_WHAT_TO_USE.format("Catalyst's qjit"))

    def eval_jaxpr(self, *_: Any, **__: Any) -> Any:
        raise NotImplementedError(_WHAT_TO_USE.format("program capture (qml.capture.enable)"))
