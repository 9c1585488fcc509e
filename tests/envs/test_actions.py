"""An action behind a batch axis of length one, and one that is slightly infeasible."""

import gymnasium as gym
import numpy as np
import pytest

from mimo_gym import Agent, FunctionView, InfeasibleActionError, evaluate
from support import env_id

SMALL = {"users": 2, "tx_antennas": 2, "rx_antennas": 2, "horizon": 4}
X = np.linspace(-0.4, 0.4, 8)


def playing(action):
    class Fixed(Agent):
        def act(self, slot):
            return action

        def recommend(self):
            return action

    return Fixed


@pytest.mark.parametrize("box", [False, True])
def test_an_env_takes_a_batch_of_one_and_of_no_more(box):
    env = gym.make(env_id("ic", box), **SMALL)
    action = X if box else env.decode(X)
    env.reset(seed=0)
    assert env.step(action[None])[1] == env.step([action])[1] == env.step(action)[1]
    with pytest.raises(InfeasibleActionError, match="must have shape"):
        env.step(np.stack([action, action]))


def test_so_does_the_scorer():
    env = gym.make(env_id("ic"), **SMALL)
    for action in (X[None], [X], [X.tolist()], env.decode(X)[None]):
        run = evaluate(env, playing(action))
        assert run.mean_objective == pytest.approx(env.problem.objective(env.decode(X)))
        np.testing.assert_array_equal(run.recommendation, env.decode(X))


def test_one_antennas_power_is_not_taken_for_a_flat_vector():
    env = gym.make(env_id("mac"), users=1, tx_antennas=1, horizon=2)
    with pytest.raises(InfeasibleActionError, match="must have shape"):
        evaluate(env, playing(np.array([[0.5]])))


@pytest.mark.parametrize("diagonal", [[1, -2e-5], [1, 2e-5]])
def test_a_refusal_names_a_remedy_that_works(diagonal):
    def step(env):
        env.reset(seed=0)
        return env.step(q)[1]

    q, channels = np.diag(diagonal)[None] + 0j, np.eye(2)[None] + 0j
    ways = step, lambda env: -FunctionView(env)(q), lambda e: evaluate(e, playing(q)).objective[-1]
    for way in ways:
        with pytest.raises(InfeasibleActionError, match="on_infeasible='project'"):
            way(gym.make(env_id("mac"), channels=channels, horizon=2))
        env = gym.make(env_id("mac"), channels=channels, horizon=2, on_infeasible="project")
        assert way(env) == pytest.approx(1, abs=1e-4)
    for refused in (lambda: env.encode(q), lambda: FunctionView(env)(q * np.nan)):
        with pytest.raises(InfeasibleActionError) as raised:
            refused()
        assert "on_infeasible" not in str(raised.value)
