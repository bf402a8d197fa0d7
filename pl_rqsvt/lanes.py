"""Vectors of doubles for Numba, whose vectoriser gives up on indices of the form i ^ mask.

Memory is reached by address, not by array: passing an array costs an atomic reference count.
AVX-512 gets eight lanes. Every other processor gets four, in portable LLVM. A quad has four
everywhere.
"""

import sys
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, register_model

_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
WIDTH = 8 if "+avx512f" in _FEATURES.split(",") else 4

_INDEX = ir.IntType(64)
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_FOUR = ir.VectorType(ir.DoubleType(), 4)
_INDICES = ir.VectorType(_INDEX, WIDTH)


class _Lanes(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Lanes{width}")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), kind.width))


_LANES, _QUAD, _INT, _REAL = _Lanes(WIDTH), _Lanes(4), types.int64, types.float64


def _instruction(result: Any, *arguments: Any) -> Callable[[Callable[..., Any]], Any]:
    """Turn a function of (builder, *values) into an intrinsic with this signature."""

    def define(emit: Callable[..., Any]) -> Any:
        typed = result(*arguments), lambda _context, builder, _types, values: emit(builder, *values)
        by_count = {
            1: lambda context, a: typed,
            2: lambda context, a, b: typed,
            3: lambda context, a, b, c: typed,
        }
        typer = by_count[len(arguments)]
        typer.__name__ = emit.__name__
        return intrinsic(typer)

    return define


def _pointer(builder: Any, address: Any, index: Any, kind: Any) -> Any:
    start = builder.inttoptr(address, ir.DoubleType().as_pointer())
    return builder.bitcast(builder.gep(start, [index]), kind.as_pointer())


def _call(builder: Any, name: str, *values: Any) -> Any:
    signature = ir.FunctionType(values[0].type, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _repeat(builder: Any, value: Any, kind: Any) -> Any:
    first = builder.insert_element(kind(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), kind.count)(None))


def _flipped(builder: Any, vector: Any, bit: int) -> Any:
    lanes = [lane ^ bit for lane in range(vector.type.count)]
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), len(lanes))(lanes))


def _sum(builder: Any, vector: Any) -> Any:
    result = ir.DoubleType()(0)
    for lane in range(vector.type.count):
        result = builder.fadd(result, builder.extract_element(vector, _INDEX(lane)))
    return result


@_instruction(_LANES, _INT, _INT)
def load(builder: Any, address: Any, index: Any) -> Any:
    return builder.load(_pointer(builder, address, index, _VECTOR), align=8)


@_instruction(types.void, _INT, _INT, _LANES)
def store(builder: Any, address: Any, index: Any, vector: Any) -> None:
    builder.store(vector, _pointer(builder, address, index, _VECTOR), align=8)


@_instruction(_REAL, _INT, _INT)
def load_one(builder: Any, address: Any, index: Any) -> Any:
    return builder.load(_pointer(builder, address, index, ir.DoubleType()))


@_instruction(types.void, _INT, _INT, _REAL)
def store_one(builder: Any, address: Any, index: Any, value: Any) -> None:
    builder.store(value, _pointer(builder, address, index, ir.DoubleType()))


@_instruction(_LANES, _REAL)
def splat(builder: Any, value: Any) -> Any:
    return _repeat(builder, value, _VECTOR)


@_instruction(_LANES, _LANES, _INT)
def permute(builder: Any, vector: Any, flip: Any) -> Any:
    """Lane k of the result is lane k ^ flip, of which only the low bits count."""
    if WIDTH == 8:
        sources = builder.xor(_repeat(builder, flip, _INDICES), _INDICES(list(range(WIDTH))))
        return _call(builder, "llvm.x86.avx512.permvar.df.512", vector, sources)
    for bit in (1, 2):
        wanted = builder.icmp_unsigned("!=", builder.and_(flip, _INDEX(bit)), _INDEX(0))
        vector = builder.select(wanted, _flipped(builder, vector, bit), vector)
    return vector


@_instruction(_LANES, _INT, _LANES, _LANES)
def select(builder: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """Lane k comes from ``chosen`` where bit k of ``mask`` is set."""
    bits = builder.trunc(mask, ir.IntType(WIDTH))
    return builder.select(
        builder.bitcast(bits, ir.VectorType(ir.IntType(1), WIDTH)), chosen, otherwise
    )


@_instruction(_REAL, _LANES)
def total(builder: Any, vector: Any) -> Any:
    return _sum(builder, vector)


@_instruction(_INT, _INT)
def parity(builder: Any, value: Any) -> Any:
    return builder.and_(builder.ctpop(value), _INDEX(1))


@_instruction(_LANES, _LANES, _LANES, _LANES)
def multiply_add(builder: Any, left: Any, right: Any, addend: Any) -> Any:
    return _call(builder, f"llvm.fmuladd.v{WIDTH}f64", left, right, addend)


@_instruction(_LANES, _LANES, _LANES)
def multiply(builder: Any, left: Any, right: Any) -> Any:
    return builder.fmul(left, right)


@_instruction(_QUAD, _INT, _INT)
def load_quad(builder: Any, address: Any, index: Any) -> Any:
    return builder.load(_pointer(builder, address, index, _FOUR), align=8)


@_instruction(types.void, _INT, _INT, _QUAD)
def store_quad(builder: Any, address: Any, index: Any, quad: Any) -> None:
    builder.store(quad, _pointer(builder, address, index, _FOUR), align=8)


@_instruction(_QUAD, _REAL)
def quad_of(builder: Any, value: Any) -> Any:
    return _repeat(builder, value, _FOUR)


@_instruction(_QUAD, _QUAD)
def swap_neighbours(builder: Any, quad: Any) -> Any:
    return _flipped(builder, quad, 1)


@_instruction(_QUAD, _QUAD)
def swap_halves(builder: Any, quad: Any) -> Any:
    return _flipped(builder, quad, 2)


@_instruction(_QUAD, _QUAD, _QUAD, _QUAD)
def quad_multiply_add(builder: Any, left: Any, right: Any, addend: Any) -> Any:
    return _call(builder, "llvm.fmuladd.v4f64", left, right, addend)


@_instruction(_QUAD, _QUAD, _QUAD)
def quad_multiply(builder: Any, left: Any, right: Any) -> Any:
    return builder.fmul(left, right)


@_instruction(_REAL, _QUAD)
def quad_total(builder: Any, quad: Any) -> Any:
    return _sum(builder, quad)


@_instruction(_INT, _INT, _INT)
def load_integer(builder: Any, address: Any, index: Any) -> Any:
    return builder.load(_pointer(builder, address, index, _INDEX))


@_instruction(types.void, _INT, _INT, _INT)
def publish(builder: Any, address: Any, index: Any, count: Any) -> None:
    """A thread that reads this count with ``published`` also sees all that was stored before."""
    builder.store_atomic(count, _pointer(builder, address, index, _INDEX), "release", 8)


@_instruction(_INT, _INT, _INT)
def published(builder: Any, address: Any, index: Any) -> Any:
    return builder.load_atomic(_pointer(builder, address, index, _INDEX), "acquire", 8)


yield_core = types.ExternalFunction(
    "SwitchToThread" if sys.platform == "win32" else "sched_yield", types.int32()
)
