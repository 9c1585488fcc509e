"""The stable-baselines3 parts that the tuned settings name. Importing this loads torch.

Saved models refer to these classes by name, so they stay in this module.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.buffers import ReplayBuffer, RolloutBuffer
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import ReplayBufferSamples
from stable_baselines3.sac.policies import SACPolicy

from mimo_gym._arrays import Array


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


class StandardisedRollouts(RolloutBuffer):
    """Standardises each rollout's rewards: a sum rate near 70 varies by about 1 with the action."""

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Array) -> None:
        self.rewards = standardised(self.rewards, self.rewards)
        super().compute_returns_and_advantage(last_values, dones)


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
