"""Version 1 of `probing-waterfilling`."""

from dataclasses import dataclass, field

import numpy as np

from mimo_gym.errors import InputError
from mimo_gym.toolkit import ComplexArray, FloatArray

from ..shared.batches import RestingAgent, RunningMean
from ..shared.channel_fit.user_filter import DRIFTS, UserFilter

MAX_ANTENNAS = 32


@dataclass(eq=False)
class ProbingWaterfillingV1(RestingAgent):
    """It takes the reports for the rates, and always makes full visits."""

    version: int = field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        antennas = self.task.feasible.antennas
        if max(antennas) > MAX_ANTENNAS:
            raise InputError(
                f"probing-waterfilling takes at most {MAX_ANTENNAS} antennas a user, not "
                f"{max(antennas)}; use residual-mxl"
            )
        # One antenna has nothing to learn. Small users gain most for a query, so they go first.
        order = sorted(range(len(antennas)), key=antennas.__getitem__)
        self._users = [(user, UserFilter(antennas[user])) for user in order if antennas[user] > 1]
        self._visits = 0
        self._missing = np.full(len(self._users), np.inf)
        self._evidence = np.zeros(len(DRIFTS))
        self._cost = RunningMean(2 * len(antennas))
        # Half the squared change of the rate at a fixed action over a visit, and a visit's length.
        self._far, self._lag = RunningMean(100), RunningMean(100)

    def _probes(self) -> list[ComplexArray]:
        if not self._users:
            return [self._best]
        user, belief = self._users[self._visits % len(self._users)]
        if self._noise.value:
            self._checking = self._visits % 3 == 0 or self._far.count < 10
        else:
            self._checking = self._visits % 20 == 0
        self._played = np.array(belief.probes(self.rng, None))
        m = len(belief.covariance)
        if self._checking:
            own = belief.covariance[None]
            self._played = np.concatenate([own, own, self._played, own])
        queries = np.repeat(self._best[None], len(self._played), axis=0)
        queries[:, user, :m, :m] = self._played
        return list(queries)

    def _learn_from_probes(self, nats: FloatArray) -> None:
        if not self._users:
            return
        turn = self._visits % len(self._users)
        user, belief = self._users[turn]
        self._visits += 1
        m, count = len(belief.covariance), len(self._played)
        rates = probes = nats[:, 0]
        if self._checking:
            probes = rates[2:-1]
            self._measure_noise(rates[:2])
            self._far.add((rates[-1] - rates[1]) ** 2 / 2)
            self._lag.add(count - 2)
        if self._noise.value:
            self._missing[turn] = self._pool(belief, rates)
        else:
            belief.solve(probes, self._steps)
            self._missing[turn] = max(belief.respond(0), 0.0)
        self._best = self._best.copy()
        self._best[user, :m, :m] = belief.covariance

        cost = self._cost.add(float(probes.max() - probes.mean()))
        limit = self._steps / len(self._users)
        self._rest = self._earned_rest(count, cost, float(self._missing.sum()), limit)

    def _pool(self, belief: UserFilter, rates: FloatArray) -> float:
        """Take in a noisy visit, and return what the user may still be missing."""
        best, errors = int(self._evidence.argmax()), self._error_covariance(len(rates))
        likelihoods = belief.pool(self._played, rates, errors, self._steps, best)
        self._evidence += likelihoods - self._evidence / (100 + 5 * len(self._users))
        best = int(self._evidence.argmax())
        belief.respond(best)
        return belief.doubt(best, self.rng)

    def _wake(self) -> None:
        super()._wake()
        self._missing[:] = np.inf

    def _error_covariance(self, count: int) -> FloatArray:
        """That of consecutive rates: white noise, and the random walk that fading adds to it."""
        near = max(self._noise.value, 1e-14)
        walk = float(np.clip((self._far.value - near) / (self._lag.value - 1), 0, 0.9 * near))
        steps = np.arange(count)
        return np.asarray((near - walk) * np.eye(count) + 2 * walk * np.minimum.outer(steps, steps))
