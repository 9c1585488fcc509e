import gymnasium as gym
import numpy as np
import pytest

from mimo_agents.matrix_learning.residual_mxl import ResidualMXL
from mimo_gym import Feedback, evaluate
from mimo_gym.bench.scoring.session import Session


def mac(horizon, **arguments):
    sizes = {"users": 4, "tx_antennas": 3, "rx_antennas": 4}
    return gym.make("mimo_gym/MACThroughput-v0", horizon=horizon, **sizes | arguments)


@pytest.mark.parametrize("snr_db", [-10, 30])
def test_one_setting_serves_any_snr(snr_db):
    assert evaluate(mac(3000, snr_db=snr_db), "residual-mxl").gap[-1] < 0.04


def test_it_learns_under_noise():
    assert evaluate(mac(4000, noise_std=0.05), "residual-mxl").gap[-1] < 0.15


def test_asynchronous_users_learn():
    assert evaluate(mac(3000), "residual-mxl", params={"update_probability": 0.3}).gap[-1] < 0.06


def learned(scale, offset, steps=200, **params):
    session = Session(mac(steps), "bandit", 0)
    agent = ResidualMXL(session.task, session.rng, **params)
    for _ in range(steps):
        reward, rates, _ = session.play(agent.act(session.slot()))
        agent.observe(Feedback(scale * reward + offset, rates))
    return agent.recommend()


def test_the_scale_and_the_level_of_the_rate_do_not_matter():
    np.testing.assert_allclose(learned(1e-3, 0), learned(50, 1000), atol=1e-6)


def test_users_that_sleep_do_not_move():
    moved = abs(learned(1, 0, steps=4, update_probability=0.2) - np.eye(3) / 3).max((1, 2)) > 1e-9
    assert 0 < moved.sum() < 4
