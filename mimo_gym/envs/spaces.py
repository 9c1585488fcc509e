"""The action space of covariances."""

import copy
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.spaces import utils as flat
from gymnasium.vector import utils as vector
from numpy.typing import ArrayLike

from mimo_gym._arrays import Array, ComplexArray, FloatArray, from_tensors
from mimo_gym.errors import InputError
from mimo_gym.problems import FeasibleSet


class CovarianceSpace(spaces.Space[ComplexArray]):
    """Complex arrays of transmit covariances that are within budget.

    Args:
        feasible: The set of one env.
        batch: Leading axes, for the actions of several envs.
        seed: The seed of `sample`.
    """

    def __init__(
        self,
        feasible: FeasibleSet,
        batch: tuple[int, ...] = (),
        seed: int | np.random.Generator | None = None,
    ) -> None:
        super().__init__(batch + feasible.shape, np.complex128, seed)
        self.feasible, self.batch = feasible, batch

    @property
    def is_np_flattenable(self) -> bool:
        return True

    def sample(self, mask: Any = None, probability: Any = None) -> ComplexArray:
        """Random full-rank covariances at unit power."""
        if mask is not None or probability is not None:
            raise InputError("a CovarianceSpace samples with neither a mask nor probabilities")
        return self._stack([self.feasible.sample(self.np_random) for _ in np.ndindex(self.batch)])

    def contains(self, x: Any) -> bool:
        """Whether `x` is feasible up to rounding."""
        x = from_tensors(x)
        if self.batch and getattr(x, "shape", None) != self.shape:
            return False
        return all(self.feasible.contains(action) for action in self._each(x))

    def project(self, x: Any) -> ComplexArray:
        """The nearest feasible action."""
        return self._stack([self.feasible.project(action) for action in self._each(x)])

    def encode(self, x: Any) -> FloatArray:
        """The Box twin's action for feasible covariances."""
        vectors = [self.feasible.encode(action) for action in self._each(x)]
        return np.reshape(vectors, (*self.batch, -1))

    def decode(self, vector: ArrayLike) -> ComplexArray:
        """The covariances for a Box twin's action, or for any finite vector of its length."""
        return self.feasible.decode(vector)

    def _each(self, x: Any) -> list[Any]:
        return (
            [np.asarray(from_tensors(x))[index] for index in np.ndindex(self.batch)]
            if self.batch
            else [x]
        )

    def _stack(self, actions: list[ComplexArray]) -> ComplexArray:
        return np.reshape(actions, self.batch + self.feasible.shape)

    def to_jsonable(self, sample_n: Iterable[ComplexArray]) -> list[Any]:
        return [[sample.real.tolist(), sample.imag.tolist()] for sample in sample_n]

    def from_jsonable(self, sample_n: list[Any]) -> list[ComplexArray]:
        return [np.array(real) + 1j * np.array(imag) for real, imag in sample_n]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CovarianceSpace) and (
            (self.feasible, self.batch) == (other.feasible, other.batch)
        )

    def __repr__(self) -> str:
        return f"CovarianceSpace(shape={self.shape}, budget={self.feasible.budget:g})"


def _batch(space: CovarianceSpace, n: int = 1) -> CovarianceSpace:
    return CovarianceSpace(space.feasible, (n, *space.batch), copy.deepcopy(space.np_random))


def _iterate(space: CovarianceSpace, items: Iterable[Any]) -> Iterator[Any]:
    return iter(items)


def _concatenate(space: CovarianceSpace, items: Any, out: ComplexArray) -> ComplexArray:
    return np.stack(list(items), out=out)


def _empty(space: CovarianceSpace, n: int = 1, fn: Any = np.zeros) -> Any:
    return fn((n, *space.batch, *space.feasible.shape), dtype=np.complex128)


def _flat_length(space: CovarianceSpace) -> int:
    return int(np.prod(space.batch)) * space.feasible.dimension


def _flatten(space: CovarianceSpace, x: Array) -> FloatArray:
    return space.feasible.to_vector(np.asarray(x)).ravel()


def _unflatten(space: CovarianceSpace, x: Array) -> ComplexArray:
    return space.feasible.from_vector(np.reshape(x, (*space.batch, -1)))


def _flat_space(space: CovarianceSpace) -> spaces.Box:
    bound = space.feasible.budget + 1e-6
    return spaces.Box(-bound, bound, (_flat_length(space),), np.float64)


vector.batch_space.register(CovarianceSpace, _batch)
vector.iterate.register(CovarianceSpace, _iterate)
vector.concatenate.register(CovarianceSpace, _concatenate)
vector.create_empty_array.register(CovarianceSpace, _empty)
flat.flatdim.register(CovarianceSpace, _flat_length)
flat.flatten.register(CovarianceSpace, _flatten)
flat.unflatten.register(CovarianceSpace, _unflatten)
flat.flatten_space.register(CovarianceSpace, _flat_space)
