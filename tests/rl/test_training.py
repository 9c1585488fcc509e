import gymnasium as gym
import numpy as np
import pytest

import mimo_gym
from mimo_gym import InputError, rl
from mimo_gym.families import FAMILIES
from support import NAMES, env_id

sb3 = pytest.importorskip("stable_baselines3")

from mimo_gym.envs.sb3 import MIMOVecEnv  # noqa: E402

SMALL = {"users": 2, "tx_antennas": 2, "rx_antennas": 2}


def weights(path):
    return sb3.PPO.load(path).policy.parameters_to_vector()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "rival", "limit"), [("mac", "waterfilling", 0.4), ("ic", "mm", 0.9)]
)
def test_a_short_training_beats_isotropic_on_unseen_channels(kind, rival, limit, tmp_path):
    assert rl.train(env_id(kind), tmp_path / "ours.zip", steps=20_000, **SMALL) == 20_480
    env = gym.make(env_id(kind), feedback="csi", fading="iid", horizon=32, instance=1000, **SMALL)
    ours, solver, isotropic = rl.compare(env, tmp_path / "ours.zip")
    assert [score.agent for score in (ours, solver, isotropic)] == ["ours", rival, "isotropic"]
    assert (ours.training_steps, solver.training_steps) == (20_480, 0)
    assert solver.gap < ours.gap < limit

    env.reset(seed=0)
    best = []
    for _ in range(32):
        best.append(mimo_gym.solve(env.unwrapped.problem).objective)
        env.step(env.unwrapped.problem.feasible.isotropic())
    headroom = np.mean(best) - isotropic.objective
    assert ours.gap == pytest.approx((np.mean(best) - ours.objective) / headroom)


def test_a_stopped_run_resumes_to_the_same_weights(tmp_path):
    def stop(done, total, objective):
        if done == 2048:
            raise KeyboardInterrupt

    arguments, seen = SMALL | {"steps": 4096, "subcarriers": 2, "power": "average"}, []
    rl.train(env_id("mc"), tmp_path / "whole.zip", **arguments)
    with pytest.raises(KeyboardInterrupt):
        rl.train(env_id("mc"), tmp_path / "parts.zip", progress=stop, **arguments)
    assert (weights(tmp_path / "parts.zip") != weights(tmp_path / "whole.zip")).any()
    rl.train(
        env_id("mc"), tmp_path / "parts.zip", progress=lambda *a: seen.append(a[0]), **arguments
    )
    assert seen == [2048, 4096]
    np.testing.assert_array_equal(weights(tmp_path / "parts.zip"), weights(tmp_path / "whole.zip"))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["parts.zip", "whole.zip"]


def test_another_run_does_not_overwrite_a_policy_unless_told_to(tmp_path):
    path = tmp_path / "policy.zip"
    rl.train(env_id("mac"), path, steps=1, **SMALL)
    content, first = path.read_bytes(), weights(path)
    with pytest.raises(InputError, match=r"another seed.*--replace"):
        rl.train(env_id("mac"), path, steps=1, seed=1, **SMALL)
    assert path.read_bytes() == content
    rl.train(env_id("mac"), path, steps=1, seed=1, replace=True, **SMALL)
    assert (weights(path) != first).any()


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        ("mac", {"fading": "static"}, "fresh channels"),
        ("mac", {"feedback": "bandit"}, "fresh channels"),
        ("mac", {"steps": 0}, "steps"),
        ("mc", {}, "fewer subcarriers"),
    ],
)
def test_what_cannot_be_trained_is_refused(kind, arguments, message, tmp_path):
    with pytest.raises(InputError, match=message):
        rl.train(env_id(kind), tmp_path / "policy.zip", **arguments)
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("algorithm", "envs"), [("ppo", 1), ("ppo", 5), ("sac", 4)])
def test_our_settings_learn_in_a_users_own_script(algorithm, envs, tmp_path):
    name = env_id("mac", True)
    env = gym.make(name, **SMALL) if envs == 1 else MIMOVecEnv(name, envs, **SMALL)
    model = getattr(sb3, algorithm.upper())(env=env, seed=0, **rl.settings(env, algorithm))
    model.learn(800).save(tmp_path / "mine.zip")
    run = mimo_gym.evaluate(gym.make(name, horizon=1, **SMALL), str(tmp_path / "mine.zip"))
    assert run.gap[-1] < 0.3


def test_the_discount_is_zero_unless_energy_is_carried_over():
    envs = (gym.make(env_id("mc", True), subcarriers=2, power=p) for p in ("slot", "average"))
    assert [rl.settings(env)["gamma"] for env in envs] == [0, 1]
    with pytest.raises(InputError, match="takes a Box twin"):
        rl.settings(gym.make(env_id("mac")))


@pytest.mark.parametrize("kind", [name for name in NAMES if FAMILIES[name].first_id])
def test_a_trained_policy_loads_with_either_version_of_its_env(kind, tmp_path):
    sizes = SMALL | ({"subcarriers": 2} if kind == "mc" else {})
    rl.train(env_id(kind), path := tmp_path / "p.zip", steps=1, **sizes)
    arguments = rl.training.defaults(FAMILIES[kind], sizes) | sizes
    for name in FAMILIES[kind].ids[1::2]:
        model = sb3.PPO.load(path, gym.make(name, **arguments))
        assert model.num_timesteps == 2048
        model.save(path)
    with pytest.raises(ValueError, match="Observation spaces do not match"):
        sb3.PPO.load(path, gym.make(name, **arguments | {"users": 4}))
