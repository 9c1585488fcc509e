import gymnasium as gym
import numpy as np
import pytest

from mimo_agents.optimisers.cma_es import CMA
from mimo_gym import InputError, evaluate
from mimo_gym.bench.scoring.session import Session


def mac(horizon, **arguments):
    return gym.make("mimo_gym/MACThroughput-v0", horizon=horizon, **arguments)


def test_the_default_mac():
    assert evaluate(mac(3000, instance=1000), "cma").gap[-1] < 0.03


@pytest.mark.parametrize("diagonal", [True, False])
def test_it_leaves_no_trace(diagonal, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cma_signals.in").write_text('{"maxiter": 1}')
    before = np.random.get_state()  # noqa: NPY002
    run = evaluate(mac(600, users=2), "cma", params={"diagonal": diagonal})
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002
    assert [path.name for path in tmp_path.iterdir()] == ["cma_signals.in"]
    assert capfd.readouterr() == ("", "")
    assert run.gap[-1] < 0.01


def test_it_keeps_improving_under_noise():
    run = evaluate(mac(4000, users=4, rx_antennas=4, noise_std=0.1), "cma")
    assert run.gap[-1] < 0.05


def test_it_rests_once_the_mac_is_solved():
    run = evaluate(mac(4000, users=2, tx_antennas=2, rx_antennas=2), "cma")
    assert abs(run.gap[-1]) < 1e-4
    assert run.regret[-1] - run.regret[-3] < 1e-3


def test_a_restart_keeps_the_best_so_far():
    env = gym.make("mimo_gym/ICMaxMin-v0", links=2, tx_antennas=1, rx_antennas=1, horizon=1500)
    session = Session(env, "bandit", 0)
    agent, values = CMA(session.task, session.rng), []
    for _ in range(1500):
        agent.observe(session.play(agent.act(session.slot())))
        if agent._restarts:
            values.append(env.unwrapped.problem.objective(agent.recommend()))
    assert len(values) > 100
    assert min(values) > 0.99 * values[0]


def test_options_reach_the_package():
    tight = {"options": {"bounds": [-1e-3, 1e-3]}, "step": 1e-3}
    assert evaluate(mac(300, users=2), "cma", params=tight).gap[-1] > 0.5
    with pytest.raises(InputError, match="CMA_mirrors"):
        evaluate(mac(5), "cma", params={"options": {"CMA_mirror": 0}})
    with pytest.raises(InputError, match="refuses"):
        evaluate(mac(5), "cma", params={"options": {"bounds": [1, -1]}})


def test_a_full_matrix_is_refused_in_high_dimension():
    with pytest.raises(InputError, match="diagonal=True"):
        evaluate(mac(5, users=1, tx_antennas=65), "cma", params={"diagonal": False})


@pytest.mark.parametrize("instance", range(3))
def test_the_soft_minimum_silences_no_link(instance):
    sizes = {"links": 2, "tx_antennas": 1, "rx_antennas": 1}
    env = gym.make("mimo_gym/ICMaxMin-v1", instance=instance, horizon=1000, **sizes)
    assert evaluate(env, "cma").gap[-1] < 0.01
