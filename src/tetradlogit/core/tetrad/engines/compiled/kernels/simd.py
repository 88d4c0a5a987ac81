"""Vectors of float64 and raw pointers for Numba.

The lists of a pair of senders are short and ragged, which defeats LLVM's loop vectoriser, so the kernels
say what to vectorise. Pointers
spare the inner calls Numba's reference counting; `buffers.py` sizes every buffer, and nothing checks them.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_jitable, register_model, type_callable

from .width import LANES, NARROWEST

# The start of an array of any type, once `pointers` has taken its length away.
Pointer = Any
Vector = Any

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(64), LANES)
_INDEX = ir.IntType(32)

_INTERNAL = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# Unlike njit, register_jitable does not compile a function anew for each constant argument.
# A function inherits any option that it does not state from its caller.
kernel = register_jitable(forceinline=False, **_INTERNAL)
inlined = register_jitable(forceinline=True, **_INTERNAL)


def by_width(function: Callable[..., Any]) -> Any:
    """A kernel whose first argument is the width, with a copy for the narrowest, which is the usual case, in
    which the loops over the width disappear."""
    body = inlined(function)

    def choose(width: int, *arguments: Any) -> Any:
        keep_loops()
        if width == NARROWEST:
            return body(NARROWEST, *arguments)
        return body(width, *arguments)

    choose.__name__ = choose.__qualname__ = f"{function.__name__}_by_width"
    return kernel(choose)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float64x{LANES}")


_vector = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _operation(result: Any, *arguments: Any) -> Callable[[Callable[..., Any]], Any]:
    """Turn a function that emits LLVM instructions into one that kernels can call."""

    def define(emit: Callable[..., Any]) -> Any:
        def handle() -> None:
            raise NotImplementedError(f"{emit.__name__} exists only inside a kernel")

        typers = (lambda a: result, lambda a, b: result, lambda a, b, c: result, lambda a, b, c, d: result)
        type_callable(handle)(lambda context: typers[len(arguments) - 1])
        lower_builtin(handle, *arguments)(lambda context, builder, signature, values: emit(builder, *values))
        return handle

    return define


def _constant(value: float) -> Any:
    return ir.Constant(_VECTOR, [value] * LANES)


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, LANES), lanes))


def _fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    signature = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.fmuladd.v{LANES}f64")
    return builder.call(function, [a, b, c])


_doubles, _bytes = types.CPointer(types.float64), types.CPointer(types.uint8)
fma = _operation(_vector, _vector, _vector, _vector)(_fma)


@_operation(_vector, _doubles, types.int64)
def load(builder: Any, pointer: Any, at: Any) -> Any:
    return builder.load(builder.bitcast(builder.gep(pointer, [at]), _VECTOR.as_pointer()), align=8)


@_operation(types.none, _doubles, types.int64, _vector)
def store(builder: Any, pointer: Any, at: Any, vector: Any) -> Any:
    builder.store(vector, builder.bitcast(builder.gep(pointer, [at]), _VECTOR.as_pointer()), align=8)
    return cgutils.voidptr_t(None)


def _shift(builder: Any, pointer: Any, by: Any) -> Any:
    return builder.gep(pointer, [by])


shifted = _operation(_doubles, _doubles, types.int64)(_shift)
shifted_bytes = _operation(_bytes, _bytes, types.int64)(_shift)


@_operation(_vector, types.float64)
def splat(builder: Any, value: Any) -> Any:
    return _shuffle(builder, builder.insert_element(_constant(0.0), value, _INDEX(0)), [0] * LANES)


@_operation(types.float64, _vector)
def total(builder: Any, vector: Any) -> Any:
    for gap in (4, 2, 1):
        if gap < LANES:
            vector = builder.fadd(vector, _shuffle(builder, vector, [lane ^ gap for lane in range(LANES)]))
    return builder.extract_element(vector, _INDEX(0))


@_operation(_vector, _vector, _vector)
def lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@_operation(_vector, _vector, _vector)
def greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@_operation(_vector, _vector)
def exp(builder: Any, x: Any) -> Any:
    """exp(x) for |x| <= 700, as 2**n times a Taylor series in x - n log 2."""
    # Adding 1.5 * 2**52 rounds to an integer and leaves that integer in the low bits.
    rounder = _constant(1.5 * 2.0**52)
    rounded = _fma(builder, x, _constant(1 / math.log(2)), rounder)
    n = builder.fsub(rounded, rounder)
    for part_of_log_2 in (6.93147180369123816490e-01, 1.90821492927058770002e-10):
        x = _fma(builder, n, _constant(-part_of_log_2), x)
    series = _constant(1 / math.factorial(13))
    for power in range(12, -1, -1):
        series = _fma(builder, series, x, _constant(1 / math.factorial(power)))
    exponent = builder.shl(builder.bitcast(rounded, _BITS), ir.Constant(_BITS, [52] * LANES))
    return builder.bitcast(builder.add(builder.bitcast(series, _BITS), exponent), _VECTOR)


def _define_arithmetic(symbol: Any, instruction: str) -> None:
    type_callable(symbol)(lambda context: lambda a, b: _vector if a == b == _vector else None)
    lower_builtin(symbol, _vector, _vector)(
        lambda context, builder, signature, values: getattr(builder, instruction)(*values)
    )


_define_arithmetic(operator.add, "fadd")
_define_arithmetic(operator.sub, "fsub")
_define_arithmetic(operator.mul, "fmul")
_define_arithmetic(operator.truediv, "fdiv")


@intrinsic
def keep_loops(typing_context: Any) -> Any:
    """Stop LLVM from unrolling and vectorising the caller's short loops, which slows both it and them.

    Nor is the caller copied into its own callers, unless it is `inlined`.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        attributes = builder.function.attributes
        attributes.add("optsize")
        if "alwaysinline" not in attributes:
            attributes.add("noinline")
        return context.get_dummy_value()

    return types.none(), emit


@intrinsic
def pointers(typing_context: Any, record: Any) -> Any:
    """The same tuple, named or not, with a pointer to its data in place of each array."""
    fields = [types.CPointer(field.dtype) if isinstance(field, types.Array) else field for field in record]
    result = types.BaseTuple.from_types(fields, getattr(record, "instance_class", None))

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [
            context.make_array(field)(context, builder, value).data if isinstance(field, types.Array) else value
            for field, value in zip(record, cgutils.unpack_tuple(builder, arguments[0]), strict=True)
        ]
        return context.make_tuple(builder, result, values)

    return result(record), emit
