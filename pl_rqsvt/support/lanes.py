"""SIMD instructions on vectors of doubles, for use inside Numba kernels.

Numba's vectoriser gives up on indices of the form i ^ mask, which every Pauli rotation has, so the
kernels are vectorised by hand with these. A lane is one of the doubles in a vector. A vector has
``WIDTH`` lanes: eight with AVX-512, and four, in portable LLVM, on every other processor. A quad is
a vector of four lanes on all processors.

Memory is reached by an address and an index that counts 8-byte words, with no check of bounds.
Passing an array instead would cost an atomic reference count.

Each instruction is written as a function that emits LLVM code. Kernels call it without the first
argument, ``builder``.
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
    """Numba's type for a vector of ``width`` doubles."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Lanes{width}")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    """Tells Numba to hold such a vector as an LLVM vector."""

    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), kind.width))


_LANES, _QUAD, _INT, _REAL = _Lanes(WIDTH), _Lanes(4), types.int64, types.float64


def _instruction(result: Any, *arguments: Any) -> Callable[[Callable[..., Any]], Any]:
    """Turn a function of (builder, *values) into an intrinsic with this signature."""

    def define(emit: Callable[..., Any]) -> Any:
        typed = result(*arguments), lambda _context, builder, _types, values: emit(builder, *values)
        # Numba reads the number of arguments from the signature of the typing function.
        by_count = {
            1: lambda context, a: typed,
            2: lambda context, a, b: typed,
            3: lambda context, a, b, c: typed,
        }
        typer = by_count[len(arguments)]
        typer.__name__ = emit.__name__
        return intrinsic(typer)

    return define


def _pointer(builder: ir.IRBuilder, address: ir.Value, index: ir.Value, kind: ir.Type) -> ir.Value:
    start = builder.inttoptr(address, ir.DoubleType().as_pointer())
    return builder.bitcast(builder.gep(start, [index]), kind.as_pointer())


def _call(builder: ir.IRBuilder, name: str, *values: ir.Value) -> ir.Value:
    signature = ir.FunctionType(values[0].type, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _repeat(builder: ir.IRBuilder, value: ir.Value, kind: ir.Type) -> ir.Value:
    first = builder.insert_element(kind(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), kind.count)(None))


def _flipped(builder: ir.IRBuilder, vector: ir.Value, bit: int) -> ir.Value:
    """The vector whose lane k is lane k ^ bit of ``vector``."""
    lanes = [lane ^ bit for lane in range(vector.type.count)]
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), len(lanes))(lanes))


