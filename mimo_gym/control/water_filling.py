"""Iterative water-filling on the multiple-access channel, where each user has its own power."""

from collections.abc import Callable

import numpy as np

from mimo_gym._arrays import ComplexArray, FloatArray, dagger, from_eigen, hermitian_part

_SWEEPS = 3

Choose = Callable[[int, FloatArray], FloatArray]


def fill(modes: FloatArray, power: FloatArray) -> FloatArray:
    """The powers on `modes[..., mode]`, which rise, that spend `power[...]` best."""
    floors = 1 / np.maximum(modes, 1e-12)
    floors = floors - floors[..., -1:]  # so that a small power is not rounded away
    best_first = floors[..., ::-1].cumsum(-1)
    level = ((power[..., None] + best_first) / np.arange(1, modes.shape[-1] + 1)).min(-1)
    return np.asarray(np.maximum(level[..., None] - floors, 0))


def water_fill(
    gains: ComplexArray, antennas: tuple[int, ...], power: FloatArray, choose: Choose | None = None
) -> ComplexArray:
    """Covariances for each row of `power[row, user]`, on a channel for each row or one for all.

    Args:
        choose: If given, it picks each user's power anew from that user's modes, in every sweep.
    """
    m = gains.shape[-1]
    q = np.zeros((len(power), len(antennas), m, m), np.complex128)
    for user, own in enumerate(antennas):
        q[:, user, range(own), range(own)] = power[:, user, None] / own
    heard = gains @ q @ dagger(gains)
    for _ in range(_SWEEPS if len(antennas) > 1 else 1):
        total = np.eye(gains.shape[-2]) + heard.sum(1)
        for user, own in enumerate(antennas):
            gain = gains[:, user, :, :own]
            total -= heard[:, user]
            modes, beams = np.linalg.eigh(dagger(gain) @ np.linalg.solve(total, gain))
            spent = power[:, user] if choose is None else choose(user, modes)
            q[:, user, :own, :own] = mine = from_eigen(fill(modes, spent), beams)
            heard[:, user] = gain @ mine @ dagger(gain)
            total += heard[:, user]
    return hermitian_part(q)
