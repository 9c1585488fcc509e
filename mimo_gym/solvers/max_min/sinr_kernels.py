"""The round trips of max-SINR in plain loops, which beat LAPACK on small matrices."""

import numpy as np

from mimo_gym._arrays import ComplexArray, FloatArray
from mimo_gym.kernels import small
from mimo_gym.kernels.jit import inner, kernel, leaf

MOST_ANTENNAS = 12


@leaf
def _normalise(filters: ComplexArray, amplitudes: FloatArray, orthogonal: bool) -> bool:
    """False if a stream has no direction of its own, which Gram-Schmidt cannot give it."""
    n, streams = filters.shape
    for a in range(streams):
        before = after = 0.0
        for i in range(n):
            before += filters[i, a].real ** 2 + filters[i, a].imag ** 2
        for b in range(a if orthogonal and amplitudes[a] else 0):
            overlap = 0j
            for i in range(n):
                overlap += filters[i, b].conjugate() * filters[i, a]
            for i in range(n):
                filters[i, a] -= overlap * filters[i, b] * (1 / amplitudes[b] ** 2)
        for i in range(n):
            after += filters[i, a].real ** 2 + filters[i, a].imag ** 2
        if amplitudes[a] and not after > 1e-8 * before + 1e-300:
            return False
        for i in range(n):
            filters[i, a] *= amplitudes[a] / np.sqrt(after) if amplitudes[a] else 0.0
    return True


@inner
def _listen(
    gain: ComplexArray, sent: ComplexArray, sizes: FloatArray, orthogonal: bool, out: ComplexArray
) -> bool:
    links, _, n, _ = gain.shape
    total, heard = np.empty((n, n), np.complex128), np.empty_like(out[0])
    for rx in range(links):
        for i in range(n):
            for j in range(i + 1):
                total[i, j] = i == j
        for tx in range(links):
            signal = out[rx] if tx == rx else heard
            small.product(gain[rx, tx], sent[tx], signal)
            for i in range(n):
                for j in range(i + 1):
                    for a in range(signal.shape[1]):
                        total[i, j] += signal[i, a] * signal[j, a].conjugate()
        small.cholesky(total)
        small.solve_lower(total, out[rx])
        small.solve_upper(total, out[rx])
        if not _normalise(out[rx], sizes[rx], orthogonal):
            return False
    return True


@kernel
def round_trips(
    forward: ComplexArray,
    backward: ComplexArray,
    amplitudes: FloatArray,
    orthogonal: bool,
    precoders: ComplexArray,
) -> bool:
    """Fill each of `precoders[trip]` from the one before. False if `_normalise` ever is."""
    filters = np.empty((len(forward), forward.shape[2], precoders.shape[3]), np.complex128)
    for trip in range(1, len(precoders)):
        if not (
            _listen(forward, precoders[trip - 1], amplitudes, orthogonal, filters)
            and _listen(backward, filters, amplitudes, orthogonal, precoders[trip])
        ):
            return False
    return True
