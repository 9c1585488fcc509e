import json
import zipfile

import gymnasium as gym
import numpy as np
import pytest

from mimo_gym import InputError, evaluate
from mimo_gym.rl import as_agent
from suite_support import SUITE, command, write
from support import ROOT, env_id, rayleigh

sb3 = pytest.importorskip("stable_baselines3")

import torch  # noqa: E402
from stable_baselines3.common.env_util import make_vec_env  # noqa: E402
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize  # noqa: E402

FIXTURE = ROOT / "tests" / "fixtures" / "policy_format_1.zip"
SMALL = {"users": 2, "tx_antennas": 2, "rx_antennas": 2}
QUICK = {
    "PPO": {"n_steps": 8, "batch_size": 8, "n_epochs": 1},
    "RecurrentPPO": {"n_steps": 8, "batch_size": 8, "n_epochs": 1},
    "A2C": {"use_sde": True},
    "SAC": {"buffer_size": 50},
    "TD3": {"buffer_size": 50},
}


def trained(algorithm, env):
    keywords = QUICK[algorithm] | {"policy_kwargs": {"net_arch": [8]}, "seed": 0}
    if algorithm == "RecurrentPPO":
        keywords["policy_kwargs"]["lstm_hidden_size"] = 8
        model = pytest.importorskip("sb3_contrib").RecurrentPPO("MlpLstmPolicy", env, **keywords)
    else:
        model = getattr(sb3, algorithm)("MlpPolicy", env, **keywords)
    model.learn(8)
    with torch.no_grad():  # large weights, so that every input shows in the action
        for parameter in model.policy.parameters():
            parameter.normal_(0, 0.3)
    return model


@pytest.mark.parametrize(
    ("algorithm", "kind", "arguments"),
    [
        ("PPO", "mac", {"feedback": "csi", "observation": "gram", "snr_db": [0, 20]}),
        ("A2C", "mc", {"feedback": "csi", "subcarriers": 2, "csi_accuracy": 0.9}),
        ("SAC", "ic", {"feedback": "gradient", "noise_std": 0.1}),
        ("TD3", "ibc", {"feedback": "bandit"}),
        ("PPO", "ic", {"feedback": "csi", "observation": "gram", "noise_radius": 2}),
    ],
)
def test_a_users_model_plays_as_it_does_in_the_box_twin(algorithm, kind, arguments, tmp_path):
    arguments = SMALL | arguments | {"fading": 0.5}
    model = trained(algorithm, gym.make(env_id(kind, True), **arguments))
    model.save(tmp_path / "mine.zip")

    env = gym.make(env_id(kind, True), horizon=4, **arguments)
    observation, objectives = env.reset(seed=3)[0], []
    for _ in range(4):
        observation, *_, info = env.step(model.predict(observation, deterministic=True)[0])
        objectives.append(info["objective"])
    run = evaluate(env, str(tmp_path / "mine.zip"), seed=3)
    assert run.mean_objective == pytest.approx(np.mean(objectives), rel=1e-6)
    assert run.training_steps == model.num_timesteps > 0


def test_a_policy_saved_in_format_1_still_loads_and_plays_well():
    env = gym.make(env_id("mac"), feedback="csi", fading="iid", horizon=64, instance=1000, **SMALL)
    assert evaluate(env, str(FIXTURE)).gap[-1] < 0.3


def test_a_newer_format_is_refused(tmp_path):
    with zipfile.ZipFile(FIXTURE) as old, zipfile.ZipFile(tmp_path / "new.zip", "w") as new:
        data = json.loads(old.read("data"))
        data["observation_space"]["mimo_gym"]["format"] = 2
        new.writestr("data", json.dumps(data))
    with pytest.raises(InputError, match=r"format 2.*upgrade"):
        evaluate(gym.make(env_id("mac")), str(tmp_path / "new.zip"))


def test_the_wrong_size_is_named():
    env = gym.make(env_id("mac"), feedback="csi", horizon=2, **SMALL | {"users": 3})
    with pytest.raises(InputError, match="trained with users=2, but this task has users=3"):
        evaluate(env, str(FIXTURE))


