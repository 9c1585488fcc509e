"""The two ways to talk to an episode: in covariances, or in flat vectors."""

import dataclasses
import math
import os
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from mimo_gym._arrays import ComplexArray, from_tensors
from mimo_gym.envs.config.setup import MOST_NETWORKS, Setup, build_setup
from mimo_gym.envs.episode import Episode, Index
from mimo_gym.envs.flat.features import Features
from mimo_gym.envs.flat.spec import ATTRIBUTE, Twin
from mimo_gym.envs.spaces import CovarianceSpace, observation_space
from mimo_gym.errors import InfeasibleActionError
from mimo_gym.families import Family

_ROUNDED = (np.complex64, np.float32, np.float16)


class Interface:
    """Covariances in, a dict out.

    Attributes:
        setup: The checked arguments.
        action_space: The space of one env, as is `observation_space`.
    """

    action_space: spaces.Space[Any]
    observation_space: spaces.Space[Any]

    def __init__(self, setup: Setup, bound: float = math.inf) -> None:
        self.setup, self.bound = setup, bound
        self.action_space = CovarianceSpace(self.setup.feasible)
        self.observation_space = observation_space(self.setup, bound)

    @classmethod
    def from_arguments(cls, family: Family, arguments: dict[str, Any], bound: float) -> Self:
        """Check an env's keyword arguments."""
        return cls(build_setup(family, arguments), bound)

    def use(self, setup: Setup) -> None:
        """Go on with another instance or SNR. The spaces stay the same objects."""
        self.setup = setup

    def admit_one(self, action: Any) -> tuple[ComplexArray, bool]:
        """What `Episode.step` takes, from the action of a single env."""
        return self.setup.feasible.as_array(action)[None], False

    def admit(self, actions: Any, count: int, threads: int = 1) -> tuple[ComplexArray, bool]:
        """What `Episode.step` takes, from the actions of `count` envs."""
        feasible = self.setup.feasible
        actions = from_tensors(actions)
        rounded = (
            getattr(actions, "dtype", None) in _ROUNDED and actions.shape[1:] == feasible.shape
        )
        if rounded or isinstance(actions, list | tuple):
            actions = np.array([feasible.as_array(action) for action in actions])
        try:
            batch = np.asarray(actions, np.complex128, order="C")
        except (TypeError, ValueError):
            raise InfeasibleActionError(
                f"the action must be an array of numbers of shape {(count, *feasible.shape)}, "
                "or a list with each env's action"
            ) from None
        _require_shape(batch.shape, (count, *feasible.shape))
        return batch, False

    def observe(self, episode: Episode, envs: Index) -> Any:
        """The observation of one env, or of a slice of them."""
        return episode.observation(envs)


class BoxInterface(Interface):
    """A flat vector in, a flat vector out."""

    @classmethod
    def from_arguments(cls, family: Family, arguments: dict[str, Any], bound: float) -> Self:
        arguments = dict(arguments)
        form = arguments.pop("observation", "raw")
        return cls(build_setup(family, arguments), bound, form)

    def __init__(self, setup: Setup, bound: float, form: str) -> None:
        super().__init__(setup, bound)
        twin = Twin.of(setup, form)
        self.features = Features(twin, setup.problem, setup.amplitude)
        self.observation_space, self.action_space = self.features.spaces(bound)
        # A saved model and its saved statistics both keep this space, and are matched by it.
        getattr(self.action_space, ATTRIBUTE)["env"] = os.urandom(8).hex()

    def use(self, setup: Setup) -> None:
        super().use(setup)
        old = self.features.twin
        twin = Twin.of(setup, old.observation)
        played = tuple(dict.fromkeys((*(old.networks or ()), *(twin.networks or ()))))
        known = None not in (old.networks, twin.networks) and len(played) <= MOST_NETWORKS
        twin = dataclasses.replace(twin, networks=played if known else None)
        self.features = Features(twin, setup.problem, setup.amplitude)
        for space in (self.observation_space, self.action_space):
            getattr(space, ATTRIBUTE).update(rate_scale=twin.rate_scale, networks=twin.networks)

    def admit_one(self, action: Any) -> tuple[ComplexArray, bool]:
        return self._decode(action, ())

    def admit(self, actions: Any, count: int, threads: int = 1) -> tuple[ComplexArray, bool]:
        return self._decode(actions, (count,), threads)

    def _decode(
        self, actions: Any, batch: tuple[int, ...], threads: int = 1
    ) -> tuple[ComplexArray, bool]:
        feasible = self.setup.feasible
        vectors, leading = feasible.as_vectors(actions)
        if leading != batch and (batch or len(vectors) != 1):  # one env takes a batch of one too
            _require_shape((*leading, feasible.dimension), (*batch, feasible.dimension))
        return feasible.decode_batch(vectors, threads), True

    def observe(self, episode: Episode, envs: Index) -> Any:
        return self.features(episode)[envs]


def _require_shape(shape: tuple[int, ...], wanted: tuple[int, ...]) -> None:
    if shape != wanted:
        raise InfeasibleActionError(f"the action must have shape {wanted}, not {shape}")
