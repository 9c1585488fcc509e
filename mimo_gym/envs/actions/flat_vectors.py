"""The actions of a Box twin."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from mimo_gym._arrays import ComplexArray, FloatArray
from mimo_gym.envs.actions.base import ActionCodec, require_shape


class FlatCodec(ActionCodec):
    """Any finite vector, as `FeasibleSet.decode` reads it."""

    trusted = True

    def space(self) -> Box:
        return Box(-1, 1, (self.feasible.dimension,), np.float32)

    def baseline(self) -> FloatArray:
        return np.zeros(self.feasible.dimension)

    def index(self, group: int) -> Any:
        return self.feasible.coordinates(group)

    def as_array(self, action: Any) -> FloatArray:
        return self._vectors(action, ()).ravel()

    def decode(self, action: Any) -> ComplexArray:
        return self.feasible.decode_batch(self._vectors(action, ()))

    def decode_batch(self, actions: Any, count: int, threads: int = 1) -> ComplexArray:
        return self.feasible.decode_batch(self._vectors(actions, (count,)), threads)

    def _vectors(self, actions: Any, batch: tuple[int, ...]) -> FloatArray:
        vectors, leading = self.feasible.as_vectors(actions)
        if leading != batch and (batch or len(vectors) != 1):  # one env takes a batch of one too
            require_shape((*leading, self.feasible.dimension), (*batch, self.feasible.dimension))
        return vectors
