"""Vectors and raw pointers for Numba.

The lists of a pair of senders are short and ragged, which defeats LLVM's loop vectoriser, so the kernels
say what to vectorise. Pointers
spare the inner calls Numba's reference counting; `buffers.py` sizes every buffer, and nothing checks them.

A vector holds LANES float64 or SINGLE_LANES float32, as the pointer or the number that it is made from.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_jitable, register_model, type_callable

from .entry import PART_OPTIONS
from .width import LANES, NARROWEST, SINGLE_LANES

# The start of an array of any type, once `pointers` has taken its length away.
Pointer = Any
Vector = Any

_INDEX = ir.IntType(32)

# Unlike njit, register_jitable does not compile a function anew for each constant argument.
# A function inherits any option that it does not state from its caller.
kernel = register_jitable(forceinline=False, **PART_OPTIONS)
inlined = register_jitable(forceinline=True, **PART_OPTIONS)


def specialised(function: Callable[..., Any], least: int, middle: int = 0, most: int = 0) -> Any:
    """A kernel with a copy for each of these values of its first argument, in which the loops over that disappear.

    Smaller values get the copy for `least`. Others get that for `most`, or without it a general one.
    """
    body = inlined(function)

    def choose(size: int, *arguments: Any) -> Any:
        keep_loops()
        if size <= least:
            return body(least, *arguments)
        if middle and size == middle:
            return body(middle, *arguments)
        return body(most if most else size, *arguments)

    choose.__name__ = choose.__qualname__ = f"{function.__name__}_specialised"
    return kernel(choose)


# For a kernel whose first argument is the width. The narrowest is the usual case.
by_width = partial(specialised, least=NARROWEST)


class _VectorType(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(name=f"{dtype}x{lanes}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Any) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.lanes))


DOUBLES, SINGLES = _VectorType(types.float64, LANES), _VectorType(types.float32, SINGLE_LANES)


def _vector_of(dtype: Any) -> _VectorType:
    return SINGLES if dtype == types.float32 else DOUBLES


def operation(typer: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Turn a function that emits LLVM instructions into one that kernels can call.

    `typer` gets the types of the arguments, and returns that of the result or a whole signature.
    """

    def define(emit: Callable[..., Any]) -> Any:
        def handle() -> None:
            raise NotImplementedError(f"{emit.__name__} exists only inside a kernel")

        type_callable(handle)(lambda context: typer)
        lower_builtin(handle, types.VarArg(types.Any))(lambda context, builder, _, values: emit(builder, *values))
        return handle

    return define


def shuffle(builder: Any, one: Any, other: Any, lanes: Sequence[int]) -> Any:
    """These lanes of the two vectors joined."""
    return builder.shuffle_vector(one, other, ir.Constant(ir.VectorType(_INDEX, len(lanes)), list(lanes)))


def address(builder: Any, pointer: Any, at: Any, lanes: int | None = None) -> Any:
    """Of a vector."""
    element = pointer.type.pointee
    return builder.bitcast(builder.gep(pointer, [at]), ir.VectorType(element, lanes or _lanes(element)).as_pointer())


def _lanes(element: Any) -> int:
    return SINGLE_LANES if element == ir.FloatType() else LANES


def _fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    name = f"llvm.fmuladd.v{a.type.count}{a.type.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(a.type, [a.type] * 3), name)
    return builder.call(function, [a, b, c])


fma = operation(lambda a, b, c: a(a, a, a))(_fma)


@operation(lambda pointer: types.int64)
def lanes_of(builder: Any, pointer: Any) -> Any:
    return ir.IntType(64)(_lanes(pointer.type.pointee))


@operation(lambda pointer, at: _vector_of(pointer.dtype)(pointer, types.int64))
def load(builder: Any, pointer: Any, at: Any) -> Any:
    return builder.load(address(builder, pointer, at), align=4)


@operation(lambda pointer, at, vector: types.none(pointer, types.int64, _vector_of(pointer.dtype)))
def store(builder: Any, pointer: Any, at: Any, vector: Any) -> Any:
    builder.store(vector, address(builder, pointer, at), align=4)
    return cgutils.voidptr_t(None)


