"""Pure random search."""

import math
from dataclasses import dataclass

from mimo_gym import Agent, Feedback, Slot
from mimo_gym.toolkit import ComplexArray


@dataclass(eq=False)
class RandomPlay(Agent):
    """Plays independent random covariances at unit power, and recommends the best measured."""

    version = 1

    def __post_init__(self) -> None:
        self._best = self._played = self.task.feasible.isotropic()
        self._best_reward = -math.inf

    def act(self, slot: Slot) -> ComplexArray:
        self._played = self.task.feasible.sample(self.rng)
        return self._played

    def observe(self, feedback: Feedback) -> None:
        if feedback.reward > self._best_reward:
            self._best, self._best_reward = self._played, feedback.reward

    def recommend(self) -> ComplexArray:
        return self._best
