"""Rules for queues with a price on power. Their defaults are from `benchmarks/rules.py`."""

from dataclasses import dataclass

import numpy as np

from mimo_gym._arrays import FloatArray
from mimo_gym.control.policy import TrafficPolicy
from mimo_gym.envs.dynamics.queues import Queues
from mimo_gym.envs.feedback.messages import Slot


def waiting_cost(queues: Queues, left: FloatArray) -> FloatArray:
    """What a backlog that is `left` after service costs in this slot, expected drops included."""
    overflow = np.maximum(left + queues.burst - queues.buffer, 0)
    return np.asarray(left + queues.drop_cost * overflow / queues.burst)


class Myopic(TrafficPolicy):
    """Maximises this slot's expected reward."""

    def weights(self, slot: Slot) -> FloatArray:
        backlog = slot.state["backlog"]
        saved = waiting_cost(self.dynamics, backlog + 1) - waiting_cost(self.dynamics, backlog)
        return np.asarray(saved)

    def values(self, slot: Slot, service: FloatArray, power: FloatArray) -> FloatArray:
        left = np.maximum(slot.state["backlog"][:, None] - service, 0)
        return np.asarray(-waiting_cost(self.dynamics, left).sum(0) - self.price * power)


@dataclass(eq=False)
class MaxWeight(TrafficPolicy):
    """Drift plus penalty: weights each link's service by its backlog, less the price of power."""

    weight: float = 5.0
    exponent: float = 0.75

    def weights(self, slot: Slot) -> FloatArray:
        return np.asarray(self.weight * slot.state["backlog"] ** self.exponent)

    def values(self, slot: Slot, service: FloatArray, power: FloatArray) -> FloatArray:
        return self.weights(slot) @ service - self.price * power


@dataclass(eq=False)
class Drift(TrafficPolicy):
    """Minimises the price of power plus a quadratic function of the backlog that is left."""

    linear: float = 15.0
    quadratic: float = 0.7

    def weights(self, slot: Slot) -> FloatArray:
        backlog = slot.state["backlog"]
        return np.asarray((self.linear + self.quadratic * backlog) * np.minimum(backlog, 1))

    def values(self, slot: Slot, service: FloatArray, power: FloatArray) -> FloatArray:
        left = np.maximum(slot.state["backlog"][:, None] - service, 0)
        cost = left * (self.linear + self.quadratic / 2 * left)
        return np.asarray(-cost.sum(0) - self.price * power)
