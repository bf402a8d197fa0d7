"""Drawing random circuits under ``jax.jit``, and refusing compilers that cannot do so.

Under ``jax.jit`` a seed may be a tracer, whose value is known only when the compiled function runs.
The circuits are then drawn and simulated in a callback to Python.
"""

import sys
from collections.abc import Callable, Sequence
from typing import Any

import autograd
import autograd.numpy as anp
import numpy as np
import pennylane as qml

from pl_rqsvt.argument_types import Tensor
from pl_rqsvt.errors import ExtrapolationWarning, warn
from pl_rqsvt.hamiltonians.sampling import checked_seed, seed_words


def warn_if_jit_fixes_seed(values: Sequence[object], remedy: str) -> None:
    """Warn if JAX is compiling, since it would make an unseeded draw once and then repeat it."""
    if any(map(qml.math.is_abstract, values)) or _is_compiling():
        warn(
            f"under jax.jit, draws without a seed are made once and then repeated; {remedy}",
            ExtrapolationWarning,
        )


def _is_compiling() -> bool:
    jax = sys.modules.get("jax")
    if jax is None or jax.core.trace_ctx.is_top_level():
        return False
    return qml.math.is_abstract(jax.numpy.zeros(()) + 0)


def refuse_uncompiled_vmap(values: Sequence[object]) -> None:
    """PennyLane hands a mapped value to a device like ours only through a compiled callback."""

    def is_mapped(value: Any) -> bool:
        # Under jax.grad, the mapped value lies inside the derivative's tracer.
        return hasattr(value, "batch_dim") or (hasattr(value, "primal") and is_mapped(value.primal))

    if any(map(is_mapped, values)) and not _is_compiling():
        raise NotImplementedError(
            "on this device jax.vmap works only together with jax.jit; write jax.jit(jax.vmap(f))"
        )


def on_host(
    function: Callable[[list[Tensor], int], Tensor],
    values: Sequence[Tensor],
    seed: Tensor,
    size: int,
) -> Tensor:
    """Evaluate ``function(values, seed)`` in Python each time that the compiled function runs.

    ``function`` must return a real vector of length ``size``. Autograd must be able to
    differentiate it, since that is how JAX is given its Jacobian.
    """
    jax = sys.modules["jax"]
    dtype = jax.numpy.result_type(float)
    shapes = [np.shape(value) for value in values]
    edges = np.cumsum([int(np.prod(shape)) for shape in shapes])

    def run(flat: Any, words: Any) -> Any:
        chunks = anp.split(flat, edges[:-1]) if shapes else []
        arguments = [anp.reshape(piece, shape) for piece, shape in zip(chunks, shapes, strict=True)]
        return function(arguments, checked_seed(np.asarray(words)[()]))

    def value(flat: Any, words: Any) -> np.ndarray:
        return np.asarray(run(np.array(flat, float), words), dtype)

    def value_and_jacobian(flat: Any, words: Any) -> tuple[np.ndarray, np.ndarray]:
        pullback, result = autograd.make_vjp(run)(qml.numpy.array(np.array(flat, float)), words)
        return np.asarray(result, dtype), np.array([pullback(row) for row in np.eye(size)], dtype)

    def call(callback: Callable[..., Any], form: Any, *arguments: Any) -> Any:
        return jax.pure_callback(callback, form, *arguments, vmap_method="sequential")

    @jax.custom_jvp
    def result(flat: Any, words: Any) -> Any:
        return call(value, jax.ShapeDtypeStruct((size,), dtype), flat, words)

    @result.defjvp
    def _(primals: Any, tangents: Any) -> Any:
        forms = [jax.ShapeDtypeStruct(shape, dtype) for shape in ((size,), (size, len(primals[0])))]
        output, jacobian = call(value_and_jacobian, tuple(forms), *primals)
        return output, jacobian @ tangents[0]

    flat = jax.numpy.concatenate([jax.numpy.zeros(0, dtype), *map(jax.numpy.ravel, values)])
    return result(flat, seed_words(seed))


_WHAT_TO_USE = (
    "pl_rqsvt draws its circuits as they run, which {} cannot express. Use jax.jit on the ordinary "
    "QNode, with extrapolate(..., seed=key) for fresh draws; rqsvt.qubit is compiled code already"
)


def refuse_capture() -> None:
    """Raise if PennyLane's program capture is on, and say what to use instead."""
    if qml.capture.enabled():
        raise NotImplementedError(_WHAT_TO_USE.format("program capture (qml.capture.enable)"))


class Uncompiled:
    """A mixin for devices that cannot run under Catalyst or program capture.

    It raises at the first thing that either asks of a device, and says what to use instead.
    """

    @property
    def qjit_capabilities(self) -> Any:
        if not qml.compiler.active():
            raise AttributeError("qjit_capabilities")
        raise NotImplementedError(_WHAT_TO_USE.format("Catalyst's qjit"))

    def eval_jaxpr(self, *_: Any, **__: Any) -> Any:
        raise NotImplementedError(_WHAT_TO_USE.format("program capture (qml.capture.enable)"))
