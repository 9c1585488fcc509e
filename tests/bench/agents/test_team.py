import gymnasium as gym
import numpy as np
import pytest

import mimo_gym
from suite_support import SUITE, plan_of, play, runs_in, write
from support import NAMES, env_id

MIMOParallelEnv = pytest.importorskip("mimo_gym.envs.multiagent").MIMOParallelEnv


@pytest.mark.parametrize("feedback", ["bandit", "gradient", "csi"])
@pytest.mark.parametrize("kind", NAMES)
def test_each_transmitter_sees_only_its_part_of_the_parallel_env(kind, feedback):
    class Listens(mimo_gym.Agent):
        def act(self, slot):
            self.slot, self.action = slot, self.task.feasible.sample(self.rng)
            team.append(self)
            return self.action

        def observe(self, feedback):
            self.heard = feedback

        def recommend(self):
            return self.action

    team, Listens.feedback = [], feedback
    sizes = {"users": 4, "rx_antennas": 3} | ({"subcarriers": 2} if kind == "mc" else {})
    sizes["tx_antennas"] = [1, 2] if kind.startswith("ibc") else [1, 2, 3, 2]
    arguments = sizes | {"feedback": feedback, "horizon": 1, "noise_std": 0.1}
    run = mimo_gym.evaluate(gym.make(env_id(kind), **arguments), Listens, 5, distributed=True)

    env = MIMOParallelEnv(env_id(kind), **arguments)
    before, agents = env.reset(seed=5)[0], dict(zip(env.agents, team, strict=True))
    after, rewards, *_, infos = env.step({name: agent.action for name, agent in agents.items()})
    assert len({agent.rng.random() for agent in team}) == len(team)
    for name, agent in agents.items():
        assert run.mean_objective == infos[name]["objective"]
        assert agent.heard.reward == rewards[name]
        np.testing.assert_array_equal(agent.heard.rates, after[name]["rates"])
        assert (agent.heard.gradient is None) == (feedback != "gradient")
        assert (agent.slot.channels is None) == (feedback != "csi")
        if feedback == "gradient":
            np.testing.assert_array_equal(
                agent.heard.gradient.real, after[name]["gradient"][..., 0]
            )
        if feedback == "csi":
            users = env.single.setup.feasible.users(env.possible_agents.index(name))
            sent = before[name]["channels"][..., 0]
            own = sent[None] if kind == "mac" else sent[..., users, None, :, :]
            np.testing.assert_array_equal(agent.task.problem(agent.slot.channels).gain.real, own)


def test_independent_users_learn_in_a_suite_and_their_task_is_another(tmp_path):
    text = SUITE.replace('"isotropic", "random"', '"mxl"').replace("noise_std = 0.1", "")
    together, apart = (
        plan_of(write(tmp_path / "s.toml", text + more)) for more in ("", "distributed = true")
    )
    assert together.manifest.tasks[0].digest != apart.manifest.tasks[0].digest
    play(apart, tmp_path / "out")
    env = gym.make(
        env_id("mac"),
        users=2,
        tx_antennas=2,
        rx_antennas=2,
        horizon=30,
        instance=1000,
        feedback="gradient",
    )
    direct = mimo_gym.evaluate(env, "mxl", distributed=True)
    assert runs_in(tmp_path / "out")["static", "mxl", 1000, 0].gap == pytest.approx(
        direct.gap, abs=1e-8
    )
    assert direct.gap[-1] < 0.01


NOISE = [[[4, 1j], [-1j, 0.3]], [[0.2, 0.1], [0.1, 9]]]


@pytest.mark.parametrize(
    ("kind", "agent", "arguments"),
    [
        ("ibc-sum", "wmmse", {"rx_antennas": 1, "weights": [10, 1]}),
        ("ibc-sum", "wmmse", {"noise_covariance": NOISE, "weights": [0, 1]}),
        ("ibc", "mm", {"noise_covariance": NOISE, "noise_radius": 3}),
        ("ibc", "mm", {"csi_accuracy": 0.8, "snr_db": [[10], [25]]}),
    ],
)
def test_a_lone_station_has_the_whole_task(kind, agent, arguments):
    def task(distributed):
        def look(f, rng):
            found.append(f.task.problem(f.slot.channels))

        look.feedback, found = "csi", []
        mimo_gym.evaluate(env, look, distributed=distributed)
        return found[0]

    env = gym.make(env_id(kind), users=2, stations=1, feedback="csi", horizon=2, **arguments)
    q = env.action_space.sample()
    assert task(True).objective(q) == task(False).objective(q)
    whole, apart = (mimo_gym.evaluate(env, agent, distributed=d).gap[-1] for d in (False, True))
    assert apart == pytest.approx(whole, abs=0.02)


def test_a_transmitter_has_its_own_receivers_weight_noise_and_error():
    sizes = {"links": 2, "tx_antennas": [2, 3], "rx_antennas": 2, "snr_db": [[10, 0], [5, 20]]}
    own = {"weights": [0, 3], "noise_covariance": NOISE, "noise_radius": 0.5, "csi_accuracy": 0.9}
    env = gym.make(env_id("ic-sum"), feedback="csi", horizon=1, **sizes, **own)

    def look(f, rng):
        found.append(f.task.problem(f.slot.channels))

    look.feedback, found = "csi", []
    mimo_gym.evaluate(env, look, distributed=True)
    assert [problem.weights.tolist() for problem in found] == [[0], [3]]
    np.testing.assert_allclose([p.noise[0] for p in found], NOISE + 0.5 * np.eye(2))
    np.testing.assert_allclose([p.error_power.item() for p in found], [1.9, 19])
    assert np.isfinite(mimo_gym.evaluate(env, "wmmse", distributed=True).gap[-1])
