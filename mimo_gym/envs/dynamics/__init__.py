"""What actions change, with a file for each kind of state."""

from mimo_gym.envs.dynamics.base import Dynamics, State, Step
from mimo_gym.envs.dynamics.energy import AveragePower

__all__ = ["AveragePower", "Dynamics", "State", "Step"]
