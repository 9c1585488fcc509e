"""A Box twin that is played from inside an agent, and so knows only what the agent does."""

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from mimo_gym._arrays import Array
from mimo_gym.bench.agents.protocol import Feedback, Slot, Task
from mimo_gym.envs.config.setup import Setup
from mimo_gym.envs.flat.features import Features
from mimo_gym.envs.flat.spec import Twin, check_form, rate_scale
from mimo_gym.errors import MimoGymWarning


class Briefing(NamedTuple):
    """What a function's view needs beyond the task.

    Attributes:
        feedback: The kind that a twin shows, and `rate_scale` the scale of its rates.
        project: Whether the env projects an infeasible action.
        batched: Whether a population can be played in one call.
    """

    feedback: str
    rate_scale: float
    late: bool = False
    project: bool = False
    batched: bool = False

    def twin(self, task: Task, observation: str) -> Twin:
        """The twin of `task`. Its record names neither the instance nor the noise."""
        return Twin(
            kind=task.kind,
            feedback=self.feedback,
            observation=check_form(observation, self.feedback),
            feasible=task.feasible,
            rx_antennas=task.rx_antennas,
            rate_count=task.rate_count,
            average_power=task.average_power,
            horizon=task.horizon,
            noise_std=0.0,
            rate_scale=self.rate_scale,
            subbands=task.subbands,
            late=self.late,
        )


def briefing(setup: Setup, feedback: str, held: bool, batched: bool = False) -> Briefing:
    """That for an env. An agent whose actions are `held` gets a report in each of its turns."""
    scale = rate_scale(setup.problem, setup.amplitude, setup.noise_std)
    return Briefing(feedback, scale, setup.reporting.late and not held, setup.project, batched)


class Queries(Protocol):
    """The part of `FunctionView` that a twin is played through."""

    task: Task
    last: Feedback | None

    @property
    def remaining(self) -> int: ...

    @property
    def slot(self) -> Slot: ...

    def query(self, x: ArrayLike) -> Feedback: ...


def observe(features: Features, f: Queries) -> Array:
    """What the twin would show now."""
    twin, task = features.twin, f.task
    last, arrived = f.last, True
    if last is None or last.missing:
        last = Feedback(0.0, np.zeros(task.rate_count), np.zeros(task.feasible.shape, complex))
        last.subband_rates, arrived = np.zeros((task.subbands, task.rate_count)), False
    slot = f.slot if twin.feedback == "csi" or twin.average_power else Slot(0)
    known = slot.channels if twin.feedback == "csi" else last.gradient
    shown = (last.rates, slot.energy_left, known, last.subband_rates, arrived)
    parts = (np.asarray(part)[None] for part in shown)
    return np.asarray(features.build(task.horizon - f.remaining, *parts)[0])


class OnlineEnv(gym.Env[Array, Any]):
    """Each step is a query of `f`, which `send` may make. A reset rewinds nothing."""

    def __init__(
        self,
        f: Queries,
        twin: Twin,
        rng: np.random.Generator,
        send: Callable[[Any], Feedback] | None = None,
    ) -> None:
        self._send = send or f.query
        self._f, self._features = f, Features(twin, f.task.blank_problem, f.task.amplitude)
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
        return observe(self._features, self._f), {}

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        feedback = self._send(action)
        reward = 0.0 if feedback.missing else feedback.reward
        return observe(self._features, self._f), reward, not self._f.remaining, False, {}
