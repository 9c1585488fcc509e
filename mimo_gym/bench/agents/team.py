"""One agent for each transmitter, each of which sees only its own part."""

import copy
import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from mimo_gym._arrays import Array, ComplexArray
from mimo_gym.bench.agents.protocol import Feedback, Slot, Task, covariances_of
from mimo_gym.envs.config.setup import Setup
from mimo_gym.envs.transmitter import Part, transmitter_name
from mimo_gym.errors import InfeasibleActionError
from mimo_gym.problems import NetworkProblem


def local_task(whole: Task, part: Part) -> Task:
    """The task of a network that holds only this transmitter and its receivers."""
    problem = copy.deepcopy(whole.blank_problem.part(part.group))
    task = dataclasses.replace(
        whole,
        feasible=dataclasses.replace(part.feasible),
        rx_antennas=problem.rx_antennas,
        rate_count=problem.rate_count,
        weights=None if problem.weights is None else problem.weights.copy(),
        blank_problem=problem,
        distributed=True,
    )
    if whole.amplitude is None:
        return task
    return dataclasses.replace(task, amplitude=_own_channels(whole.amplitude, part, task))


def _own_channels(channels: Array, part: Part, task: Task) -> Array:
    """Those from a transmitter to its own receivers."""
    rx, tx = task.channel_shape[-2:]
    sent = channels[..., part.view.senders, :rx, :tx]
    return np.array(sent if task.blank_problem.one_receiver else sent[..., part.users, :, :, :])


class Team:
    """The agents of all transmitters, as one agent of the network.

    Each gets the network's reward, its own users' rates, and its own part of anything else.

    Args:
        build: Makes an agent from its task and generator.
    """

    def __init__(
        self,
        setup: Setup,
        whole: Task,
        rng: np.random.Generator,
        build: Callable[[Task, np.random.Generator], Any],
    ) -> None:
        self._shape = setup.feasible.shape
        self._problem: Any = whole.blank_problem
        parts = [Part(setup, group) for group in range(setup.feasible.group_count)]
        tasks = [local_task(whole, part) for part in parts]
        agents = list(map(build, tasks, rng.spawn(len(parts))))
        self._members, self.first = list(zip(parts, tasks, agents, strict=True)), agents[0]

    def act(self, slot: Slot) -> ComplexArray:
        def own_slot(part: Part, task: Task) -> Slot:
            channels, energy, own = slot.channels, slot.energy_left, task.blank_problem
            if channels is not None and isinstance(own, NetworkProblem):  # it may be this slot's
                own.set_error_power(self._problem.error_power[np.ix_(part.users, part.users)])
            return slot._replace(
                channels=None if channels is None else _own_channels(channels, part, task),
                energy_left=None if energy is None else energy[part.view.senders].copy(),
            )

        return self._joint(lambda part, task, agent: agent.act(own_slot(part, task)))

    def observe(self, feedback: Feedback) -> None:
        for part, _, agent in self._members:
            gradient = None if feedback.gradient is None else feedback.gradient[part.block].copy()
            own = feedback._replace(rates=feedback.rates[part.rates], gradient=gradient)
            if own.subband_rates is not None:
                own.subband_rates = own.subband_rates[:, part.rates]
            agent.observe(own)

    def recommend(self) -> ComplexArray:
        return self._joint(lambda part, task, agent: agent.recommend())

    def _joint(self, ask: Callable[[Part, Task, Any], Any]) -> ComplexArray:
        joint = np.zeros(self._shape, np.complex128)
        for part, task, agent in self._members:
            try:
                action = covariances_of(ask(part, task, agent), part.feasible)
                joint[part.block] = part.feasible.as_array(action)
            except InfeasibleActionError as error:
                raise InfeasibleActionError(f"{transmitter_name(part.group)}: {error}") from error
        return joint
