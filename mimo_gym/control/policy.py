"""What the policies share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from mimo_gym._arrays import ComplexArray, FloatArray
from mimo_gym.control.menus import Menu, local_menu, standing_menu
from mimo_gym.envs.config.task import Task
from mimo_gym.envs.feedback.messages import Slot
from mimo_gym.families.solving import solve
from mimo_gym.problems import NetworkProblem
from mimo_gym.solvers.time_sharing import time_sharing_capacity

MOST_PLANNED = 3  # links or users; a grid of states grows exponentially with them


@dataclass(eq=False)
class Policy(ABC):
    """A function from the channel and the state to an action. Its parameters are its fields."""

    task: Task

    def __post_init__(self) -> None:
        self.dynamics: Any = self.task.dynamics
        self._channels: ComplexArray | None = None
        self.moving = False

    def act(self, slot: Slot) -> ComplexArray:
        assert slot.channels is not None
        if self._channels is None or not np.array_equal(slot.channels, self._channels):
            self.moving, self._channels = self._channels is not None, slot.channels.copy()
            self.problem: Any = self.task.problem(slot.channels)
            self.meet_channel()
        return self.choose(slot)

    def meet_channel(self) -> None:  # noqa: B027
        """Prepare for `problem`, which is new. If it is not the first, the channel is `moving`."""

    @abstractmethod
    def choose(self, slot: Slot) -> ComplexArray:
        """The action on the present channel."""


class SlotOptimum(Policy):
    """The best action for the problem's utility, whatever the state."""

    def meet_channel(self) -> None:
        self._best = solve(self.problem, progress=False).covariances

    def choose(self, slot: Slot) -> ComplexArray:
        return self._best


class TrafficPolicy(Policy):
    """Plays the action of a menu that it values most.

    A small network that stands still has one wide menu. Any other gets a few actions in each slot,
    solved for the policy's `weights`.
    """

    blocks: ClassVar[int] = 4
    problem: NetworkProblem

    def meet_channel(self) -> None:
        self.menu: Menu | None = None
        if not self.moving:
            capacity = self.task.capacity or time_sharing_capacity(
                self.problem, self.problem.gain[None]
            )
            self.traffic = self.dynamics.load * capacity or 1.0  # a link's mean, in bit/s/Hz
            self._rng = np.random.RandomState(0)
            if self.task.rate_count <= MOST_PLANNED:
                self.menu = standing_menu(self.problem, self.problem.gain, self.price > 0)
                self.service = self.menu.rates / self.traffic

    @property
    def price(self) -> float:
        """That of a transmitter's full power."""
        return float(getattr(self.dynamics, "power_price", 0))

    def choose(self, slot: Slot) -> ComplexArray:
        menu = self.menu
        if menu is None:
            weights = self.weights(slot) * (slot.state["backlog"] > 0) / self.traffic
            menu = local_menu(self.problem, weights, self.price, self.blocks, self._rng)
            self.service = menu.rates / self.traffic
        return np.asarray(menu.covariances[self.values(slot, self.service, menu.power).argmax()])

    @abstractmethod
    def weights(self, slot: Slot) -> FloatArray:
        """About what a unit of service is worth on each link, in the units of `price`."""

    @abstractmethod
    def values(self, slot: Slot, service: FloatArray, power: FloatArray) -> FloatArray:
        """That of each action, from `service[link, action]` in the units of the backlog."""


class RoundRobin(TrafficPolicy):
    """Gives each slot to the next link that has something to send, at full power."""

    blocks, price, _turn = 1, 0.0, -1

    def choose(self, slot: Slot) -> ComplexArray:
        busy = np.flatnonzero(slot.state["backlog"] > 0)
        if len(busy):
            self._turn = int(busy[np.searchsorted(busy, self._turn, "right") % len(busy)])
        return super().choose(slot)

    def weights(self, slot: Slot) -> FloatArray:
        busy = slot.state["backlog"] > 0
        return np.asarray(busy & (np.arange(len(busy)) == self._turn), float)

    def values(self, slot: Slot, service: FloatArray, power: FloatArray) -> FloatArray:
        return self.weights(slot) @ service - 1e-9 * power
