"""Deadlines, queues and batteries, against plain statements of their steps."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from mimo_gym import InputError
from support import WITH_STATE, env_id

GAINS = np.sqrt([[30.0, 6], [10, 20]])[..., None, None]


def walk(kind, steps=60, seed=0, scale=1.0, **arguments):
    """Each step's observation before, its outcome, and the env."""
    env = gym.make(env_id(kind), **arguments)
    core, rng = env.unwrapped, np.random.default_rng(seed)
    before = env.reset(seed=3)[0]
    for _ in range(steps):
        q = scale * core.decode(rng.uniform(-1, 1, core.setup.feasible.dimension))
        after, reward, _, _, info = env.step(q)
        yield before, after, reward, info, q, core
        before = after


@pytest.mark.parametrize("kind", ["ic-queue", "ibc-queue"])
def test_a_queue_serves_then_fills_and_pays_for_waiting_drops_and_power(kind):
    drops = 0
    for before, after, reward, info, _, core in walk(kind, load=0.9, buffer=6, drop_cost=5):
        left = np.maximum(before["backlog"] - info["rates"] / (0.9 * core.capacity), 0)
        np.testing.assert_allclose(after["backlog"], np.minimum(left + info["arrivals"], 6))
        dropped = (left + info["arrivals"] - after["backlog"]).sum()
        assert reward == pytest.approx(-(left.sum() + 5 * dropped + 10 * info["power"].sum()) / 3)
        assert set(info["arrivals"]) <= {0, 4}
        drops += dropped
    assert drops > 1


@pytest.mark.parametrize("kind", ["ic-deadline", "ibc-deadline"])
def test_frames_are_staggered_and_pay_once_when_done(kind):
    done = 0
    for slot, (before, after, reward, info, _, core) in enumerate(walk(kind, load=0.3), 1):
        served = info["rates"] / (0.3 * core.capacity)
        age = (slot - np.array([0, 2, 4])) % 6
        left = np.maximum(before["backlog"] - served, 0)
        np.testing.assert_allclose(after["backlog"], np.where(age, left, info["arrivals"]))
        assert set(info["arrivals"][age == 0]) <= {3, 4.5, 6, 7.5, 9}
        assert after["slots_left"].tolist() == (6 - age).tolist()
        assert reward == ((before["backlog"] > 0) & (served >= before["backlog"])).sum()
        done += reward
    assert 0 < done < 30


def test_a_battery_scales_down_what_it_cannot_pay_for():
    short = 0
    for before, after, reward, info, q, core in walk("mac-battery"):
        asked = np.einsum("kaa->k", q).real
        spent = np.minimum(asked, before["charge"])
        np.testing.assert_allclose(info["power"], spent, atol=1e-12)
        charge = np.minimum(before["charge"] - spent + info["arrivals"], 16)
        np.testing.assert_allclose(after["charge"], charge, atol=1e-12)
        h = core.problem.gain
        heard = (h @ (q * (spent / asked)[:, None, None]) @ h.conj().swapaxes(1, 2)).sum(0)
        assert reward == pytest.approx(np.linalg.slogdet(np.eye(2) + heard)[1] / np.log(2))
        short += (spent < asked).sum()
    assert short


@pytest.mark.parametrize("kind", WITH_STATE)
def test_all_agents_meet_the_same_arrivals(kind):
    first = [step[3]["arrivals"] for step in walk(kind, 30)]
    other = [step[3]["arrivals"] for step in walk(kind, 30, 1, 0.1, noise_std=1, report="cqi")]
    np.testing.assert_array_equal(first, other)
    assert np.ptp(first)


def test_the_stream_of_arrivals_is_frozen():
    arrivals = np.array([step[3]["arrivals"] for step in walk("ic-queue", 12)])
    assert np.flatnonzero(arrivals).tolist() == [6, 10, 20, 21, 25, 26, 27, 30, 32, 34]


@pytest.mark.parametrize("kind", WITH_STATE)
def test_a_batch_follows_single_envs_and_ends_as_truncated(kind):
    arguments = {"horizon": 9, "feedback": "csi", "noise_std": 0.1}
    batch = gym.make_vec(env_id(kind, True), 2, **arguments)
    single = gym.make(env_id(kind, True), **arguments)
    np.testing.assert_array_equal(batch.reset(seed=4)[0][1], single.reset(seed=5)[0])
    batch.action_space.seed(0)
    for _ in range(9):
        actions = batch.action_space.sample()
        many, one = batch.step(actions), single.step(actions[1])
        for theirs, ours in zip(many[:4], one[:4], strict=True):
            np.testing.assert_allclose(theirs[1], ours, rtol=1e-6)
        np.testing.assert_array_equal(many[4]["arrivals"][1], one[4]["arrivals"])
    assert one[2:4] == (False, True)


@pytest.mark.filterwarnings("ignore:.*infinity")
@pytest.mark.parametrize("kind", WITH_STATE)
def test_it_passes_gymnasiums_checks_and_copies_go_on_alike(kind):
    env = gym.make(env_id(kind, True), render_mode="ansi").unwrapped
    check_env(env, skip_render_check=True)
    action = np.zeros(env.action_space.shape)
    twins = env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    first, *others = ([one.step(action)[0] for _ in range(20)] for one in twins)
    np.testing.assert_array_equal([first] * 2, others)
    assert "objective" in env.render().lower()


def test_the_capacity_is_that_of_sharing_time():
    """Each link alone gives 2.328 to both, and no point with both on beats that line."""
    env = gym.make(env_id("ic-queue"), channels=GAINS, snr_db=0).unwrapped
    assert env.capacity == pytest.approx(1 / (1 / np.log2(31) + 1 / np.log2(21)), rel=1e-4)


def test_under_fading_the_capacity_is_the_same_for_every_seed():
    env, found = gym.make(env_id("ic-queue"), links=2, fading="iid").unwrapped, set()
    for seed in range(2):
        env.reset(seed=seed)
        found.add(env.capacity)
    assert len(found) == 1


@pytest.mark.parametrize(
    ("kind", "arguments", "cause"),
    [
        ("ic-queue", {"buffer": 1e12}, "buffer"),
        ("ic-queue", {"load": 0}, "load"),
        ("ic-queue", {"deadline": 3}, "deadline"),
        ("ic-deadline", {"deadline": 10**9}, "deadline"),
        ("ic-deadline", {"frame_sizes": []}, "frame_sizes"),
        ("mac-battery", {"battery": -1}, "battery"),
        ("ic", {"load": 1}, "load"),
    ],
)
def test_bad_settings_are_named(kind, arguments, cause):
    with pytest.raises(InputError, match=cause):
        gym.make(env_id(kind), **arguments)