@operation(lambda pointer, by: pointer(pointer, types.int64))
def shifted(builder: Any, pointer: Any, by: Any) -> Any:
    return builder.gep(pointer, [by])


def _splat(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, _lanes(value.type)), None)
    return shuffle(builder, builder.insert_element(empty, value, _INDEX(0)), empty, [0] * empty.type.count)


splat = operation(lambda value: _vector_of(value)(_vector_of(value).dtype))(_splat)
# The same, in the precision of a pointer.
splat_for = operation(lambda pointer, value: _vector_of(pointer.dtype)(pointer, pointer.dtype))(
    lambda builder, pointer, value: _splat(builder, value)
)


@operation(lambda first, second: SINGLES(DOUBLES, DOUBLES))
def to_single(builder: Any, first: Any, second: Any) -> Any:
    joined = shuffle(builder, first, second, range(SINGLE_LANES))
    return builder.fptrunc(joined, ir.VectorType(ir.FloatType(), SINGLE_LANES))


@operation(lambda vector: vector.dtype)
def total(builder: Any, vector: Any) -> Any:
    for gap in (8, 4, 2, 1):
        if gap < vector.type.count:
            swapped = shuffle(builder, vector, vector, [lane ^ gap for lane in range(vector.type.count)])
            vector = builder.fadd(vector, swapped)
    return builder.extract_element(vector, _INDEX(0))


@operation(lambda a, b: a(a, a))
def lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@operation(lambda a, b: a(a, a))
def greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


class _Format(NamedTuple):
    """Of a float: its bits, those of its fraction, and the powers of a series that reaches its precision."""

    bits: int
    fraction: int
    n_powers: int


_DOUBLE, _SINGLE = _Format(64, 52, 12), _Format(32, 23, 10)
LOG2_E = 1 / math.log(2)


@operation(lambda x: types.UniTuple(x, 2))
def exp2_and_inverse(builder: Any, x: Any) -> Any:
    """2**x and 2**-x, which must not overflow. With n the nearest integer, they are 2**n times a series in x - n."""
    form, lanes = _SINGLE if x.type.element == ir.FloatType() else _DOUBLE, x.type.count
    bits = ir.VectorType(ir.IntType(form.bits), lanes)

    def coefficient(power: int) -> Any:
        return ir.Constant(x.type, [math.log(2) ** power / math.factorial(power)] * lanes)

    def every_other_power(highest: int) -> Any:
        series = coefficient(highest)
        for power in range(highest - 2, -1, -2):
            series = _fma(builder, series, square, coefficient(power))
        return series

    # Adding 1.5 * 2**fraction rounds to an integer and leaves that integer in the low bits.
    rounder = ir.Constant(x.type, [1.5 * 2.0**form.fraction] * lanes)
    rounded = builder.fadd(x, rounder)
    rest = builder.fsub(x, builder.fsub(rounded, rounder))
    square = builder.fmul(rest, rest)
    even, odd = every_other_power(form.n_powers - 2), every_other_power(form.n_powers - 1)
    exponent = builder.shl(builder.bitcast(rounded, bits), ir.Constant(bits, [form.fraction] * lanes))
    up = builder.add(builder.bitcast(_fma(builder, rest, odd, even), bits), exponent)
    down = builder.sub(builder.bitcast(_fma(builder, builder.fneg(rest), odd, even), bits), exponent)
    return cgutils.pack_array(builder, [builder.bitcast(up, x.type), builder.bitcast(down, x.type)])


@inlined
def exp(x: Vector) -> Vector:
    """In double precision, for |x| <= 700."""
    return exp2_and_inverse(x * splat(LOG2_E))[0]


def _define_arithmetic(symbol: Any, instruction: str) -> None:
    type_callable(symbol)(lambda context: lambda a, b: a if isinstance(a, _VectorType) and a == b else None)
    lower_builtin(symbol, _VectorType, _VectorType)(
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
