"""What the matrix exponential learners share: the exponential map, and probes around it."""

import numpy as np

from mimo_gym import Task
from mimo_gym.toolkit import (
    ComplexArray,
    FloatArray,
    IntArray,
    exponentiate,
    kernel,
    to_matrices,
)


class Mirror:
    """Scores Y for each power group, and their covariances `exp(Y) / (slack + tr exp(Y))`.

    On a concave problem full power is always best, so the slack is 0. Elsewhere it is
    1, and a group may spend less than its budget. Vectors are in `FeasibleSet.to_vector`'s basis.

    Attributes:
        feasible: The task's set with a budget of 1, which also meets a limit on mean power.
        scores: Y as a vector. Learners add their gradient estimates to it.
        owner: The group of each coordinate.
        sizes: Each group's number of eigenvalues.
        dimensions: The dimension of each group's set; 0 if it has nothing to learn.
        safe_radius: The radius of the largest ball in each group's set.
    """

    def __init__(self, task: Task) -> None:
        self.feasible = feasible = task.feasible.at_unit_power()
        self._slack = not task.concave
        self._antennas, self._groups = np.array(feasible.antennas), np.array(feasible.groups)
        per_carrier = np.repeat(self._groups, self._antennas**2)
        self.owner: IntArray = np.tile(per_carrier, feasible.subcarriers or 1)
        self.scores = np.zeros(feasible.dimension)
        self._identity = (feasible.to_vector(feasible.isotropic()) > 0).astype(float)
        self.sizes = n = self.sum_by_group(self._identity)
        self.dimensions = np.bincount(self.owner) - (not self._slack)
        if self._slack:
            centre = self.safe_radius = 1 / (n + np.sqrt(n))
        else:
            centre, self.safe_radius = 1 / n, 1 / np.sqrt(np.maximum(n * (n - 1), 1))
        self._centre = centre[self.owner] * self._identity
        self._radii, self._everyone = self.safe_radius[self.owner], np.ones(len(n))
        self._stack_shape = (feasible.subcarriers or 1, *feasible.shape[-3:])

    def sum_by_group(self, vector: FloatArray) -> FloatArray:
        """The sum of each group's coordinates."""
        return np.asarray(np.bincount(self.owner, vector), np.float64)

    def covariances(self) -> ComplexArray:
        """The image of the scores."""
        return self._image(self._everyone).reshape(self.feasible.shape)

    def _matrices(self, vector: FloatArray) -> ComplexArray:
        """`from_vector` without its checks, which would be a fifth of a query's time."""
        stack = np.zeros(self._stack_shape, np.complex128)
        to_matrices(vector[None], self._antennas, stack[None])
        return stack

    def _image(self, factors: FloatArray) -> ComplexArray:
        """The image of the scores as `[carrier, user, ...]`, times a factor for each group."""
        stack = self._matrices(self.scores)
        log_traces = exponentiate(stack, self._antennas)
        _share_budget(stack, self._groups, log_traces, 0.0 if self._slack else -np.inf, factors)
        return stack

    def direction(self, rng: np.random.Generator) -> FloatArray:
        """For each group, a uniform unit vector along its set: traceless if there is no slack."""
        z = rng.standard_normal(len(self.scores))
        _onto_spheres(z, self.owner, self._identity, self.sizes, not self._slack)
        return z

    def probe(self, direction: FloatArray, share: FloatArray) -> ComplexArray:
        """The feasible query `Q + share (C - Q) + share r Z`: (4) in the MAC paper.

        Args:
            direction: Z, of norm at most 1 in each group.
            share: Each group's sampling radius over its safe radius r, from 0 to 1.
        """
        query = self._matrices((self._centre + self._radii * direction) * share[self.owner])
        query += self._image(1 - share)
        return query.reshape(self.feasible.shape)

    def active(self, rng: np.random.Generator, probability: float) -> FloatArray:
        """1 for each group that takes part in this step, and 0 for the rest."""
        if probability == 1:
            return self._everyone
        return (rng.random(len(self.sizes)) < probability).astype(float)


@kernel
def _share_budget(
    stack: ComplexArray,
    groups: IntArray,
    log_traces: FloatArray,
    log_slack: float,
    factors: FloatArray,
) -> None:
    """Give each matrix its share of its group's factor: a softmax of the log traces."""
    carriers, users, m, _ = stack.shape
    top = np.full(users, log_slack)
    for carrier in range(carriers):
        for user in range(users):
            top[groups[user]] = max(top[groups[user]], log_traces[carrier, user])
    total = np.empty(users)
    for user in range(users):
        total[groups[user]] = np.exp(log_slack - top[groups[user]])
    for carrier in range(carriers):
        for user in range(users):
            log_traces[carrier, user] = np.exp(log_traces[carrier, user] - top[groups[user]])
            total[groups[user]] += log_traces[carrier, user]
    for carrier in range(carriers):
        for user in range(users):
            share = factors[groups[user]] * log_traces[carrier, user] / total[groups[user]]
            for i in range(m):
                for j in range(m):
                    stack[carrier, user, i, j] *= share


@kernel
def _onto_spheres(
    z: FloatArray, owner: IntArray, identity: FloatArray, sizes: FloatArray, traceless: bool
) -> None:
    trace, square = np.zeros(len(sizes)), np.zeros(len(sizes))
    for i in range(len(z) if traceless else 0):
        trace[owner[i]] += z[i] * identity[i]
    for i in range(len(z)):
        z[i] -= identity[i] * trace[owner[i]] / sizes[owner[i]]
        square[owner[i]] += z[i] * z[i]
    for group in range(len(sizes)):
        square[group] = 1 / np.sqrt(square[group]) if square[group] > 0 else 0.0
    for i in range(len(z)):
        z[i] *= square[owner[i]]
