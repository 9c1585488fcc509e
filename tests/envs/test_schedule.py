import gymnasium as gym
import numpy as np
import pytest

import mimo_gym
from mimo_gym.errors import MimoGymWarning
from support import NAMES, env_id

CHANGES = {"instance": 7, "snr_db": -5.0}


def episode(env, **options):
    seen = env.reset(seed=0, **options)[0]
    return [*seen, *env.step(np.zeros(env.action_space.shape))[0]]


@pytest.mark.parametrize("kind", NAMES)
def test_options_and_attributes_give_the_env_that_those_arguments_make(kind):
    def make(**changes):
        return gym.make(env_id(kind, True), feedback="csi", **changes)

    expected, by_option, by_attribute = episode(make(**CHANGES)), make(), make()
    assert episode(by_option, options=CHANGES) == episode(by_option) == expected
    before, problem = episode(by_attribute), by_attribute.unwrapped.problem
    for name, value in CHANGES.items():
        by_attribute.set_wrapper_attr(name, value)
        assert getattr(by_attribute.unwrapped, name) == value
    np.testing.assert_array_equal(by_attribute.unwrapped.problem.gain, problem.gain)
    assert episode(by_attribute) == expected != before
    assert by_attribute.observation_space.mimo_gym["networks"] == ("instance 0", "instance 7")


def test_a_batch_obeys_at_its_next_autoreset_and_a_parallel_env_at_its_reset():
    envs, fresh = (gym.make_vec(env_id("ic", True), 2, horizon=1, **c) for c in ({}, CHANGES))
    zero = np.zeros(envs.action_space.shape)
    envs.reset(seed=0, options={"instance": 7})
    envs.snr_db = -5
    fresh.reset(seed=0)
    ours, theirs = ([one.step(zero)[1][0] for _ in range(3)] for one in (envs, fresh))
    assert ours[0] > theirs[0] == ours[2]

    parallel = pytest.importorskip("mimo_gym.envs.multiagent").MIMOParallelEnv
    env, fresh = (parallel(env_id("ic", True), feedback="csi", **c) for c in ({}, CHANGES))
    np.testing.assert_equal(env.reset(0, CHANGES)[0], fresh.reset(0)[0])


@pytest.mark.parametrize("box", [False, True])
def test_a_score_uses_the_changed_env(box):
    env, fresh = (gym.make(env_id("mac", box), users=2, horizon=3, **c) for c in ({}, CHANGES))
    env.reset(seed=0)
    env.unwrapped.snr_db, env.unwrapped.instance = -5, 7
    assert (
        mimo_gym.evaluate(env, "random").reference == mimo_gym.evaluate(fresh, "random").reference
    )


def test_what_is_not_obeyed_is_reported():
    env = gym.wrappers.RecordEpisodeStatistics(gym.make(env_id("ic")))
    with pytest.warns(MimoGymWarning, match="noise_std"):
        env.reset(options={"noise_std": 1})
    with pytest.warns(MimoGymWarning, match="horizon on a built env"):
        env.unwrapped.horizon = 5
    with pytest.raises(mimo_gym.InputError, match="120 dB"):
        env.unwrapped.snr_db = 500
    assert env.unwrapped.snr_db == 15


def test_a_batch_of_stable_baselines3_obeys_too():
    pytest.importorskip("stable_baselines3")
    from mimo_gym.envs.sb3 import MIMOVecEnv

    ours, fresh = MIMOVecEnv(env_id("ic", True), 2), MIMOVecEnv(env_id("ic", True), 2, snr_db=3)
    ours.snr_db = 3
    ours.reset(), fresh.reset()
    np.testing.assert_array_equal(*(envs.step(np.zeros((2, 48)))[1] for envs in (ours, fresh)))
