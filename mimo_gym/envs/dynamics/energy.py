"""The energy budget behind `power="average"`."""

from dataclasses import dataclass

import numpy as np

from mimo_gym._arrays import FloatArray
from mimo_gym.envs.dynamics.base import Dynamics, State, Step
from mimo_gym.envs.feedback.fields import Field


@dataclass(frozen=True)
class AveragePower(Dynamics):
    """Each transmitter has a unit of energy for each slot, and spends it when it likes."""

    sequential = False
    fields = (
        Field("energy_left", ("transmitter",), "With power='average', the share left", share=True),
    )

    horizon: int
    peak_power: float

    @property
    def peak(self) -> float:
        return self.peak_power

    def reset(self, step: Step) -> State:
        return {"energy": np.full(step.power.shape, float(self.horizon))}

    def observe(self, state: State, name: str) -> FloatArray:
        return state["energy"] / self.horizon

    def power_limit(self, state: State) -> FloatArray:
        return state["energy"]

    def advance(self, state: State, step: Step) -> tuple[State, None]:
        return {"energy": state["energy"] - step.power}, None
