"""Changing a built env: `instance` and `snr_db` hold from the next episode on."""

import inspect
import warnings
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import gymnasium as gym
import numpy as np

from mimo_gym import _checks
from mimo_gym.envs.config.arguments import Arguments, random_sizes
from mimo_gym.envs.config.setup import Setup, build_setup
from mimo_gym.errors import InputError, MimoGymWarning

ADJUSTABLE = ("instance", "snr_db")


class Schedule:
    """An env's arguments as they now stand, and the setup of its next episode."""

    def __init__(self, setup: Setup, arguments: Mapping[str, Any]) -> None:
        self.setup = setup
        self.arguments = {name: value for name, value in arguments.items() if name != "observation"}

    def change(self, changes: Mapping[str, Any]) -> None:
        """Check the new values at once. A refused one changes nothing."""
        arguments, setup = self.arguments | dict(changes), self.setup
        if "snr_db" in changes or (changes and arguments.get("channels") is not None):
            # A list of SNRs must not change the number of users.
            setup = build_setup(setup.family, arguments | {"users": len(setup.feasible.antennas)})
            if setup.feasible != self.setup.feasible:
                raise InputError("that would change who serves whom, and so the action space")
        elif changes:
            number = changes["instance"]
            checked = None if number is None else _checks.integer("instance", number, low=0)
            setup = replace(setup, instance=checked)
        self.setup = setup
        self.arguments = arguments

    def value(self, name: str) -> Any:
        """An adjustable argument, or its default."""
        if name == "instance":
            return self.setup.instance
        given = Arguments.parse(self.setup.family, self.arguments)
        if given.snr_db is not None or given.channels is not None:
            return 0.0 if given.snr_db is None else given.snr_db
        snr_db = random_sizes(self.setup.family, given).snr_db
        return snr_db if np.ptp(snr_db) else float(snr_db.flat[0])

    def obey(self, options: Mapping[str, Any] | None, others: tuple[str, ...] = ()) -> None:
        """Take the options of a reset. The caller takes the `others`."""
        options = options or {}
        self.change({name: options[name] for name in ADJUSTABLE if name in options})
        if unknown := [name for name in options if name not in ADJUSTABLE + others]:
            _warn(f"reset ignores the options {unknown}: it takes only instance and snr_db")
        # `VecEnv.set_attr` sets a value on the outermost wrapper, where no env can obey it.
        frame: Any = inspect.currentframe()
        caller = frame.f_back.f_back
        while caller and _wraps(wrapper := caller.f_locals.get("self")):
            inert = () if isinstance(wrapper, Adjustable) else vars(wrapper).keys() - options.keys()
            for name in filter(ADJUSTABLE.__contains__, inert):
                if not np.array_equal(vars(wrapper)[name], self.value(name)):
                    _warn(
                        f"{name} is set on the wrapper {type(wrapper).__name__}, where it has no "
                        f"effect: set env.unwrapped.{name}, or pass it in the options of reset"
                    )
            caller = caller.f_back


class _Argument:
    """An env's argument as an attribute, so that setting it is obeyed or reported."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, env: Any, owner: type) -> Any:
        if env is None:
            return self
        if self._name in ADJUSTABLE and "schedule" in vars(env):
            return env.schedule.value(self._name)
        if self._name not in vars(env):
            raise AttributeError(f"{owner.__name__} has no attribute {self._name!r}")
        return vars(env)[self._name]

    def __set__(self, env: Any, value: Any) -> None:
        if "schedule" in vars(env):  # a subclass may keep its own arguments before that
            if self._name in ADJUSTABLE:
                env.schedule.change({self._name: value})
            else:
                _warn(f"setting {self._name} on a built env has no effect: make a new env")
        vars(env)[self._name] = value


class Adjustable:
    """An env whose `instance` and `snr_db` can be set."""

    schedule: Schedule


for _field in fields(Arguments):
    setattr(Adjustable, _field.name, _Argument(_field.name))


def _wraps(caller: object) -> bool:
    """Whether it is one of Gymnasium's wrappers, or a batch of stable-baselines3."""
    wrappers = (gym.Wrapper, gym.vector.VectorEnv, Adjustable)
    return isinstance(caller, wrappers) or hasattr(type(caller), "step_async")


def _warn(message: str) -> None:
    warnings.warn(message, MimoGymWarning, stacklevel=4)
