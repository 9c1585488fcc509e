"""One sweep of iterative water-filling in plain loops, which beat LAPACK on small matrices."""

import numpy as np

from mimo_gym._arrays import LN2, ComplexArray, FloatArray, IntArray
from mimo_gym.kernels import small
from mimo_gym.kernels.jit import kernel, leaf

MOST_ANTENNAS = (48, 8)  # of the receiver, and of a user


@leaf
def _diagonalise(a: ComplexArray, axes: ComplexArray) -> None:
    """By Jacobi's rotations. `a` is left with the eigenvalues, and `axes` with their vectors."""
    m = len(a)
    for i in range(m):
        for j in range(m):
            axes[i, j] = i == j
    for _ in range(30):
        turned = False
        for p in range(m):
            for q in range(p):
                size = abs(a[p, q])
                if size <= 1e-16 * (abs(a[p, p].real) + abs(a[q, q].real)) + 1e-300:
                    continue
                turned, tau = True, (a[q, q].real - a[p, p].real) / (2 * size)
                tangent = np.copysign(1 / (abs(tau) + np.sqrt(1 + tau * tau)), tau)
                c = 1 / np.sqrt(1 + tangent * tangent)
                s = a[p, q] * (tangent * c / size)
                for k in range(m):
                    x, y = axes[k, p], axes[k, q]
                    axes[k, p], axes[k, q] = c * x - s.conjugate() * y, s * x + c * y
                    if k != p and k != q:
                        x, y = a[k, p], a[k, q]
                        a[k, p], a[k, q] = c * x - s.conjugate() * y, s * x + c * y
                        a[p, k], a[q, k] = a[k, p].conjugate(), a[k, q].conjugate()
                a[p, p], a[q, q] = a[p, p].real - tangent * size, a[q, q].real + tangent * size
                a[p, q] = a[q, p] = 0.0
        if not turned:
            return


@leaf
def _fill(gains: ComplexArray, floors: FloatArray, axes: ComplexArray, q: ComplexArray) -> None:
    """`waterfill`, from the eigenvalues on the diagonal of `gains`."""
    m, best, level = len(q), 1e-290, np.inf
    for a in range(m):
        best = max(best, gains[a, a].real)
    for a in range(m):
        gain = gains[a, a].real
        floors[a] = min(1 / gain - 1 / best, 2.0) if gain > max(1e-14 * best, 1e-290) else np.inf
    for a in range(m):
        total, count = 1.0, 0
        for b in range(m):
            if floors[b] <= floors[a]:
                total, count = total + floors[b], count + 1
        level = min(level, total / count)
    for i in range(m):
        for j in range(i + 1):
            entry = 0j
            for a in range(m):
                if floors[a] < level:
                    entry += (level - floors[a]) * axes[i, a] * axes[j, a].conjugate()
            q[j, i] = entry.conjugate()
            q[i, j] = entry if i != j else entry.real


@leaf
def _add_signal(total: ComplexArray, h: ComplexArray, q: ComplexArray, sign: float) -> None:
    """total += sign H Q H^H, in the lower triangle."""
    n, m = h.shape
    for i in range(n):
        for b in range(m):
            entry = 0j
            for a in range(m):
                entry += h[i, a] * q[a, b]
            entry *= sign
            for j in range(i + 1):
                total[i, j] += entry * h[j, b].conjugate()


@leaf
def _copy(source: ComplexArray, out: ComplexArray) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = source[i, j]


@kernel
def sweep(gain: ComplexArray, antennas: IntArray, q: ComplexArray) -> float:
    """Let each user respond in `q`. Returns how far the concavity bound is then above the rate."""
    users, n, m = gain.shape
    total, factor = np.empty((n, n), np.complex128), np.empty((n, n), np.complex128)
    gram, axes = np.empty((m, m), np.complex128), np.empty((m, m), np.complex128)
    white, floors, slack = np.empty((n, m), np.complex128), np.empty(m), 0.0
    for stage in range(2):  # the responses, and then the gradient at them
        for i in range(n):
            for j in range(n):
                total[i, j] = i == j
        for user in range(users):
            _add_signal(total, gain[user], q[user], 1.0)
        for user in range(users):
            if stage == 0:
                _add_signal(total, gain[user], q[user], -1.0)
            if stage == 0 or user == 0:
                _copy(total, factor)
                small.cholesky(factor)
            _copy(gain[user], white)
            small.solve_lower(factor, white)
            gram.fill(0)
            small.add_gram(white, 0.0, gram)
            spent, top = small.real_dot(gram, q[user]), 0.0
            _diagonalise(gram, axes)
            if stage == 0:
                _fill(gram, floors, axes, q[user])
                _add_signal(total, gain[user], q[user], 1.0)
            for a in range(antennas[user] * stage):
                top = max(top, gram[a, a].real)
            slack += stage * max(top - spent, 0.0) / LN2
    return slack
