"""The stable-baselines3 parts that the tuned settings name. Importing this loads torch.

Saved models refer to these classes by name, so they stay in this module.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.buffers import ReplayBuffer, RolloutBuffer
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import ReplayBufferSamples
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.sac.policies import SACPolicy

from mimo_gym._arrays import Array
from mimo_gym.rl.solver_inputs import solve_actions, solver_space


def standardised(rewards: Array, population: Array) -> Array:
    """`rewards` less the mean of `population`, over its standard deviation."""
    mean, deviation = population.mean(dtype=np.float64), population.std(dtype=np.float64)
    return np.asarray((rewards - mean) / (deviation or 1.0), np.float32)


class AnyVersion(spaces.Box):
    """A twin's observation space that equals that of each version of its env.

    The versions show the same numbers within other bounds, and the library loads a model only
    with an env whose spaces equal the saved ones.
    """

    def __init__(self, space: spaces.Box, versions: Iterable[spaces.Box]) -> None:
        vars(self).update(vars(space))
        self._versions = [spaces.Box(version.low, version.high) for version in versions]

    def __eq__(self, other: object) -> bool:
        return any(spaces.Box.__eq__(version, other) for version in self._versions)


class Blind(BaseFeaturesExtractor):
    """Ignores the observation, which leaves one Gaussian over actions to be learned."""

    def __init__(self, observation_space: spaces.Space[Any]) -> None:
        super().__init__(observation_space, features_dim=1)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return observations.new_zeros((len(observations), 1))


class Skipping(BaseFeaturesExtractor):
    """Drops the first `skip` entries of the observation, which say nothing about the next slot."""

    def __init__(self, observation_space: spaces.Box, skip: int) -> None:
        super().__init__(observation_space, features_dim=observation_space.shape[0] - skip)
        self._skip = skip

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return observations[:, self._skip :]


class StateFeatures(BaseFeaturesExtractor):
    """Drops what is before the `state`, and adds its signs and logarithms, to show ratios.

    Args:
        blocks: If given, the lengths of the users' channels, of which only the strengths are kept.
    """

    def __init__(
        self, observation_space: spaces.Box, state: tuple[int, int], blocks: Sequence[int] = ()
    ) -> None:
        others = len(blocks) or observation_space.shape[0] - state[1]
        super().__init__(observation_space, 3 * (state[1] - state[0]) + others)
        self._state, self._blocks = slice(*state), list(blocks)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        state, rest = observations[:, self._state], observations[:, self._state.stop :]
        if self._blocks:
            channels = torch.split(rest[:, : sum(self._blocks)], self._blocks, 1)
            rest = 2 * (torch.stack([h.square().mean(1) for h in channels], 1) + 0.01).log()
        return torch.cat([state, rest, state.sign() - 0.5, (state.abs() + 0.05).log() + 1], 1)


class StandardisedRollouts(RolloutBuffer):
    """Standardises each rollout's rewards: a sum rate near 70 varies by about 1 with the action."""

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Array) -> None:
        self.rewards = standardised(self.rewards, self.rewards)
        super().compute_returns_and_advantage(last_values, dones)


class ContinuingRollouts(RolloutBuffer):
    """Standardises each rollout's rewards on a task that never ends.

    The library has added a value to the reward of a truncated step, so that one teaches nothing.
    """

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Array) -> None:
        cut = np.vstack([self.episode_starts[1:], dones]).astype(bool)
        rewards = standardised(self.rewards, self.rewards if cut.all() else self.rewards[~cut])
        self.rewards = np.where(cut, self.values, rewards)
        super().compute_returns_and_advantage(last_values, dones)


class SolverVecEnv(VecEnvWrapper):
    """`SolverAction` around a `MIMOVecEnv`."""

    def __init__(self, venv: VecEnv) -> None:
        self._core = getattr(venv.unwrapped, "batch", venv.unwrapped)
        super().__init__(venv, action_space=solver_space(self._core, venv.action_space))

    def reset(self) -> Any:
        return self.venv.reset()

    def step_async(self, actions: Array) -> None:
        self.venv.step_async(solve_actions(self._core, actions, (self.num_envs,)))

    def step_wait(self) -> Any:
        return self.venv.step_wait()


class StandardisedReplay(ReplayBuffer):
    """Standardises sampled rewards by all that the buffer holds."""

    def sample(self, batch_size: int, env: Any = None) -> ReplayBufferSamples:
        samples = super().sample(batch_size)
        rewards = standardised(samples.rewards.cpu().numpy(), self.rewards[: self.size()])
        return samples._replace(rewards=self.to_torch(rewards))


class CentredSACPolicy(SACPolicy):
    """Starts near isotropic, with `log_std_init` honoured, which `SACPolicy` does only for gSDE."""

    def make_actor(self, features_extractor: BaseFeaturesExtractor | None = None) -> Any:
        actor = super().make_actor(features_extractor)
        for layer, bias in ((actor.mu, 0.0), (actor.log_std, actor.log_std_init)):
            assert isinstance(layer, torch.nn.Linear)
            torch.nn.init.zeros_(layer.weight)
            torch.nn.init.constant_(layer.bias, bias)
        return actor


@dataclass(frozen=True)
class Decay:
    """A learning rate that falls in a line to 0. Unlike a lambda, it loads in any Python."""

    first: float

    def __call__(self, progress_remaining: float) -> float:
        return self.first * max(progress_remaining, 0)
