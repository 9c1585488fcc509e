"""Fitting one receiver's channels to the rates that it reported, by Levenberg-Marquardt.

The rate in nats is `log det T - log det N`, with `N = I + sum_s H_s X_s H_s^H` over stations s,
where X_s is what station s sends to other receivers, and `T = N + H_own Q H_own^H`. Coloured
noise needs no term of its own: the fit finds the whitened channels.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from mimo_gym.toolkit import ComplexArray, FloatArray, IntArray, kernel

from .curve import Curve

RIDGE = 0.3  # the prior's weight; at 1, more fits end in a local minimum
CURVED_RIDGE = 0.05  # less, since under a free curve little else holds the channels' scale
STALL = 1e-3  # a fit stops when a step saves less than this share of its cost
_STRONGEST = 1e6  # an entry at 120 dB
_NO_JACOBIAN = np.zeros((0, 0, 0), np.complex128)


@dataclass(frozen=True, eq=False)
class Receiver:
    """Who a receiver listens to. Its channels are `[rx_ant, tx_ant of each station in turn]`.

    Attributes:
        link: Its link's number.
        antennas: Its antenna count.
        serving: The station of each link.
        edges: The first column of each station, and then the number of columns.
    """

    link: int
    antennas: int
    serving: IntArray
    edges: IntArray

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of its channels. More rows than columns could change no rate."""
        return min(self.antennas, int(self.edges[-1])), int(self.edges[-1])

    @property
    def unknowns(self) -> int:
        """The real numbers that the rates can reveal: not the receiver's basis, nor the phases."""
        n, columns = self.shape
        return 2 * n * columns - n * n - (len(self.edges) - 2)

    @property
    def streams(self) -> int:
        """The most that its own link can carry."""
        return min(self.antennas, int(np.diff(self.edges)[self.serving[self.link]]))

    def rates(self, channels: ComplexArray, queries: ComplexArray) -> FloatArray:
        """The rate in nats for each of `queries[query, link]`."""
        return _rates(channels, queries, self.link, self.serving, self.edges, _NO_JACOBIAN)

    def jacobian(self, channels: ComplexArray, queries: ComplexArray) -> FloatArray:
        """The rates' derivatives by the real and imaginary part of each entry."""
        slopes = np.empty((len(queries), *channels.shape), np.complex128)
        _rates(channels, queries, self.link, self.serving, self.edges, slopes)
        return slopes.reshape(len(queries), -1).view(np.float64)

    def fit(
        self, start: ComplexArray, queries: ComplexArray, rates: FloatArray, iterations: int
    ) -> tuple[ComplexArray, float]:
        """The most probable channels near `start`, and the variance of the rates around them.

        The prior is Gaussian with the channels' own mean square, and the errors have the present
        misfit as their variance. So the prior steadies a poor fit, and vanishes from an exact one.
        """
        h, count = start, len(rates)
        misses = rates - self.rates(h, queries)
        freedom = max(count - self.unknowns, count / 4)
        damping = 1e-2
        for _ in range(iterations):
            x = h.reshape(-1).view(np.float64)
            misfit = misses @ misses
            if misfit <= 1e-18 * (rates @ rates) + 1e-200:
                break
            # Under heavy noise the prior would shrink with the channels, all the way to 0.
            prior = max(float(x @ x) / len(x), 0.01 * min(float(np.sqrt(misfit / count)), 1))
            ridge = RIDGE * misfit / count / prior
            jacobian = self.jacobian(h, queries)
            curvature, pull = jacobian.T @ jacobian, jacobian.T @ misses - ridge * x
            cost, size = misfit + ridge * (x @ x), np.trace(curvature) / len(x)
            saved = 0.0
            while saved <= 0 and damping < 1e4:
                shifted = curvature + (ridge + damping * size) * np.eye(len(x))
                _, move, failed = lapack.dposv(shifted, pull)
                if not failed:
                    trial = (x + move).view(np.complex128).reshape(h.shape)
                    trial_misses = rates - self.rates(trial, queries)
                    saved = cost - trial_misses @ trial_misses - ridge * ((x + move) @ (x + move))
                    saved = saved if np.isfinite(saved) else 0.0
                damping = max(damping / 4, 1e-12) if saved > 0 else damping * 5
            if saved > 0:
                h, misses = trial, trial_misses
            if saved <= STALL * cost:
                break
        return h, float(misses @ misses) / freedom

    @np.errstate(over="ignore", invalid="ignore")  # a wild start fails, and another is tried
    def fit_with_curve(
        self,
        start: ComplexArray,
        queries: ComplexArray,
        reports: FloatArray,
        iterations: int,
        line: bool = False,
    ) -> tuple[ComplexArray, float, Curve]:
        """As `fit`, where the reports are an unknown rising function of the rates, or a `line`."""
        h, count, variance = start, len(reports), float(reports.var()) + 1e-300
        rates = self.rates(h, queries)
        curve, damping = Curve.through(rates, reports, 1.0, line), 1e-2
        for _ in range(iterations):
            x = h.reshape(-1).view(np.float64)
            misfit = float(curve.misses @ curve.misses) / count
            if misfit <= 1e-12 * variance:
                break
            curve = Curve.through(rates, reports, misfit / variance, line)
            ridge = CURVED_RIDGE * misfit / max(float(x @ x) / len(x), 1e-100)
            jacobian = self.jacobian(h, queries) * curve.slopes[:, None]
            curvature, pull = curve.curvature(jacobian), jacobian.T @ curve.misses - ridge * x
            cost = curve.misses @ curve.misses + curve.penalty + ridge * (x @ x)
            size, saved = np.trace(curvature) / len(x), 0.0
            while saved <= 0 and damping < 1e4:
                shifted = curvature + (ridge + damping * size) * np.eye(len(x))
                _, move, failed = lapack.dposv(shifted, pull)
                moved = x + move
                if not failed and abs(moved).max() < _STRONGEST:
                    trial = moved.view(np.complex128).reshape(h.shape)
                    trial_rates = self.rates(trial, queries)
                    other = Curve.through(trial_rates, reports, misfit / variance, line)
                    saved = float(cost - other.misses @ other.misses) - other.penalty
                    saved -= ridge * float(moved @ moved)
                damping = max(damping / 4, 1e-12) if saved > 0 else damping * 5
            if saved > 0:
                h, rates, curve = trial, trial_rates, other
            if saved <= STALL * cost:
                break
        freedom = max(count - self.unknowns - len(curve.coefficients), count / 8)
        return h, float(curve.misses @ curve.misses) / freedom, curve


