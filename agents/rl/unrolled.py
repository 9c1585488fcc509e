"""The trained policies. `mimo_gym.rl.unrolled` has their layers, and docs/rl.md their commands."""

from pathlib import Path

from mimo_gym.toolkit import UnrolledAgent

_WEIGHTS = Path(__file__).with_name("weights")


class Unrolled(UnrolledAgent):
    """Weighted-MSE layers under a small network, trained through the rates."""

    version = 2
    policy = UnrolledAgent.read(_WEIGHTS / "unrolled.npz")


class UnrolledPPO(UnrolledAgent):
    """The same layers, trained by PPO from rewards alone."""

    version = 2
    policy = UnrolledAgent.read(_WEIGHTS / "unrolled-ppo.npz")
