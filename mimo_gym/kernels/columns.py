"""The sum rate at a receiver with many antennas, where a lane is one row of a column.

`rates.mac` gives a lane to each user, so it works on their padding too, and factorises the same
matrix in every lane. This does neither. It adds in the same order, and so gives the same bits.
"""

from typing import Any

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from mimo_gym._arrays import LN2, ComplexArray, FloatArray, IntArray
from mimo_gym.kernels import packs
from mimo_gym.kernels.jit import kernel, leaf
from mimo_gym.kernels.lanes import (
    WIDTH,
    add,
    conj,
    fma,
    gather,
    load,
    negate,
    scale,
    splat,
    store,
)
from mimo_gym.kernels.packs import Pack


def is_faster(antennas: tuple[int, ...], n: int) -> bool:
    """Than `rates.mac`, by a count of their multiplications and loads."""
    m, blocks = max(antennas), -(-n // WIDTH)
    triangle = sum(min(n, (block + 1) * WIDTH) for block in range(blocks))
    by_users = -(-len(antennas) // WIDTH) * m * n * ((n + 1) / 2 + m + 2) + n**3 / 5
    return sum(antennas) * (triangle + blocks * (m + 4)) < by_users


@kernel
def sum_rates(gain: ComplexArray, q: ComplexArray, antennas: IntArray, out: FloatArray) -> None:
    """gain[batch, user, rx_ant, tx_ant], q[batch, user, tx_ant, tx_ant]."""
    _, users, n, m = gain.shape
    blocks, count = -(-n // WIDTH), users * m
    memory = packs.allocate(2 * count + blocks * WIDTH + 2 * WIDTH, blocks)
    h, hq = memory[:count], memory[count : 2 * count]
    parts, total = memory[2 * count : 2 * count + 2 * WIDTH], memory[2 * count + 2 * WIDTH :]
    rows, ends = np.empty(WIDTH, np.int64), np.empty(WIDTH, np.int64)
    for action in range(len(q)):
        column = 0
        for part in range(WIDTH):  # the users that `rates.mac` has in one lane
            for user in range(part, users, WIDTH):
                start = (action * users * (len(gain) > 1) + user) * n * m
                _add_user(h, hq, column, gain, start, q[action, user], antennas[user], rows)
                column += antennas[user]
            ends[part] = column
        _received(total, h, hq, ends, n, parts)
        out[action] = _log2det(total, n)


@leaf
def _entry(columns: Pack, column: int, row: int) -> Any:
    """One entry, in every lane."""
    # Unsigned, which spares a test for a negative index.
    at, block, lane = np.uintp(column), np.uintp(row // WIDTH), row % WIDTH
    real, imag = columns[at, block, np.uintp(lane)], columns[at, block, np.uintp(lane + WIDTH)]
    return splat(complex(real, imag))


@leaf
def _place(b: int, used: int, padded: int) -> int:
    """`packs.add_signal` takes its groups of four columns in the order 1, 0, 3, 2."""
    return b ^ 1 if b ^ 1 < min(used, padded & -4) else b


@leaf
def _add_user(
    h: Pack,
    hq: Pack,
    first: int,
    gain: ComplexArray,
    start: int,
    q: ComplexArray,
    used: int,
    rows: IntArray,
) -> None:
    """Write the `used` columns of a user's H and H Q, from the column `first` on."""
    n, m = gain.shape[2:]
    for block in range(h.shape[1]):
        for lane in range(WIDTH):
            rows[lane] = min(block * WIDTH + lane, n - 1) * m
        offsets = to_fixed_tuple(rows, WIDTH)
        for a in range(used):
            store(h, first + _place(a, used, m), block, gather(gain, offsets, start + a))
        for b in range(used):
            entry = splat(0.0)
            for a in range(used):
                entry = fma(load(h, first + _place(a, used, m), block), splat(q[a, b]), entry)
            store(hq, first + _place(b, used, m), block, entry)


@leaf
def _received(total: Pack, h: Pack, hq: Pack, ends: IntArray, n: int, parts: Pack) -> None:
    """The blocks of (H Q) H^H that reach the lower triangle, two columns at a time."""
    for block in range(h.shape[1]):
        for j in range(0, min(n, (block + 1) * WIDTH), 2):
            begin = 0
            for part in range(WIDTH):
                left = right = splat(0.0)
                for column in range(begin, ends[part]):
                    x = load(hq, column, block)
                    left = fma(x, conj(_entry(h, column, j)), left)
                    right = fma(x, conj(_entry(h, column, j + 1)), right)
                store(parts, part, 0, left)
                store(parts, WIDTH + part, 0, right)
                begin = ends[part]
            for k in range(2):
                even, odd = _half_sum(parts, k * WIDTH), _half_sum(parts, k * WIDTH + 1)
                store(total, j + k, block, add(even, odd))


@leaf
def _half_sum(parts: Pack, k: int) -> Any:
    """Of every other part, in the order of `lane_sum`."""
    first = add(load(parts, k, 0), load(parts, k + 4, 0))
    return add(first, add(load(parts, k + 2, 0), load(parts, k + 6, 0)))


@leaf
def _log2det(total: Pack, n: int) -> float:
    """Of I + `total`, by a Cholesky factorisation in place."""
    for j in range(n):
        total[j, j // WIDTH, j % WIDTH] += 1.0
    logarithm, product = 0.0, 1.0
    for j in range(n):
        diagonal = total[j, j // WIDTH, j % WIDTH]
        root = np.sqrt(diagonal if diagonal > 1.0 else 1.0)
        product *= root
        if product > 1e200:
            logarithm, product = logarithm + np.log(product), 1.0
        for block in range(j // WIDTH, total.shape[1]):
            column = scale(load(total, j, block), splat(1 / root))
            store(total, j, block, column)
            for later in range(j + 1, min(n, (block + 1) * WIDTH)):
                entry = fma(
                    negate(column), conj(_entry(total, j, later)), load(total, later, block)
                )
                store(total, later, block, entry)
    return float(logarithm + np.log(product)) * (2 / LN2)
