"""Separate random streams, so that turning one effect on changes no other."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mimo_gym._arrays import Array, ComplexArray, FloatArray
from mimo_gym._threads import share
from mimo_gym.kernels import gaussians
from mimo_gym.kernels.jit import kernel

# Spawn keys. Changing one changes what the env ids compute.
INSTANCE, FADING, NOISE, ESTIMATION, GRADIENT, AGENT, SCORING, LOSS, ARRIVALS, CAPACITY = range(10)

_BLOCK = 1024  # numbers drawn ahead, which spares a small env a call each step
_NONE = np.empty(0)


def generator(seed: Any) -> np.random.Generator:
    """As Gymnasium makes it. The bits behind `default_rng` may change between NumPy versions."""
    return np.random.Generator(np.random.PCG64(seed))


def episode_seed(source: np.random.Generator) -> int:
    """A number in [2^32, 2^63), by Lemire's method on raw words, which NumPy keeps frozen."""
    bits, span = source.bit_generator, 2**63 - 2**32
    while True:
        word = int(bits.random_raw())
        if isinstance(bits, np.random.MT19937):  # its words have 32 bits
            word = word << 32 | int(bits.random_raw())
        offset, rest = divmod(word * span, 2**64)
        if rest >= 2**64 % span:
            return 2**32 + offset


class Draws:
    """One Gaussian stream for each env of a batch.

    They come from raw PCG64 words, which NumPy keeps frozen; its Gaussians may change between
    versions.
    """

    def __init__(self, seeds: Sequence[tuple[int, int]], stream: int, threads: int = 1) -> None:
        """`seeds` holds each env's episode seed and instance."""
        self._seeds, self._stream, self._threads = seeds, stream, threads
        self._ahead = np.empty((len(seeds), 0))

    @cached_property
    def _states(self) -> Array:
        sequences = (
            np.random.SeedSequence(seed, spawn_key=(self._stream,)) for seed in self._seeds
        )
        return gaussians.states_of(map(np.random.PCG64, sequences))

    def real(self, size: int, deviation: float, factors: FloatArray = _NONE) -> FloatArray:
        """The next `[env, size]` numbers, each times its own factor if there are any.

        Every call must have the same arguments.
        """
        if self._ahead.shape[1] < size:
            # An odd block wastes a number, so there the block's length is part of the stream.
            block = _BLOCK if size % 2 else _BLOCK // len(self._seeds)
            pairs = (max(block // size, 1) * size + 1) // 2
            states = self._states.copy()  # it may have been unpickled read-only
            out = np.empty((len(self._seeds), 2 * pairs))
            share(
                lambda envs: gaussians.draw(states[envs], deviation, factors, out[envs]),
                len(out),
                self._threads,
            )
            self._states, self._ahead = states, out
        numbers, self._ahead = self._ahead[:, :size], self._ahead[:, size:]
        return np.ascontiguousarray(numbers)

    def complex(
        self, shape: tuple[int, ...], variance: float, factors: FloatArray = _NONE
    ) -> ComplexArray:
        """The next `[env, *shape]` circular numbers. `factors` has two for each."""
        parts = self.real(2 * math.prod(shape), math.sqrt(variance / 2), factors)
        return parts.view(np.complex128).reshape(-1, *shape)


class Uniforms:
    """For each env and slot, `size` numbers in [0, 1) that follow from its seeds alone."""

    def __init__(self, seeds: Sequence[tuple[int, int]], size: int) -> None:
        sequences = (np.random.SeedSequence(seed, spawn_key=(ARRIVALS,)) for seed in seeds)
        self._keys = np.array([s.generate_state(1, np.uint64)[0] for s in sequences], np.uint64)
        self._size = size

    def of(self, slot: int) -> FloatArray:
        """`[env, size]`."""
        return _split_mix(self._keys, slot, self._size) if len(self._keys) else _NONE


@kernel
def _split_mix(keys: Array, slot: int, size: int) -> FloatArray:
    """SplitMix64, whose n-th output needs no state."""
    out = np.empty((len(keys), size))
    for env in range(len(keys)):
        for k in range(size):
            z = keys[env] + np.uint64(slot * size + k + 1) * np.uint64(0x9E3779B97F4A7C15)
            z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            out[env, k] = np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53
    return out
