"""The small matrix product that does nearly all of the kernels' arithmetic."""

from __future__ import annotations

from tetradlogit.core.kernels.simd import LANES, Pointer, fma, kernel, load, shifted, splat, store


@kernel
def padded(count: int) -> int:
    return (count + LANES - 1) & -LANES


@kernel
def clear(target: Pointer, size: int) -> None:
    for at in range(0, size, LANES):
        store(target, at, splat(0.0))


@kernel
def add_scaled(target: Pointer, base: Pointer, factor: float, source: Pointer, size: int) -> None:
    """target = base + factor * source"""
    for at in range(0, size, LANES):
        store(target, at, fma(splat(factor), load(source, at), load(base, at)))


@kernel
def product(
    out: Pointer,
    left: Pointer,
    row_step: int,
    inner_step: int,
    right: Pointer,
    n_rows: int,
    n_inner: int,
    width: int,
    accumulate: bool,
) -> None:
    """out[i, :] (+)= sum over j of left[i * row_step + j * inner_step] * right[j, :].

    Rows go four at a time, so up to three rows past the last are read and overwritten. Two sets of four
    sums hide the latency of the multiply-add.
    """
    zero = splat(0.0)
    for row in range(0, n_rows, 4):
        for lane in range(0, width, LANES):
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = zero
            p, r = shifted(left, row * row_step), shifted(right, lane)
            for _ in range(n_inner >> 1):
                x, y, n = load(r, 0), load(r, width), shifted(p, inner_step)
                a0, b0 = fma(splat(p[0]), x, a0), fma(splat(n[0]), y, b0)
                a1, b1 = fma(splat(p[row_step]), x, a1), fma(splat(n[row_step]), y, b1)
                a2, b2 = fma(splat(p[2 * row_step]), x, a2), fma(splat(n[2 * row_step]), y, b2)
                a3, b3 = fma(splat(p[3 * row_step]), x, a3), fma(splat(n[3 * row_step]), y, b3)
                p, r = shifted(n, inner_step), shifted(r, 2 * width)
            if n_inner & 1:
                x = load(r, 0)
                a0, a1 = fma(splat(p[0]), x, a0), fma(splat(p[row_step]), x, a1)
                a2, a3 = fma(splat(p[2 * row_step]), x, a2), fma(splat(p[3 * row_step]), x, a3)
            o = shifted(out, row * width + lane)
            if accumulate:
                a0, a1 = a0 + load(o, 0), a1 + load(o, width)
                a2, a3 = a2 + load(o, 2 * width), a3 + load(o, 3 * width)
            store(o, 0, a0 + b0)
            store(o, width, a1 + b1)
            store(o, 2 * width, a2 + b2)
            store(o, 3 * width, a3 + b3)
