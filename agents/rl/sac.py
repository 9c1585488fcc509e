"""Soft actor-critic from stable-baselines3, on bandit feedback."""

from dataclasses import dataclass

import numpy as np

from mimo_gym.toolkit import Array, SACSearch, require_rl

from .sb3 import LibraryAgent

require_rl("the agent sac")


@dataclass(eq=False)
class SAC(LibraryAgent):
    """Critics fit the reward of recent Box actions, and a squashed Gaussian climbs their fit.

    This is Haarnoja et al., "Soft Actor-Critic Algorithms and Applications", with a discount of 0.
    It starts at isotropic, and recommends the policy's mode. `mimo_gym.rl.settings` gives these
    settings for your own script.

    Attributes:
        train_freq: The queries between updates.
        gradient_steps: The gradient steps in an update.
        buffer_size: How many of the latest queries the critics learn from.
        batch_size: The queries sampled for a gradient step.
        learning_rate: Adam's step.
        exploration: The noise on a precoder, relative to its norm, that the entropy target keeps.
        width: The units in each of a critic's two hidden layers.
    """

    version = 1
    algorithm = "sac"
    search = SACSearch

    train_freq: int = SACSearch.train_freq
    gradient_steps: int = SACSearch.gradient_steps
    buffer_size: int = SACSearch.buffer_size
    batch_size: int = SACSearch.batch_size
    learning_rate: float = SACSearch.learning_rate
    exploration: float = SACSearch.exploration
    width: int = SACSearch.width

    def _draw(self) -> Array:
        return np.asarray(self._model.predict(np.zeros((self.train_freq, 1), np.float32))[0])

    def _learn(self, rewards: Array) -> None:
        blank, running = np.zeros((1, 1), np.float32), np.zeros(1, bool)
        for action, reward in zip(self._actions, rewards, strict=True):
            self._model.replay_buffer.add(blank, blank, action, reward, running, [{}])
        self._model.train(self.gradient_steps, self.batch_size)