def test_a_policy_for_slot_power_runs_under_average_power_but_not_the_reverse(tmp_path):
    envs = {
        power: gym.make(env_id("mc", True), power=power, subcarriers=1, horizon=3, **SMALL)
        for power in ("slot", "average")
    }
    for power, env in envs.items():
        trained("PPO", env).save(tmp_path / f"{power}.zip")
    slot, average = (evaluate(env, str(tmp_path / "slot.zip")) for env in envs.values())
    assert slot.mean_objective == pytest.approx(average.mean_objective)
    with pytest.raises(InputError, match="peak_power=4, but this task has power=slot"):
        evaluate(envs["slot"], str(tmp_path / "average.zip"))


@pytest.mark.parametrize("algorithm", ["PPO", "SAC"])
def test_normalised_rewards_are_fine_and_normalised_observations_are_refused(algorithm, tmp_path):
    for name, norm_obs in (("rewards", False), ("observations", True)):
        envs = VecNormalize(make_vec_env(env_id("mac", True), env_kwargs=SMALL), norm_obs=norm_obs)
        trained(algorithm, envs).save(tmp_path / f"{name}.zip")
    env = gym.make(env_id("mac"), horizon=2, **SMALL)
    assert evaluate(env, str(tmp_path / "rewards.zip")).mean_objective > 0
    with pytest.raises(InputError, match="norm_obs=False"):
        evaluate(env, str(tmp_path / "observations.zip"))


def test_other_files_are_refused(tmp_path):
    (tmp_path / "text.zip").write_text("not an archive")
    trained("PPO", gym.make("Pendulum-v1")).save(tmp_path / "pendulum.zip")
    env = gym.make(env_id("mac"))
    with pytest.raises(InputError, match="not a model saved by stable-baselines3"):
        evaluate(env, str(tmp_path / "text.zip"))
    with pytest.raises(InputError, match="not trained on a Box twin"):
        evaluate(env, str(tmp_path / "pendulum.zip"))


def test_a_policy_that_was_trained_on_rescaled_actions_is_refused(tmp_path):
    env = gym.wrappers.RescaleAction(gym.make(env_id("mac", True), **SMALL), 0, 1)
    trained("PPO", env).save(tmp_path / "p.zip")
    with pytest.raises(InputError, match="changes the actions"):
        evaluate(gym.make(env_id("mac"), **SMALL), str(tmp_path / "p.zip"))


@pytest.mark.parametrize(
    ("algorithm", "calls", "expected"),
    [
        ("PPO", 1, (8, True)),
        ("PPO", 3, (24, False)),
        ("A2C", 2, (20, False)),
        ("SAC", 2, (8, False)),
    ],
)
def test_training_counts_every_call_of_learn_or_says_at_least(tmp_path, algorithm, calls, expected):
    env = gym.make(env_id("mac", True), horizon=4, **SMALL)
    model = trained(algorithm, env)
    for _ in range(calls - 1):
        model.learn(8)
    model.save(tmp_path / "p.zip")
    run = evaluate(env, str(tmp_path / "p.zip"))
    assert (run.training_steps, run.training_steps_exact) == expected


@pytest.mark.parametrize("own", [False, True])
def test_a_policy_is_marked_on_the_network_that_it_trained_on(tmp_path, own):
    def env(number, snr_db=0):
        network = {"channels": rayleigh(number, 2, 2, 2)} if own else {"instance": number}
        return gym.make(env_id("mac", True), horizon=2, snr_db=snr_db, **network, **SMALL)

    trained("PPO", env(1000)).save(file := tmp_path / "p.zip")
    envs = env(1000), env(1000, 7), env(1001)
    assert [evaluate(one, str(file)).trained_on_instance for one in envs] == [True, True, False]


