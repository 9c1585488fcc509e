import gymnasium as gym
import numpy as np
import pytest
from scipy import optimize

import mimo_gym
from mimo_gym import FunctionView


def make(**arguments):
    return gym.make("mimo_gym/MACThroughput-v0", users=2, rx_antennas=2, **arguments)


def test_it_scores_queries_as_evaluate_does():
    queries = np.random.default_rng(0).normal(size=(40, 13))

    class Replay:
        def __init__(self, task, rng):
            self.actions, self.rewards = task.feasible.decode(queries), []

        def act(self, slot):
            return self.actions[slot.step - 1]

        def observe(self, feedback):
            self.rewards.append(feedback.reward)

        def recommend(self):
            return self.actions[np.argmax(self.rewards)]

    f = FunctionView(make(horizon=40, noise_std=0.5), seed=3)
    for x in queries:
        f(x)
    ours, theirs = f.result(), mimo_gym.evaluate(make(horizon=40, noise_std=0.5), Replay, seed=3)
    for name in ("steps", "gap", "regret", "recommendation"):
        np.testing.assert_array_equal(getattr(ours, name), getattr(theirs, name))


def test_the_budget_stops_an_optimiser_that_has_no_limit():
    with FunctionView(make(horizon=25)) as f:
        optimize.minimize(f, f.x0, method="Nelder-Mead")
        pytest.fail("the optimiser was not stopped")
    assert f.remaining == 0
    with pytest.raises(FunctionView.BudgetSpent):
        f(f.x0)
    assert f.result().steps[-1] == 25


def test_an_early_stop_plays_the_recommendation_to_the_end():
    env = make(horizon=100)
    problem = env.unwrapped.problem
    best, equal = mimo_gym.solve(problem), problem.objective(problem.feasible.isotropic())
    f = FunctionView(env)
    assert f(f.x0) == pytest.approx(-equal)
    f.recommend(env.unwrapped.encode(best.covariances))
    run = f.result()
    assert run.gap == pytest.approx(0, abs=1e-6)
    assert run.regret[-1] == pytest.approx(best.objective - equal, abs=1e-5)
    with pytest.raises(mimo_gym.InputError, match="before result"):
        f.recommend(f.x0)


def test_bad_input_costs_no_query():
    f = FunctionView(make(horizon=5))
    for x in (np.zeros(3), np.zeros((f.dimension, 2)), np.full(f.dimension, np.nan)):
        with pytest.raises(mimo_gym.InputError):
            f(x)
    assert f.remaining == 5
    with pytest.raises(mimo_gym.InputError, match="static"):
        FunctionView(make(fading="iid"))
