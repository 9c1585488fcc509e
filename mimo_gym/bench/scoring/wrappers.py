"""A user's wrappers around a scored env. What one changes is scored, or else it is refused."""

import copy
import math
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np

from mimo_gym.envs.catalogue import env_class
from mimo_gym.envs.config.setup import FEEDBACK
from mimo_gym.envs.env import BoxEnv, MIMOEnv
from mimo_gym.errors import InputError

_ROUNDING = 1e-6  # a wrapper may turn numbers to single precision
_IN_THE_AGENT = "Do that in the agent, or give the wrapped twin to mimo_gym.rl.as_agent"


def core_of(env: object) -> MIMOEnv:
    """The mimo-gym env inside any wrappers."""
    core = getattr(env, "unwrapped", None)
    if not isinstance(core, MIMOEnv):
        raise InputError(f"expected an env from gym.make('mimo_gym/...'), not {env!r}")
    return core


def is_bare(env: Any) -> bool:
    """Whether its step is ours, with no wrapper or subclass in between."""
    return getattr(env.step, "__func__", None) is MIMOEnv.step


def serving(env: gym.Env[Any, Any], feedback: str) -> tuple[gym.Env[Any, Any], MIMOEnv]:
    """`env` and its core, or a twin of it that takes covariances and gives this feedback."""
    core = core_of(env)
    offered = core.setup.feedback
    if FEEDBACK.index(feedback) > FEEDBACK.index(offered):
        raise InputError(
            f"the agent needs {feedback!r} feedback, but the env gives {offered!r}: "
            f"make it with feedback={feedback!r}"
        )
    if not isinstance(core, BoxEnv) and feedback in ("bandit", offered):
        return env, core
    if env is not core or not is_bare(env):
        raise InputError(
            "the wrappers of this env would be lost: "
            f"wrap the covariance env, made with feedback={feedback!r}"
        )
    twin = env_class(core.family).from_setup(replace(core.schedule.setup, feedback=feedback))
    return twin, twin


class Wrappers:
    """Steps a wrapped env after its reset, and checks that the scorer sees all that matters.

    Args:
        recommends: Whether recommendations are scored, which the wrappers never see.
    """

    def __init__(self, env: Any, recommends: bool) -> None:
        self._env, self._core, self._recommends = env, core_of(env), recommends
        layers = [env]
        while isinstance(layers[-1], gym.Wrapper):
            layers.append(layers[-1].env)
        self._mappers = [layer for layer in layers if isinstance(layer, gym.ActionWrapper)]
        self._names = " or ".join(type(layer).__name__ for layer in layers[:-1] or layers)
        self._episode, self._steps = self._core.episode, 0
        if env.action_space != self._core.action_space:
            raise self._refusal(f"changes the action space to {env.action_space}", _IN_THE_AGENT)

    def _refusal(self, what: str, remedy: str) -> InputError:
        return InputError(f"a wrapper ({self._names}) {what}, so it cannot be scored. {remedy}")

    def mapped(self, action: Any) -> Any:
        """What the `ActionWrapper`s would make of it. Any memory of theirs stays as it is."""
        for wrapper in self._mappers:
            action = copy.copy(wrapper).action(copy.deepcopy(action))
        return action

    def step(self, action: Any) -> tuple[Any, ...]:
        episode, codec = self._episode, self._core.interface.codec
        expected = codec.decode(self.mapped(action)).copy() if self._recommends else None
        result = _, reward, terminated, truncated, _ = self._env.step(action)
        self._steps += 1
        if episode is None or self._core.episode is not episode or episode.slot != self._steps:
            raise self._refusal("takes steps or resets of its own", _IN_THE_AGENT)
        if (terminated or truncated) and not episode.over:
            raise self._refusal(
                f"ended the episode after {self._steps} steps", "Give the env a shorter horizon"
            )
        if not math.isclose(reward, episode.reward[0], rel_tol=_ROUNDING):
            raise self._refusal(
                "changes the reward, which the reference knows nothing of",
                "For another objective, use register_problem. To distort what the agent is told, "
                "use the env's argument report. To rescale it, do so in the agent",
            )
        if expected is not None and not np.allclose(episode.asked, expected, 0, _ROUNDING):
            raise self._refusal(
                "changes actions in a way that cannot be repeated on the agent's recommendation",
                "Use an ActionWrapper without chance, or do that in the agent",
            )
        return result  # type: ignore[no-any-return]
