"""The best values of any utility where slots share their budget, so that power has a price."""

import numpy as np

from mimo_gym._arrays import ComplexArray, FloatArray, dagger, hermitian_part, square_root
from mimo_gym.families.solving import shipped_problems, solve
from mimo_gym.problems import MCProblem, Problem
from mimo_gym.solvers.general import climb, share_power
from mimo_gym.solvers.serving import subset_starts

_STARTS = 4
_ROUNDS = 8
_CLOSE = 1e-4  # of the range of the slots' values


def utility_at_prices(
    problem: Problem, gains: ComplexArray, peak: float
) -> tuple[list[float], list[float]]:
    """Each slot's best value, less what power above 1 costs, and the prices that balance it.

    No slope shows that a slot should stay silent, so that another can cross a flat region at its
    peak power. So each slot keeps a list of plans, and a linear programme prices the power.
    """
    slots = [problem.with_gain(gain) for gain in gains]
    feasible, rng, rows = problem.feasible, np.random.default_rng(0), []

    def add(plans: list[ComplexArray] | ComplexArray) -> None:
        """One more plan for each slot."""
        q = np.stack(list(plans))
        spare = 1 - np.array([feasible.power(one) for one in q])
        rows.append((q, problem.score(gains, q)[1], spare))

    alone = np.stack([solve(slot, starts=_STARTS).covariances for slot in slots])
    shared, prices = share_power(problem, gains, alone, peak)
    for plans in (alone, shared, 0 * alone, peak * alone):
        add(plans)
    for posed in shipped_problems(slots[0]):
        plans = sum_rate_plans(posed, gains)[0]
        add([feasible.scale(q, peak / np.maximum(feasible.power(q), peak)) for q in plans])
    subsets = [
        subset_starts(problem.with_gain(gain * np.sqrt(peak)), [q], rng)
        for gain, q in zip(gains, alone, strict=True)
    ]
    for index in range(max(map(len, subsets))):
        for level in (1, peak):
            add([level * starts[index % len(starts)] for starts in subsets])

    best = -np.inf
    for turn in range(_ROUNDS + 1):
        plans, values, spare = map(np.array, zip(*rows, strict=True))
        close = _CLOSE * np.ptp(values)
        balanced, mean = _balance(values, spare)
        # Many prices may balance a short list. The last ones stay unless these are clearly better.
        if (values + spare @ prices).max(0).mean() > mean + close:
            prices, best = balanced, -np.inf
        priced = values + spare @ prices
        settled, best = priced.max(0).mean() <= best + close, priced.max(0).mean()
        if settled or turn == _ROUNDS:
            break
        # Balanced prices leave a slot torn between a cheap plan and a dear one, so both go on.
        torn = [(values + spare @ prices * factor).argmax(0) for factor in (0.95, 1.05)]
        for chosen in np.unique(torn, axis=0):
            add(_climbed(problem, gains, plans[chosen, np.arange(len(gains))], peak, prices))
    return priced.max(0).tolist(), prices.tolist()


def sum_rate_plans(problem: Problem, gains: ComplexArray) -> tuple[ComplexArray, FloatArray]:
    """Each slot's covariances for a weighted sum with no limit on the peak, and their prices."""
    assert isinstance(problem, MCProblem)
    # Slots that share their budget are subcarriers of one larger problem.
    joint = MCProblem(
        np.zeros((gains.shape[0] * gains.shape[1], *gains.shape[2:])),
        weights=problem.sum_weights,
        tx_antennas=problem.feasible.antennas,
        rx_antennas=problem.rx_antennas,
        noise_covariance=problem.noise,
    )
    joint = joint.with_gain(gains.reshape(joint.gain.shape) * np.sqrt(len(gains)))
    q = solve(joint, starts=None if gains.shape[1] <= 8 else 1).covariances
    prices = np.maximum(joint.feasible.power(joint.gradient(q) @ q), 0)
    return len(gains) * q.reshape(len(gains), *problem.feasible.shape), prices


def _climbed(
    problem: Problem, gains: ComplexArray, plans: ComplexArray, peak: float, prices: FloatArray
) -> list[ComplexArray]:
    """Each slot's nearest maximum at these prices."""

    def cost(power: FloatArray) -> tuple[float, FloatArray]:
        return float(power[0] @ prices), prices

    roots = (
        climb(problem, gain[None], square_root(q)[None], 1e-8, 200, peak, cost)[0][0]
        for gain, q in zip(gains, plans, strict=True)
    )
    return [hermitian_part(root @ dagger(root)) for root in roots]


def _balance(values: FloatArray, spare: FloatArray) -> tuple[FloatArray, float]:
    """The prices that minimise the mean over slots of the best `values + spare @ prices`.

    By duality that mean is the most that any sharing of time between the plans can get.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    count, slots, groups = spare.shape
    low, scale = values.min(), np.ptp(values) or 1.0
    each_slot = sparse.vstack([sparse.identity(slots)] * count)
    found = linprog(
        np.append(np.zeros(groups), np.full(slots, 1 / slots)),
        sparse.hstack([sparse.csr_matrix(spare.reshape(-1, groups)), -each_slot]),
        (low - values.ravel()) / scale,
    )
    return np.maximum(found.x[:groups], 0) * scale, low + scale * found.fun
