"""Late and lost reports, for agents that know nothing of them.

A turn is one action, held until a report on it arrives. The agent sees only its turns.
"""

import copy
import dataclasses
from typing import Any

from mimo_gym._arrays import from_tensors
from mimo_gym.bench.scoring.session import Session
from mimo_gym.envs.feedback.messages import Feedback, Slot, make_slot


class TurnCounter:
    """Counts the turns of an episode.

    Attributes:
        task: With the turns that will be completed as its horizon, and one at least. No action
            affects that number, so it is known in advance.
    """

    def __init__(self, session: Session) -> None:
        self.task = dataclasses.replace(session.task, horizon=max(_count_turns(session), 1))
        self.done, self._first = 0, 0

    @property
    def ready(self) -> bool:
        """Whether the coming slot begins a turn."""
        return not self._first and self.done < self.task.horizon

    def own(self, slot: Slot) -> Slot:
        """A slot as the agent sees it, with turns in place of slots."""
        return make_slot(self.done + 1, self.task.horizon, slot.channels, **slot.state)

    def begin(self, step: int) -> None:
        self._first = step

    def answer(self, feedback: Feedback) -> Feedback | None:
        """What ends the turn, if this does. Reports on the turn before are dropped."""
        if feedback.missing or not 0 < self._first <= feedback.step:
            return None
        self.done, self._first = self.done + 1, 0
        return feedback._replace(step=self.done)


def _count_turns(session: Session) -> int:
    horizon, reporting = session.task.horizon, session.setup.reporting
    if not reporting.loss:
        return horizon // (reporting.delay + 1)
    losses, turns, first = session.losses(), 0, 1
    for step in range(1, horizon - reporting.delay + 1):
        if losses.next()[0] and step >= first:
            turns, first = turns + 1, step + reporting.delay + 1
    return turns


class ActionRepeat:
    """An agent of turns, as one of slots. The slots after its last turn keep its last action."""

    def __init__(self, learner: Any, counter: TurnCounter) -> None:
        self._learner, self._counter = learner, counter

    def act(self, slot: Slot) -> Any:
        if self._counter.ready:
            action = self._learner.act(self._counter.own(slot))
            self._action = copy.deepcopy(from_tensors(action))  # the agent may write to its own
            self._counter.begin(slot.step)
        return self._action

    def observe(self, feedback: Feedback) -> None:
        if (answer := self._counter.answer(feedback)) is not None:
            self._learner.observe(answer)

    def recommend(self) -> Any:
        return self._learner.recommend()


class Arrivals:
    """An agent that acts in every slot, and observes only the reports that arrive."""

    def __init__(self, learner: Any) -> None:
        self._learner, self.act, self.recommend = learner, learner.act, learner.recommend

    def observe(self, feedback: Feedback) -> None:
        if not feedback.missing:
            self._learner.observe(feedback)
