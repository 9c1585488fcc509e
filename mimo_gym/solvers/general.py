"""A local optimum of any smooth utility, by L-BFGS-B on the precoders."""

import zlib
from collections.abc import Callable

import numpy as np

from mimo_gym import _checks
from mimo_gym._arrays import (
    Array,
    ComplexArray,
    FloatArray,
    complex_normal,
    dagger,
    hermitian_part,
    square_root,
    traces,
)
from mimo_gym.problems import Problem
from mimo_gym.problems.guards import check_gradient
from mimo_gym.solvers.solution import Ascent

# From the power `[slot, group]` to its cost, and the price of one more unit for each group.
Cost = Callable[[FloatArray], tuple[float, FloatArray]]

_RUNG_DB = 10.0
_PRICE_ROUNDS = 30


def general(
    problem: Problem, start: ComplexArray, *, tolerance: float = 1e-10, max_iterations: int = 2000
) -> Ascent:
    """Climb from the start, from a sparse variant of it, and up from a low SNR; keep the best.

    A utility that is close to a sum wants some links off, and a high SNR has many false maxima.

    Args:
        problem: With a smooth utility.
        start: Feasible covariances.
        tolerance: Stop when an iteration gains less than this share of the objective's scale.
        max_iterations: The most in one climb.
    """
    stop = (
        _checks.number("tolerance", tolerance, 0),
        _checks.integer("max_iterations", max_iterations),
    )
    check_gradient(problem.utility, problem.rate_count)
    feasible, gain = problem.feasible, problem.gain[None]
    first = square_root(start)[None]
    rng = np.random.default_rng(zlib.crc32(start.tobytes()))
    links = np.where(rng.random(feasible.shape[:-2]) < rng.uniform(0.2, 0.8), 1, 0.02)
    streams = 0.2 ** np.arange(feasible.shape[-1])
    roots = [first, first @ complex_normal(rng, feasible.shape) * streams * links[..., None, None]]
    snr_db = 10 * np.log10(max(problem.link_power(gain).max() / problem.noise_floor, 1))
    if snr_db > _RUNG_DB:
        root = first
        for fall in np.arange(snr_db - _RUNG_DB / 2, 0, -_RUNG_DB):
            root = climb(problem, gain * 10 ** (-fall / 20), root, 1e-6, 100)[0]
            root += 0.1 * 10 ** ((fall - snr_db) / 20) * first  # a stream that is off may return
        roots.append(root)
    return max((ascend(problem, root, *stop) for root in roots), key=lambda run: run.history[-1])


def ascend(
    problem: Problem, root: Array, tolerance: float = 1e-10, max_iterations: int = 2000
) -> Ascent:
    """One climb on the problem's own channel, from the precoders `root[1, ...]`."""
    root, history = climb(problem, problem.gain[None], root, tolerance, max_iterations)
    reason = "max_iterations" if len(history) > max_iterations else "converged"
    return Ascent(hermitian_part(root @ dagger(root))[0], np.array(history), reason)


def share_power(
    problem: Problem, gains: ComplexArray, starts: ComplexArray, peak: float
) -> tuple[ComplexArray, FloatArray]:
    """Covariances for slots whose mean power is limited to 1, and the prices of that power.

    This is the method of multipliers, from `starts[slot]`.
    """
    feasible = problem.feasible
    worth = problem.gradients(gains, starts) @ starts
    prices = np.maximum(feasible.power(worth) / len(gains), 0)
    stiffness = 2 * max(float(prices.max()), 1e-12)
    root = square_root(0.99 * starts + 0.01 * feasible.isotropic())

    def cost(power: FloatArray) -> tuple[float, FloatArray]:
        raised = np.maximum(prices + stiffness * (power.mean(0) - 1), 0)
        return float((raised**2 - prices**2).sum() / (2 * stiffness)), raised

    for _ in range(_PRICE_ROUNDS):
        root = climb(problem, gains, root, 1e-10, 500, peak, cost)[0]
        q = hermitian_part(root @ dagger(root))
        before, prices = prices, cost(feasible.power(q)[None] / len(q))[1]
        if abs(prices - before).max() <= 1e-3 * stiffness:
            break
    return q, prices


