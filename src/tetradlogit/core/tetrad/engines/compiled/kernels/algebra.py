"""Vector loops, and two small matrix products."""

from __future__ import annotations

from .simd import (
    LANES,
    Pointer,
    Vector,
    fma,
    inlined,
    keep_loops,
    kernel,
    lanes_of,
    load,
    shifted,
    splat,
    splat_for,
    store,
    total,
)

# A *page* is a matrix with this many columns, which stays in the fastest cache. The products take
# ROWS rows at a time: enough sums to keep two pipes of multiply-adds busy.
PAGE, ROWS = 96, 8

Four = tuple[Vector, Vector, Vector, Vector]


@inlined
def padded(count: int) -> int:
    return (count + LANES - 1) & -LANES


@inlined
def clear(target: Pointer, size: int) -> None:
    keep_loops()
    for at in range(0, size, lanes_of(target)):
        store(target, at, splat_for(target, 0.0))


@inlined
def add_scaled(target: Pointer, base: Pointer, factor: float, source: Pointer, size: int) -> None:
    """target = base + factor * source"""
    keep_loops()
    for at in range(0, size, lanes_of(target)):
        store(target, at, fma(splat_for(target, factor), load(source, at), load(base, at)))


@inlined
def dot(left: Pointer, right: Pointer, size: int) -> float:
    keep_loops()
    sums = splat_for(left, 0.0)
    for at in range(0, size, lanes_of(left)):
        sums = fma(load(left, at), load(right, at), sums)
    return total(sums)


@inlined
def four_rows(rows: Pointer, width: int, are_wanted: bool) -> Four:
    if not are_wanted:
        zero = splat_for(rows, 0.0)
        return zero, zero, zero, zero
    return load(rows, 0), load(rows, width), load(rows, 2 * width), load(rows, 3 * width)


@inlined
def add_outer(sums: Four, factors: Pointer, step: int, vector: Vector, n_rows: int) -> Four:
    """Only the first `n_rows` sums change. That must be a constant, for the tests to be compiled away."""
    return (
        fma(splat(factors[0]), vector, sums[0]),
        fma(splat(factors[step]), vector, sums[1]) if n_rows > 1 else sums[1],
        fma(splat(factors[2 * step]), vector, sums[2]) if n_rows > 2 else sums[2],
        fma(splat(factors[3 * step]), vector, sums[3]) if n_rows > 3 else sums[3],
    )


@inlined
def store_rows(rows: Pointer, width: int, sums: Four) -> None:
    store(rows, 0, sums[0])
    store(rows, width, sums[1])
    store(rows, 2 * width, sums[2])
    store(rows, 3 * width, sums[3])


@inlined
def _multiply(
    out: Pointer, left: Pointer, steps: tuple[int, int], right: Pointer, shape: tuple[int, int, int], adds: bool
) -> None:
    """Entry (i, k) of `left` is at i * steps[0] + k * steps[1]. Constant steps make this twice as fast."""
    keep_loops()
    (row_step, inner_step), (n_rows, n_inner, width) = steps, shape
    for row in range(0, n_rows, ROWS):
        for lane in range(0, width, LANES):
            upper, lower = shifted(out, row * width + lane), shifted(out, (row + 4) * width + lane)
            one, other = four_rows(upper, width, adds), four_rows(lower, width, adds)
            factors, vectors = shifted(left, row * row_step), shifted(right, lane)
            for _ in range(n_inner):
                one = add_outer(one, factors, row_step, load(vectors, 0), 4)
                other = add_outer(other, shifted(factors, 4 * row_step), row_step, load(vectors, 0), 4)
                factors, vectors = shifted(factors, inner_step), shifted(vectors, width)
            store_rows(upper, width, one)
            store_rows(lower, width, other)


@kernel
def page_times(out: Pointer, page: Pointer, right: Pointer, shape: tuple[int, int, int], adds: bool) -> None:
    """out = page right, or with `adds` out += page right. `shape` is (rows of out, rows of right, width).

    Whole blocks of ROWS rows are read and written.
    """
    keep_loops()
    _multiply(out, page, (PAGE, 1), right, shape, adds)


@kernel
def transposed_page_times(out: Pointer, page: Pointer, right: Pointer, shape: tuple[int, int, int], adds: bool) -> None:
    keep_loops()
    _multiply(out, page, (1, PAGE), right, shape, adds)


@kernel
def add_products(out: Pointer, left: Pointer, right: Pointer, count: int, width: int) -> None:
    """out += left' right, for `count` rows of each. The width is a multiple of 4."""
    keep_loops()
    for row in range(0, width, 4):
        for lane in range(0, width, LANES):
            target = shifted(out, row * width + lane)
            even, odd = four_rows(target, width, True), four_rows(target, width, False)
            factors, vectors = shifted(left, row), shifted(right, lane)
            for _ in range(count >> 1):
                even = add_outer(even, factors, 1, load(vectors, 0), 4)
                odd = add_outer(odd, shifted(factors, width), 1, load(vectors, width), 4)
                factors, vectors = shifted(factors, 2 * width), shifted(vectors, 2 * width)
            if count & 1:
                even = add_outer(even, factors, 1, load(vectors, 0), 4)
            store_rows(target, width, (even[0] + odd[0], even[1] + odd[1], even[2] + odd[2], even[3] + odd[3]))
