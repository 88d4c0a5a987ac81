"""Vector loops, and a small matrix product."""

from __future__ import annotations

from .simd import LANES, Pointer, Vector, fma, inlined, keep_loops, load, shifted, splat, store, total

Four = tuple[Vector, Vector, Vector, Vector]


@inlined
def four_zeros() -> Four:
    return splat(0.0), splat(0.0), splat(0.0), splat(0.0)


@inlined
def add_outer(sums: Four, terms: Pointer, basis: Vector) -> Four:
    return (
        fma(splat(terms[0]), basis, sums[0]),
        fma(splat(terms[1]), basis, sums[1]),
        fma(splat(terms[2]), basis, sums[2]),
        fma(splat(terms[3]), basis, sums[3]),
    )


@inlined
def add_rows(sums: Four, rows: Pointer, step: int, basis: Vector) -> Four:
    return (
        fma(load(rows, 0), basis, sums[0]),
        fma(load(rows, step), basis, sums[1]),
        fma(load(rows, 2 * step), basis, sums[2]),
        fma(load(rows, 3 * step), basis, sums[3]),
    )


@inlined
def padded(count: int) -> int:
    return (count + LANES - 1) & -LANES


@inlined
def clear(target: Pointer, size: int) -> None:
    keep_loops()
    for at in range(0, size, LANES):
        store(target, at, splat(0.0))


@inlined
def add_scaled(target: Pointer, base: Pointer, factor: float, source: Pointer, size: int) -> None:
    """target = base + factor * source"""
    keep_loops()
    for at in range(0, size, LANES):
        store(target, at, fma(splat(factor), load(source, at), load(base, at)))


@inlined
def dot(left: Pointer, right: Pointer, size: int) -> float:
    keep_loops()
    sums = splat(0.0)
    for at in range(0, size, LANES):
        sums = fma(load(left, at), load(right, at), sums)
    return total(sums)


@inlined
def add_to_rows(rows: Pointer, step: int, factor: Vector, sums: Four) -> None:
    store(rows, 0, fma(factor, sums[0], load(rows, 0)))
    store(rows, step, fma(factor, sums[1], load(rows, step)))
    store(rows, 2 * step, fma(factor, sums[2], load(rows, 2 * step)))
    store(rows, 3 * step, fma(factor, sums[3], load(rows, 3 * step)))


@inlined
def add_products(out: Pointer, left: Pointer, left_width: int, right: Pointer, count: int, width: int) -> None:
    """out += left' right, for `count` rows of each. Both widths are multiples of LANES."""
    keep_loops()
    for row in range(0, left_width, LANES):
        for lane in range(0, width, LANES):
            sums = four_zeros()
            for at in range(count):
                sums = add_outer(sums, shifted(left, at * left_width + row), load(right, at * width + lane))
            add_to_rows(shifted(out, row * width + lane), width, splat(1.0), sums)
