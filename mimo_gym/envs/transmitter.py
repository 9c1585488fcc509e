"""One transmitter's part of an env's actions and observations."""

from typing import Any

import numpy as np
from gymnasium import spaces

from mimo_gym._arrays import Array
from mimo_gym.envs.config.setup import Setup
from mimo_gym.envs.episode import Episode
from mimo_gym.envs.flat.features import Features, view_of
from mimo_gym.envs.interface import BoxInterface, Interface
from mimo_gym.envs.spaces import CovarianceSpace
from mimo_gym.errors import InfeasibleActionError
from mimo_gym.problems import FeasibleSet


def transmitter_name(group: int) -> str:
    """A power group's name as an agent."""
    return f"transmitter_{group}"


class Part:
    """Where a power group is in the network's arrays.

    Attributes:
        users: The users that it sends for, and `rates` the measured rates that it sees.
        feasible: What it may play, without padding.
        block: The index of its matrices in an action or a gradient.
    """

    def __init__(self, setup: Setup, group: int) -> None:
        whole = setup.feasible
        self.group, self.users = group, np.flatnonzero(np.equal(whole.groups, group))
        self.view = view_of(whole, setup.problem.rate_count, group)
        self.rates = self.view.rates
        m, count = whole.antennas[self.users[0]], len(self.users)
        self.feasible = FeasibleSet((m,) * count, (0,) * count, whole.subcarriers, whole.budget)
        self.block = (..., self.users, slice(m), slice(m))


class Transmitter(Part):
    """A power group of the covariance env."""

    action_space: spaces.Space[Any]
    observation_space: spaces.Space[Any]

    def __init__(self, interface: Interface, group: int) -> None:
        super().__init__(interface.setup, group)
        every = slice(None)
        self._indices: dict[str, Any] = {
            "rates": self.rates,
            "subband_rates": (every, self.rates),
            "reported": every,
            "time_left": every,
            "energy_left": self.view.senders,
            "gradient": (*self.block, every),
            "channels": (..., group, every, self.block[-1], every),
        }
        self.follow(interface)
        self.observation_space, self.action_space = self._spaces(interface)

    def follow(self, interface: Interface) -> None:
        """Take the env's scales, which a reset may have changed."""

    def _spaces(self, interface: Interface) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        whole: Any = interface.observation_space
        own: dict[str, spaces.Space[Any]] = {}
        for key, box in whole.items():
            index = self._indices[key]
            own[key] = spaces.Box(box.low[index], box.high[index], dtype=np.float64)
        return spaces.Dict(own), CovarianceSpace(self.feasible)

    def place(self, action: Any, joint: Array) -> None:
        """Write its action into the env's."""
        joint[self.block] = self.feasible.as_array(action)

    def observe(self, episode: Episode, whole: Any) -> Any:
        """Its observation, given the env's."""
        return {key: array[self._indices[key]].copy() for key, array in whole.items()}

    def truth(self, info: dict[str, Any]) -> dict[str, Any]:
        """Its info, given the env's."""
        rates, power = info["rates"][self.rates], info["power"][self.group]
        return {"objective": info["objective"], "rates": rates, "power": power}


class BoxTransmitter(Transmitter):
    """A power group of a Box twin."""

    def follow(self, interface: Interface) -> None:
        assert isinstance(interface, BoxInterface)
        setup = interface.setup
        self._features = Features(
            interface.features.twin, setup.problem, setup.amplitude, self.view
        )

    def _spaces(self, interface: Interface) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        return self._features.spaces(interface.bound)

    def place(self, action: Any, joint: Array) -> None:
        vectors, leading = self.feasible.as_vectors(action)
        if leading:
            raise InfeasibleActionError(f"a flat action has one axis, not {len(leading) + 1}")
        joint[self.view.coordinates] = vectors[0]

    def observe(self, episode: Episode, whole: Any) -> Any:
        return self._features(episode)[0]
