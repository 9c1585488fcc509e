"""Projection onto positive semidefinite matrices whose traces share a limit."""

import numpy as np

from mimo_gym._arrays import ComplexArray, FloatArray, from_eigen, hermitian_part
from mimo_gym.kernels.jit import inner, kernel
from mimo_gym.kernels.lanes import WIDTH, add, conj, fma, load, negate, pivot, scale, splat, store
from mimo_gym.kernels.packs import Pack, allocate, fill_run, unpack_hermitian

_LARGEST = 12  # LAPACK is the faster beyond this size
_SWEEPS = 30


def project(
    matrices: ComplexArray, steps: FloatArray, prices: FloatArray, limits: FloatArray
) -> tuple[ComplexArray, FloatArray]:
    """(24) of the multi-carrier paper, for `matrices - step (price + surcharge) I`.

    Args:
        matrices: Hermitian, `[subcarrier, link, tx_ant, tx_ant]`.
        steps: `[subcarrier, link]`.
        prices: One for each link.
        limits: The most that each link's traces may sum to.

    Returns:
        The projections, and the least surcharge that keeps each link within its limit.
    """
    m = matrices.shape[-1]
    if m > _LARGEST:
        values, vectors = np.linalg.eigh(matrices)
        surcharges = _lower(values, steps, prices, limits)
        return hermitian_part(from_eigen(values, vectors)), surcharges
    out, values = np.empty_like(matrices), np.empty(matrices.shape[:-1])
    packs = _diagonalise(matrices, values.reshape(-1, m))
    surcharges = _lower(values, steps, prices, limits)
    _rebuild(values.reshape(-1, m), packs, out.reshape(-1, m, m))
    return out, surcharges


@kernel
def _lower(
    values: FloatArray, steps: FloatArray, prices: FloatArray, limits: FloatArray
) -> FloatArray:
    """Lower and clip the eigenvalues in place. Newton's method finds each surcharge exactly."""
    carriers, links, m = values.shape
    surcharges = np.zeros(links)
    for link in range(links):
        charge, total = prices[link], 0.0
        while True:
            total = slope = 0.0
            for carrier in range(carriers):
                for a in range(m):
                    left = values[carrier, link, a] - steps[carrier, link] * charge
                    total += max(left, 0.0)
                    slope += steps[carrier, link] * (left > 0)
            raised = charge + (total - limits[link]) / slope
            if not (total > limits[link] and raised > charge):
                break
            charge = raised
        shrink = limits[link] / total if total > limits[link] else 1.0  # by rounding alone
        for carrier in range(carriers):
            for a in range(m):
                left = values[carrier, link, a] - steps[carrier, link] * charge
                values[carrier, link, a] = shrink * max(left, 0.0)
        surcharges[link] = charge - prices[link]
    return surcharges


@inner
def _rotate(matrix: Pack, vectors: Pack, p: int, q: int) -> None:
    """The Jacobi rotation that zeroes entry (p, q) in every lane. `pivot` gives 1 / sqrt."""
    zero, half, entry = splat(0.0), splat(0.5), load(matrix, p, q)
    split = fma(half, add(load(matrix, q, q), negate(load(matrix, p, p))), splat(1e-150))
    square = scale(split, split)
    sign = scale(split, pivot(square, zero))
    reach = scale(scale(half, sign), pivot(fma(entry, conj(entry), square), zero))
    cosine_squared = fma(split, reach, half)
    secant = pivot(cosine_squared, zero)
    c, s = scale(cosine_squared, secant), scale(scale(entry, reach), secant)
    shift = scale(scale(splat(1.0), fma(s, conj(entry), zero)), secant)
    against = negate(conj(s))
    for k in range(len(matrix)):
        left, right = load(vectors, k, p), load(vectors, k, q)
        store(vectors, k, p, fma(against, right, scale(left, c)))
        store(vectors, k, q, fma(s, left, scale(right, c)))
        if k != p and k != q:
            left, right = load(matrix, k, p), load(matrix, k, q)
            left, right = fma(against, right, scale(left, c)), fma(s, left, scale(right, c))
            store(matrix, k, p, left)
            store(matrix, p, k, conj(left))
            store(matrix, k, q, right)
            store(matrix, q, k, conj(right))
    store(matrix, p, p, add(load(matrix, p, p), negate(shift)))
    store(matrix, q, q, add(load(matrix, q, q), shift))
    store(matrix, p, q, splat(0.0))
    store(matrix, q, p, splat(0.0))


@inner
def _is_diagonal(matrix: Pack, scratch: Pack) -> bool:
    excess = splat(0.0)
    for i in range(len(matrix)):
        excess = fma(load(matrix, i, i), scale(load(matrix, i, i), splat(-1e-22)), excess)
        for j in range(i):
            excess = fma(load(matrix, i, j), load(matrix, j, i), excess)
    store(scratch, 0, 0, excess)
    worst = 0.0
    for lane in range(WIDTH):
        worst = max(worst, scratch[0, 0, lane])
    return worst == 0


@kernel
def _diagonalise(matrices: ComplexArray, values: FloatArray) -> FloatArray:
    """Write the eigenvalues, and return the eigenvectors as packs."""
    count, m = values.shape
    packs = np.zeros((-(-count // WIDTH), m, m, 2 * WIDTH))
    matrix, lanes, scratch = allocate(m, m), allocate(1, 1), np.empty(WIDTH, np.int64)
    for first in range(0, count, WIDTH):
        vectors = packs[first // WIDTH]
        fill_run(matrix, matrices, first, count, scratch)
        for a in range(m):
            store(vectors, a, a, splat(1.0))
        for _ in range(_SWEEPS):
            if _is_diagonal(matrix, lanes):
                break
            for p in range(m):
                for q in range(p + 1, m):
                    _rotate(matrix, vectors, p, q)
        for lane in range(min(WIDTH, count - first)):
            for a in range(m):
                values[first + lane, a] = matrix[a, a, lane]
    return packs


@kernel
def _rebuild(values: FloatArray, packs: FloatArray, out: ComplexArray) -> None:
    """The inverse of `_diagonalise`."""
    count, m = values.shape
    matrix, diagonal = allocate(m, m), allocate(1, m)
    for first in range(0, count, WIDTH):
        vectors = packs[first // WIDTH]
        for a in range(m):
            for lane in range(WIDTH):
                diagonal[0, a, lane] = values[min(first + lane, count - 1), a]
        for i in range(m):
            for j in range(i + 1):
                entry = splat(0.0)
                for a in range(m):
                    weighted = scale(load(vectors, i, a), load(diagonal, 0, a))
                    entry = fma(weighted, conj(load(vectors, j, a)), entry)
                store(matrix, i, j, entry)
        for lane in range(min(WIDTH, count - first)):
            unpack_hermitian(out[first + lane], matrix, 0, lane)
