"""The Kalman filter's matrix work. Each function is NumPy, with the loops that Numba compiles.

A slope or a gain has six rows, and those outside a mask come out as zeros. The loops hold one chunk
of all six in registers, and skip the columns of a slope that are zero, which are most of them.
All rows are padded to whole chunks, so a symmetric matrix may be wider than it is high.
"""

from __future__ import annotations

from math import inf, sqrt
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.kernels.chunks import WIDTH, chunks_of
from ...core.kernels.compiler import compiled_for, inlined, kernel
from ..kernels.axes import Record

AXES_IN = [np.array([axis for axis in range(6) if mask >> axis & 1], int) for mask in range(64)]

Six = tuple[Any, Any, Any, Any, Any, Any]
"""Floats or chunks, one from each row."""
_ZEROS = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@inlined
def _load_six(flat: Any, first: int, stride: int) -> Six:
    # An index without a sign spares Numba the test for counting from the end.
    at, step = np.uint64(first), np.uint64(stride)
    b = at + step
    c = b + step
    d = c + step
    e = d + step
    return flat[at], flat[b], flat[c], flat[d], flat[e], flat[e + step]


@inlined
def _store_six(flat: Any, first: int, six: Six) -> None:
    for i in range(6):
        flat[np.uint64(first + i)] = six[i]


@inlined
def _add_scaled(totals: Six, factors: Six, x: Any) -> Six:
    (a, b, c, d, e, f), (p, q, r, s, t, u) = totals, factors
    return a + p * x, b + q * x, c + r * x, d + s * x, e + t * x, f + u * x


@inlined
def _dot(factors: Six, six: Six) -> Any:
    (p, q, r, s, t, u), (a, b, c, d, e, f) = factors, six
    # From zero, so that the multiplications fuse with the additions in one order everywhere.
    return 0.0 + p * a + q * b + r * c + s * d + t * e + u * f


@inlined
def copy(source: Record, target: Record) -> None:
    target[:] = source


@compiled_for(copy)
def _copy(source: Record, target: Record) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@inlined
def clear(matrix: Array) -> None:
    matrix.fill(0.0)


@compiled_for(clear)
def _clear(matrix: Array) -> None:
    for i in range(matrix.size):
        matrix.flat[i] = 0.0


@kernel
def project(
    matrix: Array, slope: Array, mask: int, product: Array, square: Array, columns: Record
) -> None:
    """`H Σ` into `product`, and `H Σ Hᵀ`, flat, into `square`. `columns` is room to work in."""
    used = np.zeros_like(slope)
    used[AXES_IN[mask]] = slope[AXES_IN[mask]]
    product[:] = used[:, : len(matrix)] @ matrix
    square[:] = (used @ product.T).ravel()


@compiled_for(project)
def _project(
    matrix: Array, slope: Array, mask: int, product: Array, square: Array, columns: Record
) -> None:
    size, used = matrix.shape[1], _list_columns(slope, product[0], columns)
    width, rows, out = size // WIDTH, chunks_of(matrix), chunks_of(product)
    for chunk in range(width):
        totals = _ZEROS
        for n in range(used):
            k = int(columns[n])
            row = rows[np.uint64(k * width + chunk)]
            totals = _add_scaled(totals, _load_six(slope.flat, k, size), row)
        for i in range(6):
            out[np.uint64(i * width + chunk)] = totals[i] if mask >> i & 1 else 0.0
    for i in range(6):
        sums = _ZEROS
        for n in range(used if mask >> i & 1 else 0):
            k = int(columns[n])
            entry = slope.flat[np.uint64(i * size + k)]
            sums = _add_scaled(sums, _load_six(product.flat, k, size), entry)
        _store_six(square, 6 * i, sums)


@inlined
def _list_columns(slope: Array, spare: Array, columns: Record) -> int:
    """Put the indices of those that are not zero into `columns`, and return their number."""
    width, used = slope.shape[1] // WIDTH, 0
    for chunk in range(width):
        a, b, c, d, e, f = _load_six(chunks_of(slope), chunk, width)
        chunks_of(spare)[chunk] = (abs(a) + abs(b)) + (abs(c) + abs(d)) + (abs(e) + abs(f))
    for k in range(len(columns)):
        if spare[k] != 0.0:
            columns[np.uint64(used)] = k
            used += 1
    return used


