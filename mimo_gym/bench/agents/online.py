"""A Box twin that is played from inside an agent, and so knows only what the agent does."""

import math
import warnings
from collections.abc import Callable
from typing import Any, Protocol

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from mimo_gym._arrays import Array
from mimo_gym.envs.config.task import Task
from mimo_gym.envs.feedback.messages import Feedback, Slot
from mimo_gym.envs.flat.features import Features
from mimo_gym.envs.flat.spec import FlatSpec
from mimo_gym.errors import MimoGymWarning


class QueryTarget(Protocol):
    """The part of `FunctionView` that a twin is played through."""

    task: Task
    last: Feedback | None

    @property
    def remaining(self) -> int: ...

    @property
    def slot(self) -> Slot: ...

    def query(self, x: ArrayLike) -> Feedback: ...


def observe(features: Features, f: QueryTarget) -> Array:
    """What the twin would show now."""
    fields, last = features.spec.fields, f.last
    arrived = last is not None and not last.missing
    steps = f.task.horizon - f.remaining
    shown: dict[str, Any] = {"time_left": 1 - steps / features.spec.horizon, "reported": arrived}
    for field in fields.told("feedback"):
        blank = np.zeros(fields.shape(field), complex if field.is_complex else float)
        shown[field.name] = getattr(last, field.name) if arrived else blank
    if fields.told("slot"):
        shown |= {"channels": (slot := f.slot).channels, **slot.state}
    return np.asarray(features.build(lambda name: np.asarray(shown[name])[None], 1)[0])


class OnlineEnv(gym.Env[Array, Any]):
    """Each step is a query of `f`, which `send` may make. A reset rewinds nothing."""

    def __init__(
        self,
        f: QueryTarget,
        spec: FlatSpec,
        rng: np.random.Generator,
        send: Callable[[Any], Feedback] | None = None,
    ) -> None:
        self._send = send or f.query
        self.view, self._features = f, Features(spec, f.task)
        self.observation_space, self.action_space = self._features.spaces(math.inf)
        self.np_random = rng.spawn(1)[0]  # which leaves the agent's own stream as it is
        self.action_space.seed(int(self.np_random.bit_generator.random_raw()))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        if options:
            message = f"an agent cannot change its task, so reset ignores {list(options)}"
            warnings.warn(message, MimoGymWarning, stacklevel=2)
        return observe(self._features, self.view), {}

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        feedback = self._send(action)
        reward = 0.0 if feedback.missing else feedback.reward
        return observe(self._features, self.view), reward, not self.view.remaining, False, {}
