"""Two optimisers that do not ship, beside two that do: `python benchmarks/other_rivals.py`."""

import warnings
from unittest import mock

import nevergrad
import numpy as np
from learners import last, measure
from nevergrad.optimization import metamodel
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist
from timing import table

from mimo_agents.optimisers.lbfgs import OUTSIDE
from mimo_agents.shared.generic import has_kinks, soft_minimum
from mimo_gym import FunctionView

QUERIES, BATCH = 500, 10
PAIRS = {"links": 2, "tx_antennas": 2, "rx_antennas": 2}


def value(f: FunctionView, x: np.ndarray) -> float:
    """With the links' rates, as the shipped rivals have it."""
    reward, rates, _ = f.query(x)
    return float(soft_minimum(rates, 0.05 * rates.mean())) if has_kinks(f.task) else reward


def start_of(f: FunctionView) -> np.ndarray:
    """Equal power from over the budget, as for `lbfgs`. At the budget a (1+1) search stalls."""
    return OUTSIDE * f.task.feasible.to_vector(np.sqrt(f.task.feasible.isotropic()))


def ngopt(f: FunctionView, rng: np.random.Generator) -> None:
    start = nevergrad.p.Array(init=start_of(f)).set_mutation(sigma=0.1)
    start.random_state = np.random.RandomState(rng.integers(2**31))
    search = nevergrad.optimizers.NGOpt(start, budget=f.budget)
    # Its metamodel takes `float` of an array, which NumPy no longer allows.
    scalar = mock.patch.object(metamodel, "float", lambda x: np.asarray(x).item(), create=True)
    with scalar, warnings.catch_warnings(action="ignore"):
        search.minimize(lambda x: -value(f, x))


def trust_region_bayes(f: FunctionView, rng: np.random.Generator) -> None:
    """TuRBO-1 of Eriksson et al. (2019), with one length scale for all coordinates."""

    def matern(a: np.ndarray, b: np.ndarray, scale: float) -> np.ndarray:
        r = np.sqrt(5) * cdist(a, b) / scale
        return (1 + r + r**2 / 3) * np.exp(-r)

    def fit(scale: float) -> tuple[float, float, float, tuple]:
        factor = cho_factor(matern(x, x, scale) + 1e-5 * np.eye(len(x)))
        variance = centred @ cho_solve(factor, centred) / len(x)
        return (
            len(x) * np.log(variance) / 2 + np.log(factor[0].diagonal()).sum(),
            scale,
            variance,
            factor,
        )

    n, side, wins, losses = f.dimension, 0.4, 0, 0
    x = start_of(f) + np.vstack([f.x0, rng.uniform(-side / 2, side / 2, (2 * BATCH, n))])
    y = np.array([value(f, point) for point in x])
    while True:
        centred = y - y.mean()
        _, scale, variance, factor = min(map(fit, np.sqrt(n) * np.array([0.1, 0.3, 1.0])))
        moved = rng.random((500, n)) < 20 / n
        tries = x[y.argmax()] + moved * rng.uniform(-side / 2, side / 2, moved.shape)
        near = matern(tries, x, scale)
        doubt = matern(tries, tries, scale) - near @ cho_solve(factor, near.T) + 1e-8 * np.eye(500)
        draws = np.sqrt(variance) * np.linalg.cholesky(doubt) @ rng.standard_normal((500, BATCH))
        new = tries[np.unique((draws.T + near @ cho_solve(factor, centred)).argmax(1))]
        values = np.array([value(f, point) for point in new])
        wins, losses = (wins + 1, 0) if values.max() > y.max() else (0, losses + 1)
        if wins == 3 or losses >= max(n / BATCH, 4):
            side, wins, losses = np.clip(side * (2 if wins else 0.5), 0.005, 1.6), 0, 0
        x, y = np.vstack([x, new]), np.append(y, values)


if __name__ == "__main__":
    tasks = {"`mac`": ("mac", {}), "`ic`": ("ic", {}), "`ic`, 2 links of 2 x 2": ("ic", PAIRS)}
    agents = {"NGOpt": ngopt, "TuRBO": trust_region_bayes, "`lbfgs`": "lbfgs", "`cma`": "cma"}
    rows = (
        [
            name,
            *(last(measure(kind, a, range(3), horizon=QUERIES, **more)) for a in agents.values()),
        ]
        for name, (kind, more) in tasks.items()
    )
    table([f"Gap at {QUERIES} queries", *agents], rows)