@kernel
def replace_rows(covariance: Array, first: int, count: int, rows: Array, corner: Array) -> None:
    """Write `count` rows from `first` on, and as columns. `corner` is where they cross, flat."""
    lower = np.tril(corner.reshape(6, 6)[:count, :count])
    covariance[first : first + count] = rows[:count]
    covariance[:, first : first + count] = rows[:count, : len(covariance)].T
    covariance[first : first + count, first : first + count] = lower + np.tril(lower, -1).T


@compiled_for(replace_rows)
def _replace_rows(covariance: Array, first: int, count: int, rows: Array, corner: Array) -> None:
    height, size = covariance.shape
    width, source, target = size // WIDTH, chunks_of(rows), chunks_of(covariance)
    if count == 6:
        for j in range(height):
            _store_six(covariance.flat, j * size + first, _load_six(rows.flat, j, size))
    else:
        for i in range(count):
            for j in range(height):
                covariance.flat[np.uint64(j * size + first + i)] = rows[i, j]
    for chunk in range(count * width):
        target[np.uint64(first * width + chunk)] = source[chunk]
    for i in range(count):
        for j in range(i + 1):
            entry = corner[6 * i + j]
            covariance.flat[np.uint64((first + i) * size + first + j)] = entry
            covariance.flat[np.uint64((first + j) * size + first + i)] = entry


@kernel
def cholesky(matrix: Array, mask: int) -> bool:
    """Turn the block of `mask` in a flat 6×6 matrix into its lower factor, if it is definite."""
    for i in range(6):
        for j in range(6):
            if j > i or not mask >> i & mask >> j & 1:
                matrix[6 * i + j] = 0.0
                continue
            rest = matrix[6 * i + j]
            for k in range(j):
                rest -= matrix[6 * i + k] * matrix[6 * j + k]
            if j < i:
                matrix[6 * i + j] = rest / matrix[7 * j]
            elif 0.0 < rest < inf:
                matrix[7 * i] = sqrt(rest)
            else:
                return False
    return True


@kernel
def whiten(factor: Array, mask: int, vector: Array) -> None:
    """`L⁻¹ v` in place, with zeros outside `mask`."""
    for i in range(6):
        rest = vector[i]
        for j in range(i):
            rest -= factor[6 * i + j] * vector[j]
        vector[i] = rest / factor[7 * i] if mask >> i & 1 else 0.0


@kernel
def whiten_rows(factor: Array, mask: int, rows: Array) -> None:
    """`L⁻¹ rows` in place, on the rows of `mask`."""
    axes = AXES_IN[mask]
    rows[axes] = np.linalg.solve(factor.reshape(6, 6)[axes][:, axes], rows[axes])


@compiled_for(whiten_rows)
def _whiten_rows(factor: Array, mask: int, rows: Array) -> None:
    width, chunks = rows.shape[1] // WIDTH, chunks_of(rows)
    for i in range(6):
        if mask >> i & 1:
            inverse = 1.0 / factor[7 * i]
            for chunk in range(width):
                rest = chunks[np.uint64(i * width + chunk)]
                for j in range(i):
                    if mask >> j & 1:
                        rest = rest - factor[6 * i + j] * chunks[np.uint64(j * width + chunk)]
                chunks[np.uint64(i * width + chunk)] = inverse * rest


@kernel
def combine_rows(weights: Array, rows: Array, out: Array) -> None:
    """`rowsᵀ · weights`."""
    out[:] = weights @ rows


@compiled_for(combine_rows)
def _combine_rows(weights: Array, rows: Array, out: Array) -> None:
    source, target, factors = chunks_of(rows), chunks_of(out), _load_six(weights, 0, 1)
    for chunk in range(len(target)):
        target[chunk] = _dot(factors, _load_six(source, chunk, len(target)))