def _sum(builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
    result = ir.DoubleType()(0)
    for lane in range(vector.type.count):
        result = builder.fadd(result, builder.extract_element(vector, _INDEX(lane)))
    return result


@_instruction(_LANES, _INT, _INT)
def load(builder: ir.IRBuilder, address: ir.Value, index: ir.Value) -> ir.Value:
    return builder.load(_pointer(builder, address, index, _VECTOR), align=8)


@_instruction(types.void, _INT, _INT, _LANES)
def store(builder: ir.IRBuilder, address: ir.Value, index: ir.Value, vector: ir.Value) -> None:
    builder.store(vector, _pointer(builder, address, index, _VECTOR), align=8)


@_instruction(_REAL, _INT, _INT)
def load_one(builder: ir.IRBuilder, address: ir.Value, index: ir.Value) -> ir.Value:
    return builder.load(_pointer(builder, address, index, ir.DoubleType()))


@_instruction(types.void, _INT, _INT, _REAL)
def store_one(builder: ir.IRBuilder, address: ir.Value, index: ir.Value, value: ir.Value) -> None:
    builder.store(value, _pointer(builder, address, index, ir.DoubleType()))


@_instruction(_LANES, _REAL)
def splat(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """A vector with ``value`` in every lane."""
    return _repeat(builder, value, _VECTOR)


@_instruction(_LANES, _LANES, _INT)
def permute(builder: ir.IRBuilder, vector: ir.Value, flip: ir.Value) -> ir.Value:
    """The vector whose lane k is lane k ^ flip of ``vector``. High bits of flip are ignored."""
    if WIDTH == 8:
        sources = builder.xor(_repeat(builder, flip, _INDICES), _INDICES(list(range(WIDTH))))
        return _call(builder, "llvm.x86.avx512.permvar.df.512", vector, sources)
    for bit in (1, 2):
        wanted = builder.icmp_unsigned("!=", builder.and_(flip, _INDEX(bit)), _INDEX(0))
        vector = builder.select(wanted, _flipped(builder, vector, bit), vector)
    return vector


@_instruction(_LANES, _INT, _LANES, _LANES)
def select(
    builder: ir.IRBuilder, mask: ir.Value, chosen: ir.Value, otherwise: ir.Value
) -> ir.Value:
    """Take lane k from ``chosen`` if bit k of ``mask`` is set, and else from ``otherwise``."""
    bits = builder.trunc(mask, ir.IntType(WIDTH))
    return builder.select(
        builder.bitcast(bits, ir.VectorType(ir.IntType(1), WIDTH)), chosen, otherwise
    )


@_instruction(_REAL, _LANES)
def total(builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
    """The sum of the lanes."""
    return _sum(builder, vector)


@_instruction(_INT, _INT)
def parity(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """1 if ``value`` has an odd number of set bits, and 0 if not."""
    return builder.and_(builder.ctpop(value), _INDEX(1))


@_instruction(_LANES, _LANES, _LANES, _LANES)
def multiply_add(
    builder: ir.IRBuilder, left: ir.Value, right: ir.Value, addend: ir.Value
) -> ir.Value:
    """left·right + addend in each lane, fused where the processor can."""
    return _call(builder, f"llvm.fmuladd.v{WIDTH}f64", left, right, addend)


@_instruction(_LANES, _LANES, _LANES)
def multiply(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    return builder.fmul(left, right)


@_instruction(_LANES, _LANES)
def swap_parts(builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
    """Swap the real and the imaginary part of each complex number."""
    return _flipped(builder, vector, 1)


@_instruction(types.void, _INT, _INT)
def copy_complex(builder: ir.IRBuilder, target: ir.Value, source: ir.Value) -> None:
    """Copy one complex number from an address to another."""
    pointer = ir.VectorType(ir.DoubleType(), 2).as_pointer()
    number = builder.load(builder.inttoptr(source, pointer), align=8)
    builder.store(number, builder.inttoptr(target, pointer), align=8)


@_instruction(_QUAD, _INT, _INT)
def load_quad(builder: ir.IRBuilder, address: ir.Value, index: ir.Value) -> ir.Value:
    return builder.load(_pointer(builder, address, index, _FOUR), align=8)


@_instruction(types.void, _INT, _INT, _QUAD)
def store_quad(builder: ir.IRBuilder, address: ir.Value, index: ir.Value, quad: ir.Value) -> None:
    builder.store(quad, _pointer(builder, address, index, _FOUR), align=8)


@_instruction(_QUAD, _REAL)
def quad_of(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """A quad with ``value`` in every lane."""
    return _repeat(builder, value, _FOUR)


@_instruction(_QUAD, _QUAD)
def swap_neighbours(builder: ir.IRBuilder, quad: ir.Value) -> ir.Value:
    """(a, b, c, d) → (b, a, d, c), which swaps real and imaginary parts."""
    return _flipped(builder, quad, 1)


@_instruction(_QUAD, _QUAD)
def swap_halves(builder: ir.IRBuilder, quad: ir.Value) -> ir.Value:
    """(a, b, c, d) → (c, d, a, b), which swaps two complex numbers."""
    return _flipped(builder, quad, 2)


@_instruction(_QUAD, _QUAD, _QUAD, _QUAD)
def quad_multiply_add(
    builder: ir.IRBuilder, left: ir.Value, right: ir.Value, addend: ir.Value
) -> ir.Value:
    return _call(builder, "llvm.fmuladd.v4f64", left, right, addend)


@_instruction(_QUAD, _QUAD, _QUAD)
def quad_multiply(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    return builder.fmul(left, right)


@_instruction(_REAL, _QUAD)
def quad_total(builder: ir.IRBuilder, quad: ir.Value) -> ir.Value:
    return _sum(builder, quad)


@_instruction(_INT, _INT, _INT)
def load_integer(builder: ir.IRBuilder, address: ir.Value, index: ir.Value) -> ir.Value:
    return builder.load(_pointer(builder, address, index, _INDEX))


@_instruction(types.void, _INT, _INT, _INT)
def publish(builder: ir.IRBuilder, address: ir.Value, index: ir.Value, count: ir.Value) -> None:
    """Store a counter atomically, with release ordering.

    A thread that reads this count with ``published`` also sees all that was stored before it.
    """
    builder.store_atomic(count, _pointer(builder, address, index, _INDEX), "release", 8)


@_instruction(_INT, _INT, _INT)
def published(builder: ir.IRBuilder, address: ir.Value, index: ir.Value) -> ir.Value:
    """Load a counter that another thread stores with ``publish``, with acquire ordering."""
    return builder.load_atomic(_pointer(builder, address, index, _INDEX), "acquire", 8)


# Lets the operating system run another thread on this core.
yield_core = types.ExternalFunction(
    "SwitchToThread" if sys.platform == "win32" else "sched_yield", types.int32()
)
