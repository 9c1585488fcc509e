"""Actions that are the covariances themselves."""

from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from mimo_gym._arrays import ComplexArray, from_tensors
from mimo_gym.envs.actions.base import ActionCodec, require_shape
from mimo_gym.envs.spaces import CovarianceSpace
from mimo_gym.errors import InfeasibleActionError

_ROUNDED = (np.complex64, np.float32, np.float16)


class CovarianceCodec(ActionCodec):
    """A padded array, or a list of each user's matrices. An agent may also give a flat vector."""

    trusted = False

    def space(self) -> CovarianceSpace:
        return CovarianceSpace(self.feasible)

    def baseline(self) -> ComplexArray:
        return self.feasible.isotropic()

    def index(self, group: int) -> Any:
        return self.feasible.block(group)

    def as_array(self, action: Any) -> ComplexArray:
        return self.feasible.as_array(action)

    def decode(self, action: Any) -> ComplexArray:
        return self.feasible.as_array(action)[None]

    def read(self, returned: Any) -> Any:
        feasible = self.feasible
        if returned is None:
            raise InfeasibleActionError(
                f"it returned None: return covariances of shape {feasible.shape}, or a flat vector "
                f"of {feasible.dimension} numbers"
            )
        if getattr(returned, "ndim", 0) > 2:
            return returned
        # With one antenna in all, a 1 x 1 array could as well be a covariance.
        if feasible.dimension > 1 and _is_one_row(returned, feasible.dimension):
            returned = returned[0]
        if isinstance(returned, list | tuple):
            flat = all(isinstance(x, Real) for x in returned)
        else:
            flat = getattr(returned, "ndim", 0) == 1 and getattr(returned, "dtype", None) != object  # noqa: E721
        return feasible.decode(returned) if flat else returned

    def decode_batch(self, actions: Any, count: int, threads: int = 1) -> ComplexArray:
        feasible = self.feasible
        actions = from_tensors(actions)
        rounded = (
            getattr(actions, "dtype", None) in _ROUNDED and actions.shape[1:] == feasible.shape
        )
        if rounded or isinstance(actions, list | tuple):
            actions = np.array([feasible.as_array(action) for action in actions])
        try:
            batch = np.asarray(actions, np.complex128, order="C")
        except (TypeError, ValueError):
            raise InfeasibleActionError(
                f"the action must be an array of numbers of shape {(count, *feasible.shape)}, "
                "or a list with each env's action"
            ) from None
        require_shape(batch.shape, (count, *feasible.shape))
        return batch


def _is_one_row(action: Any, length: int) -> bool:
    """Whether it is a flat vector behind a batch axis of length one."""
    if isinstance(action, list | tuple) and len(action) == 1:
        with suppress(ValueError):  # it is ragged
            return bool(np.shape(from_tensors(action[0])) == (length,))
    return getattr(action, "shape", None) == (1, length)