@kernel
def subtract_square(matrix: Array, rows: Array) -> None:
    """`matrix − rowsᵀ · rows` in place."""
    matrix -= rows.T[: len(matrix)] @ rows


@compiled_for(subtract_square)
def _subtract_square(matrix: Array, rows: Array) -> None:
    height, size = matrix.shape
    width, source, target = size // WIDTH, chunks_of(rows), chunks_of(matrix)
    for chunk in range(width):
        six = _load_six(source, chunk, width)
        for j in range(height):
            at = np.uint64(j * width + chunk)
            target[at] = target[at] - _dot(_load_six(rows.flat, j, size), six)


@kernel
def subtract_half_product(rows: Array, square: Array, slope: Array) -> None:
    """`rows − ½ square · slope` in place. `square` is flat."""
    rows -= 0.5 * square.reshape(6, 6) @ slope


@compiled_for(subtract_half_product)
def _subtract_half_product(rows: Array, square: Array, slope: Array) -> None:
    width, target = rows.shape[1] // WIDTH, chunks_of(rows)
    for chunk in range(width):
        six = _load_six(chunks_of(slope), chunk, width)
        for i in range(6):
            at = np.uint64(i * width + chunk)
            target[at] = target[at] - 0.5 * _dot(_load_six(square, 6 * i, 1), six)


@kernel
def subtract_both_ways(
    matrix: Array, slope: Array, rows: Array, spare: Array, columns: Record
) -> None:
    """`matrix − slopeᵀ rows − rowsᵀ slope` in place, exactly symmetric."""
    product = slope.T @ rows
    matrix -= (product + product.T)[: len(matrix)]


@compiled_for(subtract_both_ways)
def _subtract_both_ways(
    matrix: Array, slope: Array, rows: Array, spare: Array, columns: Record
) -> None:
    height, size = matrix.shape
    width, target = size // WIDTH, chunks_of(matrix)
    for n in range(_list_columns(slope, spare, columns)):
        k = int(columns[n])
        factors = _load_six(slope.flat, k, size)
        for chunk in range(width):
            at = np.uint64(k * width + chunk)
            target[at] = target[at] - _dot(factors, _load_six(chunks_of(rows), chunk, width))
        matrix[k, k] -= _dot(factors, _load_six(rows.flat, k, size))
        for j in range(height):
            matrix.flat[np.uint64(j * size + k)] = matrix.flat[np.uint64(k * size + j)]


@kernel
def multiply_vector(rows: Array, vector: Array, out: Array) -> None:
    out[:] = rows @ vector


@compiled_for(multiply_vector)
def _multiply_vector(rows: Array, vector: Array, out: Array) -> None:
    sums = _ZEROS
    for k in range(len(vector)):
        sums = _add_scaled(sums, _load_six(rows.flat, k, len(vector)), vector[k])
    _store_six(out, 0, sums)


@inlined
def copy_rows(source: Array, target: Array) -> None:
    """Into the first rows of `target`, with zeros in the others."""
    target[: len(source)], target[len(source) :] = source, 0.0


@compiled_for(copy_rows)
def _copy_rows(source: Array, target: Array) -> None:
    given, chunks = chunks_of(source), chunks_of(target)
    for chunk in range(len(chunks)):
        chunks[chunk] = given[chunk] if chunk < len(given) else 0.0


@kernel
def add_spread(covariance: Array, other: Array, offset: Array, share: float) -> None:
    """Make `covariance` that of its mixture with `share` of `other`, which lies `offset` away."""
    spread = share * np.outer(offset[: len(covariance)], offset)
    covariance[:] = (1.0 - share) * (covariance + spread) + share * other


@compiled_for(add_spread)
def _add_spread(covariance: Array, other: Array, offset: Array, share: float) -> None:
    for i in range(covariance.shape[0]):
        for j in range(covariance.shape[1]):
            spread = share * (offset[i] * offset[j])
            covariance[i, j] = (1.0 - share) * (covariance[i, j] + spread) + share * other[i, j]
