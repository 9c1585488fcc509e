"""What an agent is, and all that it is told."""

import copy
import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from mimo_gym._arrays import ComplexArray, FloatArray, IntArray, from_tensors
from mimo_gym.envs.config.setup import Setup
from mimo_gym.envs.feedback.reports import subband_sizes
from mimo_gym.errors import InfeasibleActionError
from mimo_gym.families import FAMILIES, Family
from mimo_gym.problems import FeasibleSet, Problem, Utility


@dataclass(frozen=True, eq=False)
class Task:
    """The description of a task. It holds nothing about the instance.

    Attributes:
        kind: The problem's own name, such as `"ic"`, also where it is `like` another.
        feasible: What may be played in a slot, with the sizes of the transmitters.
        rx_antennas: Each receiver's antenna count.
        rate_count: The length of `Feedback.rates`.
        weights: Those of the rates where the utility is their weighted sum, or else `None`.
        horizon: The number of steps.
        average_power: Whether `feasible.budget` is only a peak, and the mean power is limited to 1.
        report_delay: The slots until a step's report arrives.
        subbands: How many runs of subcarriers a link reports a rate for.
        csi_delay: The age of `Slot.channels`, in slots.
        distributed: Whether this is one transmitter's part of a network, whose reward it gets.
    """

    kind: str
    feasible: FeasibleSet
    rx_antennas: tuple[int, ...]
    rate_count: int
    weights: FloatArray | None
    horizon: int
    average_power: bool
    blank_problem: Problem = field(repr=False)
    amplitude: FloatArray | None = field(default=None, repr=False)  # each link's mean, for "csi"
    report_delay: int = 0
    subbands: int = 1
    csi_delay: int = 0
    distributed: bool = False

    @property
    def subband_sizes(self) -> IntArray:
        """How many consecutive subcarriers each subband has."""
        return subband_sizes(self.feasible.subcarriers or 1, self.subbands)

    @property
    def utility(self) -> Utility:
        """What the problem makes of the rates."""
        return self.blank_problem.utility

    @property
    def concave(self) -> bool:
        """Whether the objective is known to be concave, and to rise with every power."""
        return self.blank_problem.concave

    def objective(self, rates: ArrayLike) -> FloatArray:
        """`utility.value` of `[..., link]` as the env takes it: after `utility.floor`."""
        rows = np.array(rates, np.float64, order="C").reshape(-1, self.rate_count)
        return self.blank_problem.utility_of(rows).reshape(np.shape(rates)[:-1])

    @property
    def channel_shape(self) -> tuple[int, ...]:
        """The shape of the channels."""
        return self.blank_problem.gain.shape

    def problem(self, channels: ArrayLike) -> Problem:
        """This task on observed or guessed channels, SNR included, with a budget of 1.

        For an agent with channel knowledge it has the noise covariance, and the robust terms for
        the env's `csi_accuracy` and `noise_radius`. On a data set, the error's power is that of
        the present slot's estimate.
        """
        return self.blank_problem.with_gain(channels)


def describe(setup: Setup, feedback: str) -> Task:
    """The task as an agent with this kind of `feedback` may know it."""
    # An agent may write to all that it is handed, so none of that may be the scorer's.
    blank = copy.deepcopy(setup.robust_problem if feedback == "csi" else setup.bare_problem)
    weights = blank.weights
    return Task(
        kind=blank.kind,
        feasible=dataclasses.replace(setup.feasible),
        rx_antennas=blank.rx_antennas,
        rate_count=blank.rate_count,
        weights=None if weights is None else weights.copy(),
        horizon=setup.horizon,
        average_power=setup.average_power,
        blank_problem=blank,
        amplitude=setup.amplitude.copy() if feedback == "csi" else None,
        report_delay=setup.reporting.delay,
        subbands=setup.reporting.subbands,
        csi_delay=setup.csi_delay,
    )


def covariances_of(action: Any, feasible: FeasibleSet) -> Any:
    """What an agent returned, with a flat vector decoded."""
    if action is None:
        raise InfeasibleActionError(
            f"it returned None: return covariances of shape {feasible.shape}, or a flat vector of "
            f"{feasible.dimension} numbers"
        )
    # With one antenna in all, a 1 x 1 array could as well be a covariance.
    if feasible.dimension > 1 and _is_one_row(action, feasible.dimension):
        action = action[0]
    flat = getattr(action, "ndim", None) == 1 or (
        isinstance(action, list | tuple) and all(isinstance(x, Real) for x in action)
    )
    return feasible.decode(action) if flat and getattr(action, "dtype", None) != object else action  # noqa: E721


