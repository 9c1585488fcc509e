"""Track fading channels from the rates, and play the solver's answer on the estimate."""

from .agent import Kalman

__all__ = ["Kalman"]
