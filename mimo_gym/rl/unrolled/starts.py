"""Where the layers begin. Every start is a function of the channels, so it turns with them."""

import numpy as np

from mimo_gym._arrays import Array, ComplexArray, FloatArray, IntArray, dagger, from_eigen
from mimo_gym.rl.unrolled.links import Links, squared_norm

# A start shapes a link's own channel, and spreads power over the singular vectors of that. Each row
# has the exponents of: the leakage that it causes, the interference that it meets, the singular
# values, and the link's strength beside the others'.
EXPONENTS = np.array(
    [
        [0.0, 0.0, 0.0, 0.0],
        [0.5, 0.5, 2.0, 1.0],
        [0.0, 0.0, 4.0, 2.0],
        [1.0, 0.0, 2.0, 0.5],
        [0.0, 1.0, 3.0, -0.5],
        [-0.5, 0.5, 1.0, 4.0],
        [0.0, 0.0, -1.0, -1.0],
        [0.5, -1.0, 3.0, 3.0],
    ]
)
COUNT = len(EXPONENTS)
_FAINT = 1e-6  # of the largest singular value; below it, a direction carries nothing


def starts(links: Links, which: IntArray) -> ComplexArray:
    """The precoders `[batch, subcarrier, link, tx_ant, stream]` of each channel's start."""
    gain = links.gain
    leak, meet, sharp, favour = EXPONENTS[which].T[..., None, None]
    shaping: Array
    if links.problem.one_receiver:
        shaped, shaping, favour = gain[:, :, 0], np.eye(gain.shape[-1]), 0 * favour
    else:
        apart = gain * (1 - np.eye(gain.shape[2]))[..., None, None]
        shaping = _shrinking(np.einsum("bcikrs,bcikrt->bckst", apart.conj(), apart), leak)
        seen = _shrinking(np.einsum("bcikrs,bcikts->bcirt", apart, apart.conj()), meet)
        shaped = seen @ np.einsum("bckkrs->bckrs", gain) @ shaping
    _, values, directions = np.linalg.svd(shaped, full_matrices=False)
    share = values / np.maximum(values[..., :1], 1e-150)
    share = np.where(share > _FAINT, np.maximum(share, 1e-2) ** sharp[..., None], 0)
    precoders = shaping @ dagger(directions) * share[..., None, :]
    strength = np.maximum(values[..., 0], 1e-150)
    power = np.maximum(strength / strength.max(-1, keepdims=True), 0.1) ** favour
    power /= power.max(-1, keepdims=True) * links.together.sum(0)
    factor = np.sqrt(np.maximum(power, 0.02) / np.maximum(squared_norm(precoders), 1e-300))
    return np.asarray(precoders * factor[..., None, None])


def first_starts(links: Links, count: int) -> ComplexArray:
    """So many of the starts for every channel, with the leading axes `[batch, start]`."""
    field = starts(links.repeated(count), np.tile(np.arange(count), len(links.gain)))
    return field.reshape(-1, count, *field.shape[1:])


def _shrinking(grams: ComplexArray, exponent: FloatArray) -> ComplexArray:
    """`(I + grams)^-exponent`."""
    values, vectors = np.linalg.eigh(grams)
    return from_eigen((1 + np.maximum(values, 0)) ** -exponent[..., None], vectors)
