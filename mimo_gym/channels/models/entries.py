"""A data set as the source of an env's channels."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mimo_gym._arrays import Array, ComplexArray, FloatArray, IntArray
from mimo_gym.channels.data import AT_ONCE
from mimo_gym.channels.streams import Draws
from mimo_gym.channels.trace import Entries

_DRAWN = 2**32  # an episode's seed is at least this, and stands in for an instance of `None`


@dataclass(frozen=True, eq=False)
class Collection:
    """Each episode plays one entry, or if `fresh` each slot does.

    Attributes:
        factor: The amplitude of the env's `snr_db`.
        link_power: Each link's mean square in each of some entries. It refuses too high an SNR.
    """

    entries: Entries
    factor: FloatArray
    fresh: bool
    link_power: Callable[[ComplexArray], FloatArray]

    @property
    def count(self) -> int:
        return self.entries.data.shape[0]

    @property
    def static(self) -> bool:
        return self.entries.shape[0] == 1 and not self.fresh

    def gains(self, positions: Sequence[int] | IntArray) -> ComplexArray:
        """`[entry, time, ...]`, SNR included."""
        return np.ascontiguousarray(self.entries.read(positions) * self.factor)

    def positions(self, instances: Sequence[int], slot: int | IntArray = 0) -> IntArray:
        """The entry of each env: in order from a given one, and otherwise at random."""
        numbers, steps = (
            np.array(instances, np.uint64),
            np.array(slot * self.fresh, np.uint64, ndmin=1),
        )
        chosen = np.where(numbers < _DRAWN, numbers + steps, _mixed(numbers, steps))
        return (chosen % np.uint64(self.count)).astype(np.int64)

    def played(self, instance: int, horizon: int) -> Iterator[ComplexArray]:
        """The gains of an episode, some slots at a time."""
        if not self.fresh:
            yield self.gains(self.positions([instance]))[0, :horizon]
            return
        slots = min(horizon, self.count) if instance < _DRAWN else horizon
        step = max(AT_ONCE // math.prod(self.entries.shape), 1)
        for start in range(0, slots, step):
            positions = self.positions([instance], np.arange(start, min(start + step, slots)))
            yield self.gains(positions)[:, 0]

    def start(self, instances: Sequence[int], draws: Draws) -> "_Playing":
        return _Playing(self, instances[:1] if len(set(instances)) == 1 else instances)


def _mixed(seeds: Array, steps: Array) -> Array:
    """Output number `steps` of SplitMix64, which needs no generator for each env."""
    z = seeds + (steps + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        z = (z ^ (z >> np.uint64(shift))) * np.uint64(factor)
    return np.asarray(z ^ (z >> np.uint64(31)))


class _Playing:
    """`power` holds each link's mean square in the present entries."""

    def __init__(self, collection: Collection, instances: Sequence[int]) -> None:
        self._collection, self._instances, self._slot = collection, instances, -1
        self.advance()

    def advance(self) -> None:
        source, self._slot = self._collection, self._slot + 1
        if source.fresh or not self._slot:
            self._gains = source.gains(source.positions(self._instances, self._slot))
            self.power = source.link_power(self._gains)
        self.gain = np.ascontiguousarray(self._gains[:, self._slot % self._gains.shape[1]])