@pytest.mark.slow
def test_the_board_shows_what_a_policy_trained_on(tmp_path):
    env = gym.make(env_id("mac", True), instance=1000, **SMALL)
    trained("PPO", env).learn(8).save(tmp_path / "p.zip")
    suite = write(tmp_path / "s.toml", SUITE)
    assert command("run", suite, "--out", tmp_path / "out", "--agent", tmp_path / "p.zip") == 0
    text = (tmp_path / "out" / "tables" / "small.md").read_text()
    assert "at least 16, with the test network of 1/2 runs" in text


def batch(wrapper=None, name="ICMaxMinBox-v1"):
    arguments = SMALL | {"feedback": "csi", "fading": 0.5, "horizon": 6}
    return make_vec_env(f"mimo_gym/{name}", env_kwargs=arguments, wrapper_class=wrapper)


def frames(env):
    return gym.wrappers.FrameStackObservation(env, 3)


@pytest.mark.filterwarnings("ignore:.*out of date")
@pytest.mark.parametrize(
    ("algorithm", "make"),
    [
        ("RecurrentPPO", batch),
        ("PPO", lambda: VecFrameStack(batch(), 3)),
        ("PPO", lambda: VecFrameStack(batch(name="ICMaxMinBox-v0"), 3)),
        ("PPO", lambda: batch(frames)),
        ("PPO", lambda: batch(lambda env: gym.wrappers.FlattenObservation(frames(env)))),
        ("SAC", lambda: VecNormalize(batch())),
        ("PPO", lambda: VecNormalize(VecFrameStack(batch(), 2))),
        ("PPO", lambda: VecFrameStack(VecNormalize(batch()), 2)),
    ],
)
def test_memory_stacks_and_statistics_play_as_in_training(tmp_path, algorithm, make):
    model = trained(algorithm, envs := make())
    model.save(tmp_path / "p.zip")
    if statistics := model.get_vec_normalize_env():
        statistics.training = False
        statistics.save(tmp_path / "p.vecnormalize.pkl")
    envs.seed(2)
    seen, state, objectives = envs.reset(), None, []
    for _ in range(6):
        actions, state = model.predict(seen, state, deterministic=True)
        seen, *_, (info,) = envs.step(actions)
        objectives.append(info["objective"])
    for agent in (str(tmp_path / "p.zip"), as_agent(model, envs)):
        run = evaluate(batch().envs[0].unwrapped, agent, 2)
        assert run.mean_objective == pytest.approx(np.mean(objectives), rel=1e-5)


def test_another_models_statistics_are_refused(tmp_path):
    trained("PPO", VecNormalize(batch())).save(tmp_path / "p.zip")
    VecNormalize(batch()).save(tmp_path / "vecnormalize.pkl")
    with pytest.raises(InputError, match="holds other ones"):
        evaluate(batch().envs[0].unwrapped, str(tmp_path / "p.zip"))


def test_a_model_without_its_wrappers_is_refused():
    plain = batch().envs[0].unwrapped
    for envs in (batch(lambda env: gym.wrappers.RescaleAction(env, 0, 1)), VecNormalize(batch())):
        with pytest.raises(InputError, match="with its wrappers"):
            as_agent(trained("PPO", envs), plain)


def test_a_model_that_is_saved_again_keeps_its_statistics(tmp_path):
    trained("PPO", envs := VecNormalize(batch())).save(tmp_path / "p.zip")
    sb3.PPO.load(tmp_path / "p.zip", envs).save(tmp_path / "q.zip")
    envs.save(tmp_path / "vecnormalize.pkl")
    first, second = (evaluate(batch().envs[0].unwrapped, str(tmp_path / f"{n}.zip")) for n in "pq")
    assert first.mean_objective == second.mean_objective


def test_a_model_that_went_on_elsewhere_does_not_claim_to_be_new_there(tmp_path):
    first, second = (
        gym.make(env_id("mac", True), instance=i, horizon=2, **SMALL) for i in (0, 1000)
    )
    model = trained("PPO", first)
    model.set_env(second)
    model.learn(8, reset_num_timesteps=False).save(tmp_path / "p.zip")
    assert evaluate(second, str(tmp_path / "p.zip")).trained_on_instance is None