def climb(
    problem: Problem,
    gains: ComplexArray,
    root: Array,
    tolerance: float,
    max_iterations: int,
    peak: float = 1.0,
    cost: Cost | None = None,
) -> tuple[ComplexArray, list[float]]:
    """Raise the mean utility over slots, less the cost of power. Returns precoders and history.

    A group's precoders are `a X / |X|`, so that its budget is a plain bound on the amplitude a.
    """
    from scipy.optimize import OptimizeResult, minimize  # slow to import, and often not needed

    feasible, slots = problem.feasible, len(gains)
    groups, rows = np.array(feasible.groups), feasible.mask[:, :, :1]
    members = np.eye(feasible.group_count)[groups]

    def by_group(a: Array, b: Array) -> FloatArray:
        return np.asarray(traces(a @ dagger(b)).reshape(slots, -1, len(groups)).sum(1) @ members)

    def spread(values: FloatArray) -> FloatArray:
        return values[:, groups].reshape(slots, *(1,) * (root.ndim - 4), -1, 1, 1)

    def unpack(point: FloatArray) -> tuple[FloatArray, ComplexArray, FloatArray]:
        x = point[count:].copy().view(np.complex128).reshape(root.shape) * rows
        norms = np.sqrt(by_group(x, x)) + 1e-150
        return point[:count].reshape(slots, -1), x / spread(norms), norms

    def evaluate(point: FloatArray) -> tuple[float, FloatArray]:
        amplitudes, unit, norms = unpack(point)
        v = unit * spread(amplitudes)
        q = hermitian_part(v @ dagger(v))
        charge, prices = cost(amplitudes**2) if cost else (0.0, np.zeros(1))
        slope = 2 * problem.gradients(gains, q) @ v / slots
        radial = by_group(slope, unit)
        turn = (slope - unit * spread(radial)) * spread(amplitudes / norms)
        radial -= 2 * amplitudes * prices / slots
        value = float(problem.score(gains, q)[1].mean()) - charge
        return value, np.concatenate([radial.ravel(), turn.ravel().view(np.float64)])

    root = root * rows
    sizes = np.sqrt(by_group(root, root))
    count, top = sizes.size, np.sqrt(peak)
    # A silent group has no direction, and no slope by which to leave.
    unit = np.where(spread(sizes) > 1e-9, root / spread(sizes + 1e-150), feasible.isotropic())
    point = np.concatenate([np.clip(sizes, 1e-3, top).ravel(), unit.ravel().view(np.float64)])
    offset = evaluate(point)[0]
    # The stopping rule must depend neither on the utility's unit nor on its zero.
    history, bounds = [offset], [(0, top)] * count + [(None, None)] * (len(point) - count)
    rates = problem.score(gains, hermitian_part(root @ dagger(root)))[0]
    scale = float(np.abs(problem.utility_slopes(rates) * rates).sum(1).mean())
    scale += float(cost(sizes**2)[1].sum()) if cost else 0.0
    scale = scale if scale > 1e-60 else 1.0  # on a flat region, dividing by it would overflow

    def loss(point: FloatArray) -> tuple[float, FloatArray]:
        value, slope = evaluate(point)
        return (offset - value) / scale, -slope / scale

    def note(intermediate_result: OptimizeResult) -> None:
        history.append(offset - scale * float(intermediate_result.fun))

    options = {"maxiter": max_iterations, "maxfun": 10**9, "ftol": tolerance, "gtol": 1e-12}
    found = minimize(
        loss, point, (), "L-BFGS-B", True, bounds=bounds, callback=note, options=options
    )
    amplitudes, unit, _ = unpack(found.x)
    return unit * spread(amplitudes), history
