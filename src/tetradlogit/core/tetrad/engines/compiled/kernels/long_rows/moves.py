"""Moving values between arrays by receiver and vectors of items. Quads become four vectors, one for each term."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..simd import SINGLE_LANES, SINGLES, address, operation, shuffle
from .records import QUAD

_FOUR = types.UniTuple(SINGLES, QUAD)


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Each 4 x 4 square of lanes, by the shuffles that processors have."""

    def mixed(one: Any, other: Any, pattern: tuple[int, ...]) -> Any:
        lanes = [first + lane % QUAD + lane // QUAD * SINGLE_LANES for first in firsts for lane in pattern]
        return shuffle(builder, one, other, lanes)

    firsts = range(0, SINGLE_LANES, QUAD)
    halves = [(mixed(rows[0], rows[1], half), mixed(rows[2], rows[3], half)) for half in ((0, 4, 1, 5), (2, 6, 3, 7))]
    return [mixed(*half, pattern) for half in halves for pattern in ((0, 1, 4, 5), (2, 3, 6, 7))]


def _receiver(builder: Any, receivers: Any, item: int) -> Any:
    return builder.zext(builder.load(builder.gep(receivers, [ir.IntType(64)(item)])), ir.IntType(64))


@operation(lambda values, receivers, vector: types.none)
def scatter(builder: Any, values: Any, receivers: Any, vector: Any) -> Any:
    for item in range(vector.type.count):
        place = builder.gep(values, [_receiver(builder, receivers, item)])
        builder.store(builder.extract_element(vector, ir.IntType(32)(item)), place)
    return cgutils.voidptr_t(None)


def _quad_of(builder: Any, quads: Any, receivers: Any, item: int) -> Any:
    receiver = _receiver(builder, receivers, item)
    return address(builder, quads, builder.mul(receiver, receiver.type(QUAD)), QUAD)


@operation(lambda quads, receivers: _FOUR)
def load_quads(builder: Any, quads: Any, receivers: Any) -> Any:
    """Those of the next SINGLE_LANES receivers."""
    rows = []
    for row in range(QUAD):
        parts = [
            builder.load(_quad_of(builder, quads, receivers, at), align=4) for at in range(row, SINGLE_LANES, QUAD)
        ]
        while len(parts) > 1:
            pairs = zip(parts[::2], parts[1::2], strict=True)
            parts = [shuffle(builder, one, other, range(2 * one.type.count)) for one, other in pairs]
        rows.append(parts[0])
    return cgutils.pack_array(builder, _transposed(builder, rows))


@operation(lambda quads, receivers, terms: types.none(quads, receivers, _FOUR))
def store_quads(builder: Any, quads: Any, receivers: Any, terms: Any) -> Any:
    for row, vector in enumerate(_transposed(builder, cgutils.unpack_tuple(builder, terms))):
        for first in range(0, SINGLE_LANES, QUAD):
            quad = shuffle(builder, vector, vector, range(first, first + QUAD))
            builder.store(quad, _quad_of(builder, quads, receivers, first + row), align=4)
    return cgutils.voidptr_t(None)
