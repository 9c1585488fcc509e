"""Training a policy that maps channel knowledge to covariances."""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from mimo_gym import _checks
from mimo_gym._io.files import replacing
from mimo_gym.envs.catalogue import FIRST_BOUND, classes_of
from mimo_gym.errors import InputError
from mimo_gym.families import Family
from mimo_gym.rl.recipe import Progress, recipe_of, require_same, require_visible
from mimo_gym.rl.runtime import build, isolated, require_rl, silence
from mimo_gym.rl.saved import RECIPE, SavedModel
from mimo_gym.rl.tuned import ROLLOUT, settings

_ENVS = 128
_STAGES = 32  # checkpoints in a run; a long run has more
_LONGEST_STAGE = 32 * ROLLOUT
_MAX_FEATURES = 20_000
_TRANSIENT = ("lr_schedule", "_last_obs", "_last_episode_starts", "ep_info_buffer")


def train(
    env_id: str | Sequence[str],
    out: str | os.PathLike[str],
    *,
    steps: int | None = None,
    seed: int = 0,
    replace: bool = False,
    progress: Progress | None = None,
    policy: str = "mlp",
    method: str | None = None,
    **arguments: Any,
) -> int:
    """Train a policy that maps channels to covariances, on fresh channels, and save it.

    The file is replaced at each checkpoint, so it always holds a whole policy. The same call
    resumes from it, and ends with the same weights as a run that was never stopped.

    Args:
        env_id: An env's id, or its Box twin's. `"unrolled"` also takes a list.
        out: The file: `.zip` for `"mlp"`, `.npz` for `"unrolled"`. The latter gets its learning
            curve beside it, as `.curve.png`.
        steps: The actions to score, rounded up to whole batches. By default 1,000,000 for
            `"mlp"`; for `"unrolled"`, 20,000 through the rates and 500,000 by PPO.
        seed: Drives the channels, the first weights and the exploration.
        replace: Whether to start anew if `out` exists.
        progress: Called at the start and as it goes, with the steps done, the steps in all, and
            a recent mean objective if there is one.
        policy: `"mlp"`, a stable-baselines3 model for one size, or `"unrolled"`, for any size.
        method: `"ppo"`, from rewards alone, or `"rates"`, by their gradient. Only `"unrolled"` has
            the latter, which is its default.
        **arguments: Those of the env. Here they default to `fading="iid"`, `instance=None` and
            `power="slot"`, and for `"mlp"` to `observation="gram"`. Such a policy also runs under
            average power. With `channels`, a data set, each step draws one of its entries.
            `"unrolled"` varies the sizes, SNR and `csi_accuracy` that are not given.

    Returns:
        The steps that the saved policy has trained for.
    """
    require_rl("training a policy")
    seed = _checks.integer("seed", seed, low=0)
    if _checks.choice("policy", policy, ("mlp", "unrolled")) == "unrolled":
        from mimo_gym.rl.unrolled import training

        names = [env_id] if isinstance(env_id, str) else list(env_id)
        _checks.integer("the number of envs", len(names))
        families = list(dict.fromkeys(classes_of(name)[0].family for name in names))
        method = "rates" if method is None else method
        return training.train(
            families, Path(out), method, steps, seed, replace, progress, arguments
        )
    if not isinstance(env_id, str) or method not in (None, "ppo"):
        raise InputError(
            "the policy 'mlp' trains on one problem, by the method 'ppo': for more, choose "
            "--policy unrolled"
        )
    steps = 1_000_000 if steps is None else steps
    family, path = classes_of(env_id)[0].family, Path(out)
    name = family.ids[-1] if classes_of(env_id)[0].bound < math.inf else family.box_id
    if path.is_file() and not replace:  # a run goes on with the version that it began with
        with suppress(InputError):
            begun = (SavedModel(path).data.get(RECIPE) or {}).get("env")
            name = begun if begun in family.ids else name
    total = ROLLOUT * -(-_checks.integer("steps", steps) // ROLLOUT)
    if path.suffix != ".zip" or path.is_dir():
        raise InputError(f"the policy's file must be named like policy.zip, not {str(path)!r}")
    env = _training_env(name, arguments)
    recipe = recipe_of(env=name, steps=total, seed=seed, **arguments)
    resuming = path.exists() and not replace
    if resuming:
        require_same(path, recipe, lambda path: SavedModel(path).data.get(RECIPE))
    path.parent.mkdir(parents=True, exist_ok=True)

    from stable_baselines3 import PPO

    from mimo_gym.rl.components import AnyVersion

    with isolated(_seed(seed, 0)):
        model = (
            silence(PPO.load(path, env, "cpu")) if resuming else build("ppo", env, settings(env))
        )
    setattr(model, RECIPE, recipe)
    versions = (env.single.interface.features.spaces(b)[0] for b in (FIRST_BOUND, math.inf))
    model.observation_space = AnyVersion(model.observation_space, versions)
    stage = min(ROLLOUT * -(-total // (_STAGES * ROLLOUT)), _LONGEST_STAGE)
    objective = None
    while True:
        if progress is not None:
            progress(model.num_timesteps, total, objective)
        if model.num_timesteps >= total:
            return int(model.num_timesteps)
        objective = _run_stage(model, seed, min(stage, total - model.num_timesteps), total)
        with replacing(path) as temporary:
            model.save(temporary, exclude=_TRANSIENT)


def _run_stage(model: Any, seed: int, steps: int, total: int) -> float | None:
    """A stage follows from the weights and the seed alone, which makes a resumed run exact."""
    done = model.num_timesteps
    rate = model.learning_rate(1 - done / total)
    model.lr_schedule = lambda _: rate
    model.env.seed(2**32 + _seed(seed, done + 1))  # beyond the seeds that people evaluate with
    model.set_env(model.env, force_reset=True)
    model.ep_info_buffer = None
    with isolated(_seed(seed, done + 2)):
        model.learn(steps, reset_num_timesteps=False, log_interval=None)
    means = [episode["r"] / episode["l"] for episode in model.ep_info_buffer or ()]
    return float(np.mean(means)) if means else None


def defaults(family: Family) -> dict[str, Any]:
    """The env's arguments in training, unless they are given."""
    shared = {"feedback": "csi", "observation": "gram", "fading": "iid", "instance": None}
    return shared | ({"power": "slot"} if family.has_subcarriers else {})


def _training_env(name: str, given: dict[str, Any]) -> Any:
    # Short episodes fit in a rollout, so PPO sees the whole price of spending power early.
    arguments: dict[str, Any] = (
        defaults(classes_of(name)[0].family) | {"horizon": ROLLOUT // _ENVS} | given
    )
    require_visible(arguments)
    single = classes_of(name)[0](**arguments)
    if single.setup.source.static:
        raise InputError("a policy trains on fresh channels, so fading must not be 'static'")
    if (size := gym.spaces.flatdim(single.observation_space)) > _MAX_FEATURES:
        raise InputError(
            f"the observation would hold {size:,} numbers, and the limit for training is "
            f"{_MAX_FEATURES:,}: set fewer subcarriers, users or antennas"
        )
    from mimo_gym.envs.sb3 import MIMOVecEnv

    return MIMOVecEnv(name, _ENVS, **arguments)


def _seed(seed: int, part: int) -> int:
    return int(np.random.SeedSequence(seed, spawn_key=(part,)).generate_state(1)[0])
