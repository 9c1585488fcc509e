"""Relative value iteration for buffers or batteries that bursts fill, on a grid of up to three.

The grid is finer near 0, where the value bends most, and values between its points are
interpolated.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mimo_gym._arrays import FloatArray, IntArray
from mimo_gym.kernels.jit import inlined, kernel

_POINTS = {1: 129, 2: 41, 3: 17}
_ROUNDS, _SWEEPS = 7, 60  # improvements of the policy, and sweeps of its values after each


@dataclass(frozen=True, eq=False)
class CostToGo:
    """The cost of all later slots, up to a constant, for what is left after this one's action."""

    table: FloatArray
    top: float

    def __call__(self, left: FloatArray) -> FloatArray:
        """For each row of `left[row, link]`."""
        return _look_up(self.table, _three_wide(left), self.top)


def cost_to_go(
    moves: FloatArray,
    costs: FloatArray,
    top: float,
    burst: float,
    holding: Callable[[FloatArray], FloatArray] | None,
) -> CostToGo:
    """Plan for the least mean cost a slot.

    Args:
        moves: `[action, link]`, what an action takes from each store.
        costs: `[channel, action]`, its cost on each of some equally likely channels.
        top: The size of a store.
        burst: The size of an arrival, and one over its chance.
        holding: The cost of what a queue has left. With `None` the stores are batteries, which
            cannot give more than they hold.
    """
    count, moves = moves.shape[1], _three_wide(moves)
    n = _POINTS[count] if len(costs) == 1 else _POINTS[count] * 3 // 4 + 1
    grid = top * np.linspace(0, 1, n) ** 2
    axes = [grid] * count + [np.zeros(2)] * (3 - count)
    states, shape = np.array(list(itertools.product(*axes))), tuple(map(len, axes))
    landed = np.stack(
        [np.interp(np.minimum(grid + burst, top), grid, unit) for unit in np.eye(n)], 1
    )
    arrival = (1 - 1 / burst) * np.eye(n) + landed / burst
    held = 0.0 if holding is None else holding(states[:, :count]).sum(1).reshape(shape)

    def before_arrivals(values: FloatArray) -> FloatArray:
        for axis in range(count):
            values = np.moveaxis(np.tensordot(arrival, values, (1, axis)), 0, axis)
        return np.ascontiguousarray(values + held)

    values = (states**2 if holding else -np.sqrt(states)).sum(1).reshape(shape)
    for _ in range(_ROUNDS):
        chosen = _cheapest(before_arrivals(values), states, top, moves, costs, holding is None)
        left = np.maximum(states - moves[chosen], 0).reshape(-1, 3)
        paid = np.take_along_axis(costs, chosen, 1).mean(0)
        for _ in range(_SWEEPS):
            later = _look_up(before_arrivals(values), left, top).reshape(len(costs), -1).mean(0)
            values = (paid + later - paid[0] - later[0]).reshape(shape)
    return CostToGo(before_arrivals(values), top)


def _three_wide(rows: FloatArray) -> FloatArray:
    wide = np.zeros((len(rows), 3))
    wide[:, : rows.shape[1]] = rows
    return wide


@inlined
def _cell(x: float, top: float, n: int) -> tuple[int, float]:
    place = (n - 1) ** 2 / top * max(x, 0.0)
    index = min(int(np.sqrt(place)), n - 2)
    return index, (place - index * index) / (2 * index + 1)


@inlined
def _between(table: FloatArray, x: float, y: float, z: float, top: float) -> float:
    i, a = _cell(x, top, table.shape[0])
    j, b = _cell(y, top, table.shape[1])
    k, c = _cell(z, top, table.shape[2])
    value = 0.0
    for di in range(2):
        for dj in range(2):
            row = (1 - c) * table[i + di, j + dj, k] + c * table[i + di, j + dj, k + 1]
            value += (a if di else 1 - a) * (b if dj else 1 - b) * row
    return value


@kernel
def _look_up(table: FloatArray, points: FloatArray, top: float) -> FloatArray:
    out = np.empty(len(points))
    for row in range(len(points)):
        out[row] = _between(table, points[row, 0], points[row, 1], points[row, 2], top)
    return out


@kernel
def _cheapest(
    table: FloatArray,
    states: FloatArray,
    top: float,
    moves: FloatArray,
    costs: FloatArray,
    strict: bool,
) -> IntArray:
    """`[channel, state]`: the action with the least cost now and later."""
    chosen, least = np.zeros((len(costs), len(states)), np.int64), np.empty(len(costs))
    for state in range(len(states)):
        least[:] = np.inf
        for action in range(len(moves)):
            x = states[state, 0] - moves[action, 0]
            y = states[state, 1] - moves[action, 1]
            z = states[state, 2] - moves[action, 2]
            if strict and min(x, y, z) < -1e-9:
                continue
            later = _between(table, x, y, z, top)
            for channel in range(len(costs)):
                if costs[channel, action] + later < least[channel]:
                    least[channel], chosen[channel, state] = costs[channel, action] + later, action
    return chosen