@kernel
def _invert(a: ComplexArray) -> float:
    """Invert a positive definite matrix in place by Gauss-Jordan steps; return its log det."""
    log_det = 0.0
    for k in range(len(a)):
        pivot = max(a[k, k].real, 1.0)  # the matrix is at least I, so this only removes rounding
        log_det += np.log(pivot)
        a[k, k] = 1.0
        for j in range(len(a)):
            a[k, j] *= 1 / pivot
        for i in range(len(a)):
            if i != k:
                factor = a[i, k]
                a[i, k] = 0.0
                for j in range(len(a)):
                    a[i, j] -= factor * a[k, j]
    return log_det


@kernel
def _rates(
    h: ComplexArray,
    queries: ComplexArray,
    link: int,
    serving: IntArray,
    edges: IntArray,
    slopes: ComplexArray,
) -> FloatArray:
    """The rates and, unless it is empty, `slopes = 2 ((T^-1 - N^-1) H X + T^-1 H Q)`."""
    n, columns = h.shape
    rates = np.empty(len(queries))
    heard = np.empty((2, n, columns), np.complex128)  # H X, and H Q for its own link
    without, within = np.empty((n, n), np.complex128), np.empty((n, n), np.complex128)
    low, high = edges[serving[link]], edges[serving[link] + 1]
    for query in range(len(queries)):
        heard[:] = 0.0
        for sender in range(len(serving)):
            first, m = edges[serving[sender]], edges[serving[sender] + 1] - edges[serving[sender]]
            part = 1 if sender == link else 0
            for i in range(n):
                for b in range(m):
                    entry = 0j
                    for a in range(m):
                        entry += h[i, first + a] * queries[query, sender, a, b]
                    heard[part, i, first + b] += entry
        for i in range(n):
            for j in range(i + 1):
                entry = 1 + 0j if i == j else 0j
                for a in range(columns):
                    entry += heard[0, i, a] * h[j, a].conjugate()
                without[i, j], without[j, i] = entry, entry.conjugate()
                for a in range(low, high):
                    entry += heard[1, i, a] * h[j, a].conjugate()
                within[i, j], within[j, i] = entry, entry.conjugate()
        rates[query] = _invert(within) - _invert(without)
        for i in range(n if len(slopes) else 0):
            for a in range(columns):
                entry = 0j
                for j in range(n):
                    entry += (within[i, j] - without[i, j]) * heard[0, j, a]
                for j in range(n if low <= a < high else 0):
                    entry += within[i, j] * heard[1, j, a]
                slopes[query, i, a] = 2 * entry
    return rates
