"""The protocol of a task's state."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from mimo_gym._arrays import FloatArray
from mimo_gym.envs.feedback.fields import Field

State = Mapping[str, FloatArray]


class Dynamics(ABC):
    """How a state limits an action, moves with it, and pays for it.

    It holds only settings. The episode holds the state, in which every array has the env axis
    first. A method returns new arrays, and changes none.

    Attributes:
        fields: What it adds to an observation.
    """

    fields: ClassVar[tuple[Field, ...]]

    @abstractmethod
    def reset(self, count: int) -> State:
        """The first state of `count` envs."""

    def observe(self, state: State, name: str) -> FloatArray:
        """The value of one of its fields."""
        return state[name]

    def power_limit(self, state: State) -> FloatArray | None:
        """The most that each transmitter can spend now. An action above it is scaled down."""
        return None

    @abstractmethod
    def advance(
        self, state: State, rates: FloatArray, power: FloatArray
    ) -> tuple[State, FloatArray | None]:
        """The next state after these true rates and powers, and each env's reward.

        With a reward of `None`, the problem's utility pays.
        """
