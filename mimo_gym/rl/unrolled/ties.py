"""Starts that treat equal links, streams and subcarriers unequally.

The layers keep every symmetry of their start, and the optimum often has none: of two equal links
that drown each other, one should be off. These starts are drawn once, from fixed seeds, and dealt
out by strength. So only where strengths tie does the order of the links matter.
"""

import numpy as np

from mimo_gym._arrays import Array, ComplexArray, complex_normal, dagger
from mimo_gym.rl.unrolled.links import Links, squared_norm
from mimo_gym.rl.unrolled.starts import first_starts

# In each row: the exponent by which amplitude falls with a link's place in a queue, and the ratio
# of each stream's amplitude to that of the one before.
_TAPERS = ((3, 0.03), (1.5, 0.1), (6, 1), (1, 0.5), (2, 0.3), (0.5, 0.1), (4, 0.3), (1, 0.01))
_FAINTEST = 1e-4


def tie_breakers(links: Links, count: int) -> ComplexArray:
    """The precoders `[batch, start, subcarrier, link, tx_ant, stream]`."""
    even = _with_fixed_phases(links, first_starts(links, 1)[:, 0])
    _, carriers, users, _, streams = even.shape
    strength = squared_norm(links.gain).diagonal(0, -2, -1)
    carrier, link = _ranks(strength.sum(2))[:, :, None], _ranks(strength.sum(1))[:, None]
    # Max-min needs every link, though not on every subcarrier.
    queued = carriers > 1 or not links.problem.maximises_smallest
    field = []
    for seed, (steepness, ratio) in enumerate(_TAPERS[:count]):
        rng = np.random.RandomState(seed)  # its stream is the same in every NumPy
        turns = np.linalg.qr(complex_normal(rng, (carriers, users, streams, streams)))[0]
        queue = rng.permutation(users) if seed else np.arange(users)
        places = 1.0 + queue[(link + carrier) % users] * queued
        amplitudes = np.maximum(places**-steepness, _FAINTEST)[..., None, None]
        field.append(even @ turns[carrier, link] * amplitudes * ratio ** np.arange(streams))
    return np.stack(field, 1)


def _ranks(values: Array) -> Array:
    """0 for the largest in each row."""
    return np.argsort(-values, kind="stable").argsort()


def _with_fixed_phases(links: Links, precoders: ComplexArray) -> ComplexArray:
    """A singular vector's phase is arbitrary. This takes it from how the streams are heard."""
    heard = links.by_sender @ precoders
    return np.asarray(precoders * np.exp(-1j * np.angle(dagger(heard[..., :1]) @ heard)))
