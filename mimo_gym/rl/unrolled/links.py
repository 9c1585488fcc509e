"""A batch of channels, in the form that the layers read."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from mimo_gym._arrays import Array, ComplexArray, dagger, hermitian_part
from mimo_gym.errors import InputError
from mimo_gym.problems import NetworkProblem, Problem

Tensor = Any  # of NumPy or of PyTorch: the layers use only what both spell alike
GOALS = ("capacity", "sum", "smallest")


def goal_of(problem: Problem) -> str:
    """Which of a policy's networks steers this problem. A user's utility is a moving sum."""
    if problem.one_receiver and not problem.concave:
        raise InputError(
            f"the policy unrolled has no layers for {problem.kind}: with one receiver, it "
            "maximises only the sum rate"
        )
    return "capacity" if problem.concave else "smallest" if problem.maximises_smallest else "sum"


@dataclass(frozen=True, eq=False)
class Links:
    """Powers are in units of a subcarrier's share, so that a group's mean trace is at most 1.

    Attributes:
        xp: The module of the arrays, `numpy` or `torch`.
        gain: `[batch, subcarrier, rx, link, rx_ant, tx_ant]`. The MAC has one `rx`.
        noise: `[rx, rx_ant, rx_ant]`.
        error: `[rx, link]`, the power of the estimate's error.
        together: `[link, link]`, 1 where two links share a budget.
        sizes: `[link, 2]`, the antennas at both ends.
    """

    xp: Any
    problem: Problem
    gain: Tensor
    noise: Tensor
    error: Tensor
    together: Tensor
    sizes: Tensor

    @classmethod
    def of(cls, problem: Problem, gains: ComplexArray) -> Self:
        """`gains` is a batch of channels for `problem`."""
        groups, senders = np.array(problem.feasible.groups), problem.feasible.antennas
        carriers = problem.feasible.subcarriers or 1
        noise: Array = np.eye(gains.shape[-2], dtype=np.complex128)[None]
        error = np.zeros((1, len(groups)))
        if isinstance(problem, NetworkProblem):
            gains, noise = gains[..., problem.serving, :, :], problem.noise
            error = problem.error_power
        gain = gains.reshape(len(gains), carriers, len(noise), len(groups), *gains.shape[-2:])
        sizes = np.column_stack([senders, np.broadcast_to(problem.rx_antennas, len(groups))])
        together = (groups[:, None] == groups).astype(float)
        # Dividing by the noise's level keeps the numbers near the SNR, whatever the units.
        level = problem.noise_floor * carriers
        noise, error = noise / problem.noise_floor, error / level
        return cls(np, problem, gain / np.sqrt(level), noise, error, together, sizes.astype(float))

    def converted(self, xp: Any, convert: Callable[[Array], Tensor]) -> Self:
        """With the arrays of another library."""
        names = ("gain", "noise", "error", "together", "sizes")
        return dataclasses.replace(self, xp=xp, **{n: convert(getattr(self, n)) for n in names})

    def repeated(self, times: int) -> Self:
        """With each channel so many times in a row."""
        return dataclasses.replace(self, gain=self.gain.repeat(times, 0))

    def whitened(self) -> Self:
        """The same rates at full power, with white noise that includes the estimate's error."""
        white = np.eye(self.noise.shape[-1])
        noise = self.noise + (self.error @ (1 / self.together.sum(0)))[:, None, None] * white
        gain = np.linalg.inv(np.linalg.cholesky(noise))[:, None] @ self.gain
        return dataclasses.replace(self, gain=gain, noise=white + 0 * noise, error=0 * self.error)

    @cached_property
    def by_sender(self) -> Tensor:
        """Each link's channels to all receivers, stacked into one tall matrix."""
        *leading, _, count, _, m = self.gain.shape
        return self.gain.swapaxes(2, 3).reshape(*leading, count, -1, m)

    @cached_property
    def by_receiver(self) -> Tensor:
        """The adjoints of each receiver's channels, stacked likewise."""
        return dagger(self.gain).reshape(*self.gain.shape[:3], -1, self.gain.shape[-2]) + 0

    def group_power(self, precoders: Tensor) -> Tensor:
        """`[batch, 1, link]`: what each link's group spends."""
        return squared_norm(precoders).mean(1)[:, None] @ self.together

    def covariances(self, precoders: Tensor) -> Tensor:
        """A batch of actions."""
        q = precoders @ dagger(precoders) / precoders.shape[1]
        return q.reshape(len(q), *self.problem.feasible.shape)

    def actions(self, precoders: ComplexArray) -> ComplexArray:
        """`covariances`, exactly Hermitian and zero on the padding."""
        return np.asarray(hermitian_part(self.covariances(precoders)) * self.problem.feasible.mask)


def inner(a: Tensor, b: Tensor) -> Tensor:
    """The real inner product of matrices."""
    return (a.conj() * b).real.sum((-1, -2))


def squared_norm(matrices: Tensor) -> Tensor:
    return inner(matrices, matrices)
