from types import SimpleNamespace

import cma
import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import OptimizeResult

from mimo_gym import evaluate
from mimo_gym.errors import MimoGymWarning
from support import env_id

ENV = gym.make(env_id("ic"), tx_antennas=2, horizon=3)
X = np.linspace(-0.4, 0.4, 12)
Q = ENV.unwrapped.decode(X)


def scored(answer, recommended=None):
    def search(f, rng):
        f(-X)
        if recommended is not None:
            f.recommend(recommended)
        return answer

    return evaluate(ENV, search).recommendation


@pytest.mark.parametrize(
    "answer",
    [
        X.tolist(),
        X[None],
        list(Q),
        Q[None],
        OptimizeResult(x=X),
        SimpleNamespace(X=X[None]),
        SimpleNamespace(value={"x": X}),
        dict(sorted((f"x{k}", x) for k, x in enumerate(X))),  # x10 comes before x2
        {f"w[{k}]": x for k, x in enumerate(X, 1)},
    ],
)
def test_an_answer_counts_in_any_form(answer):
    np.testing.assert_array_equal(scored(answer), Q)


@pytest.mark.parametrize(
    "answer",
    [
        (X, 1.0),
        -3.2,
        "done",
        np.stack([X, X]),
        SimpleNamespace(X=None),
        SimpleNamespace(value=((X,), {})),
        dict(zip("abcdefghijkl", X, strict=True)),
        {f"{part}{k // 2}": X[k] for k in range(12) for part in ["re", "im"][k % 2 :][:1]},
        {f"x{2 * k}": x for k, x in enumerate(X)},
        {},
        cma.CMAEvolutionStrategy(X, 1, {"verbose": -9}),
    ],
)
def test_any_other_is_reported(answer):
    with pytest.warns(MimoGymWarning, match="not taken.*best measured query is scored"):
        np.testing.assert_array_equal(scored(answer), ENV.unwrapped.decode(-X))


def test_a_librarys_own_variables_do_not_replace_what_the_agent_recommended():
    np.testing.assert_array_equal(scored(SimpleNamespace(value=X), X), Q)
    with pytest.warns(MimoGymWarning, match="differs from"):
        np.testing.assert_array_equal(scored(SimpleNamespace(value=10 * X), X), Q)