def _is_one_row(action: Any, length: int) -> bool:
    """Whether it is a flat vector behind a batch axis of length one."""
    if isinstance(action, list | tuple) and len(action) == 1:
        with suppress(ValueError):  # it is ragged
            return bool(np.shape(from_tensors(action[0])) == (length,))
    return getattr(action, "shape", None) == (1, length)


class Slot(NamedTuple):
    """What is known before a step.

    Attributes:
        step: The number of this step, from 1.
        channels: The estimate of this slot's channels, SNR included, for `"csi"` agents.
        energy_left: Each link's energy in slots of unit power, under average power.
    """

    step: int
    channels: ComplexArray | None = None
    energy_left: FloatArray | None = None


class _Measured(NamedTuple):
    reward: float
    rates: FloatArray
    gradient: ComplexArray | None = None


class Feedback(_Measured):
    """What a step measured. It unpacks as `reward, rates, gradient`.

    Attributes:
        reward: The objective of the reported rates.
        rates: The reported rates.
        gradient: The objective's gradient at the action, for `"gradient"` agents.
        subband_rates: `[subband, link]`, where there are several. `rates` is their mean.
        step: The step that it is about. Before the first report is due, that is below 1.
        missing: Whether no report came. Its numbers are then NaN. Only an agent that
            `handles_delay` is given such a one.
    """

    subband_rates: FloatArray | None = None
    step: int = 0
    missing: bool = False

    def _replace(self, **changes: Any) -> Self:
        positions = {key: changes.pop(key) for key in self._fields if key in changes}
        if unknown := changes.keys() - Feedback.__annotations__.keys():
            raise ValueError(f"Feedback has no fields {sorted(unknown)}")
        other = super()._replace(**positions)
        vars(other).update(vars(self), **changes)
        return other


@dataclass(frozen=True)
class _Selection:
    test: Callable[[Family], bool]

    def __get__(self, instance: object, owner: type) -> tuple[str, ...]:
        return tuple(name for name, family in FAMILIES.items() if self.test(family))


def problems_where(test: Callable[[Family], bool]) -> Any:
    """A value for `Agent.problems`: the names of all that pass `test`, whenever they are added.

    `test` may ask for `utility`, `one_receiver`, `has_subcarriers`, `shares_budget`, `concave` and
    `maximises_sum`.
    """
    return _Selection(test)


@dataclass(eq=False)
class Agent(ABC):
    """A learner. It is built as `Class(task, rng, **params)`, once for each run.

    Give parameters as dataclass fields with defaults, or as keywords of your own `__init__`.
    Inheriting is optional: any class with the three methods will do.

    Attributes:
        feedback: What it needs: `"bandit"`, `"gradient"` or `"csi"`. It gets nothing more.
        problems: The names of the problems that it supports. By default all, users' own too.
        handles_delay: Whether it acts in every slot although reports are late or lost. `observe`
            then gets each slot's `Feedback`, be it `missing` or about an earlier `step`. Otherwise
            an action is held until a report on it arrives, and the agent counts its own turns.
            But one that sees a changing channel always acts, and observes the reports that arrive.
        task: The task's description.
        rng: Its own random generator.
    """

    feedback: ClassVar[str] = "bandit"
    problems: ClassVar[tuple[str, ...]] = problems_where(lambda problem: True)
    handles_delay: ClassVar[bool] = False

    task: Task
    rng: np.random.Generator

    @abstractmethod
    def act(self, slot: Slot) -> ArrayLike:
        """The covariances to play, or a flat vector for `task.feasible.decode`."""

    def observe(self, feedback: Feedback) -> None:  # noqa: B027
        """Learn from what the last action achieved."""

    @abstractmethod
    def recommend(self) -> ArrayLike:
        """The best guess so far. It is scored, not played, and it must not change the agent."""


def construct(cls: Any, task: Task, rng: np.random.Generator, params: Mapping[str, Any]) -> Agent:
    """`cls(task, rng, **params)`. A subclass's own `__init__` need not store the first two."""
    usual = issubclass(cls, Agent) and cls.__new__ is object.__new__
    agent: Agent = object.__new__(cls) if usual else cls(task, rng, **params)
    if usual:
        vars(agent).update(task=task, rng=rng)
        cls.__init__(agent, task, rng, **params)
    return agent


class Pretrained(ABC):
    """An agent that was trained on some sizes of a problem, and is built once for the network.

    A parameter `version` is that of our code which plays it, and counts as a shipped agent's does.
    """

    @classmethod
    @abstractmethod
    def mismatch(cls, task: Task, distributed: bool) -> str | None:
        """Why it does not fit a task, if it does not."""
