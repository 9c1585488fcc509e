"""What `probing-waterfilling` knows about one user of the multiple-access channel.

With the others fixed, the sum rate in nats is `level + log det(I + A Q)`. The state is not A but
the gradient at equal power, `C = (I + A / M)^-1 A`, whose eigenvalues lie between 0 and M at any
SNR. The rate is then `level' + log det(I + C (Q - I / M))`.
"""

import numpy as np

from mimo_gym.problems import FeasibleSet
from mimo_gym.toolkit import (
    Array,
    ComplexArray,
    FloatArray,
    dagger,
    fill_powers,
    from_eigen,
    hermitian_part,
    traces,
)

# One Kalman filter runs for each: the share of the state's variance that a step renews.
DRIFTS = np.array([0, 1e-5, 4e-5, 1.5e-4, 5e-4, 1.5e-3, 5e-3])
SPREAD = 0.3  # the prior deviation of a coordinate of C, over its mean eigenvalue
TURN = 0.02
WORTH = 0.4  # of a turn between two streams; a turn that is worth less is not measured
SETTLING = 0.1  # the others' moves renew SETTLING / n^2 of the variance after the n-th visit


class UserFilter:
    """Designs one user's probes, and estimates C from them.

    Attributes:
        covariance: What the user plays between its visits.
        visits: How often it has been probed.
    """

    def __init__(self, antennas: int) -> None:
        self._m = m = antennas
        self._eye = np.eye(m)
        self._basis = FeasibleSet((m,), (0,)).from_vector(np.eye(m * m)).reshape(m * m, m * m)
        self._unit = self._vector(self._eye)
        self._pairs = np.triu_indices(m, 1)
        self.spread()
        self._axes = self._eye.astype(np.complex128)
        self._kept = 0.5
        self.visits = self._last_step = 0
        self._means = np.zeros((len(DRIFTS), m * m))
        self._errors = np.zeros((len(DRIFTS), m * m, m * m))

    def spread(self) -> None:
        """Go to equal power."""
        self.covariance: ComplexArray = (self._eye / self._m).astype(np.complex128)

    def _vector(self, matrices: Array) -> FloatArray:
        return np.asarray((matrices.reshape(*matrices.shape[:-2], -1) @ dagger(self._basis)).real)

    def _spectrum(self, vector: FloatArray, margin: float) -> tuple[FloatArray, ComplexArray]:
        """The eigenvalues and eigenvectors of the nearest C that a channel can have."""
        values, axes = np.linalg.eigh((vector @ self._basis).reshape(self._m, self._m))
        return np.clip(values, 0, self._m * (1 - margin)), axes

    def probes(self, rng: np.random.Generator, kept: float | None = None) -> ComplexArray:
        """A base `kept Q`, and M^2 times that base with the rest of the power on one beam.

        The first M beams are the axes of C, from the weakest to the strongest.
        """
        axes = self._axes * np.exp(2j * np.pi * rng.random(self._m))
        kept = self._kept if kept is None else kept
        return self._on_base(axes, kept * self.covariance, 1 - kept)

    def probes_around(self) -> ComplexArray:
        """As `probes`, on a base that lacks one stream. Probe number M is then `covariance`."""
        powers, axes = np.linalg.eigh(self.covariance)
        return self._on_base(axes, from_eigen(np.append(powers[:-1].clip(0), 0), axes), powers[-1])

    def _on_base(self, axes: ComplexArray, base: ComplexArray, power: float) -> ComplexArray:
        first, second = axes.T[self._pairs[0]], axes.T[self._pairs[1]]
        mixed = np.sqrt(0.5) * np.concatenate([first + second, first + 1j * second])
        beams = np.concatenate([np.zeros((1, self._m)), axes.T, mixed])
        self._beams, self._base = power * beams[:, :, None] * beams[:, None, :].conj(), base
        return np.asarray(base + self._beams)

    def solve(self, rates: FloatArray, step: int) -> None:
        """Take C from the exact rates of `probes`, through the gradient B at their base."""
        # The determinant lemma: exp(R(base + v v^H) - R(base)) - 1 = v^H B v.
        with np.errstate(over="ignore", invalid="ignore"):
            self._take(self._gradient_from(np.expm1(rates[1:] - rates[0])), step)

    def solve_up_to_scale(self, rises: FloatArray, both: float, step: int) -> None:
        """As `solve`, from an unknown multiple of `exp(R - R(base)) - 1` for each beam.

        `both` is that for the two strongest axes at half power each. Their determinant is the
        only term that is not linear in B, so it gives the scale.
        """
        b = self._gradient_from(rises)
        felt = b @ self._beams[self._m - 1 : self._m + 1].mean(0)
        linear = float(np.trace(felt).real)
        cross = (linear**2 - float(np.trace(felt @ felt).real)) / 2
        if cross > 1e-3 * linear**2 and both > linear:
            self._take(b * (both - linear) / cross, step)
        else:  # with one strong axis, no scale changes the best response
            self._take(b / (2 * np.linalg.eigvalsh(b)[-1]), step)

    def _gradient_from(self, rises: FloatArray) -> ComplexArray:
        slope = np.linalg.solve(self._vector(self._beams[1:]), rises)
        return np.asarray((slope @ self._basis).reshape(self._m, self._m))

    def _take(self, b: ComplexArray, step: int) -> None:
        """Take C from the gradient at the base."""
        if not np.isfinite(b).all():  # the reports were far from any rates
            return
        shift, self._gradient = self._eye / self._m - self._base, b
        self._means[:] = self._vector(np.linalg.lstsq(self._eye + b @ shift, b, rcond=None)[0])
        self._errors[:] = 0
        self.visits, self._last_step = self.visits + 1, step

    @property
    def saturated(self) -> bool:
        """Whether its streams are far above all else, so that C says little of its weak axes."""
        return self._kept > 0.25

    def rise(self) -> float:
        """The rate of `covariance` less that of the last base, after `solve`."""
        inner = self._eye + self._gradient @ (self.covariance - self._base)
        return float(np.linalg.slogdet(inner)[1])

    def turns(self) -> ComplexArray:
        """`covariance`, and small changes of it in the directions where most may be gained."""
        self._base = q = self.covariance
        c = from_eigen(*self._spectrum(self._means[0], 1e-9))
        self._gradient = np.asarray(np.linalg.solve(self._eye + c @ (q - self._eye / self._m), c))
        axes, turned = self._axes, [np.zeros((self._m, self._m))]
        powers, slopes = (np.diag(dagger(axes) @ x @ axes).real for x in (q, self._gradient))
        for strong in np.flatnonzero(powers > 1e-9).tolist():
            for weak in range(min(strong + 1, self._m - 1)):
                # The loss from a wrong entry of the gradient falls as the axes' slopes part.
                both, apart = slopes[strong] * slopes[weak], slopes[strong] - slopes[weak]
                worth = both >= WORTH * (both + apart / powers[strong])
                for phase in (1, 1j)[: worth * (2 - int(weak == strong))]:
                    turned.append(phase * TURN * np.outer(self._eye[weak], self._eye[strong]))
        roots = axes @ (np.diag(np.sqrt(powers.clip(0))) + np.array(turned))
        probes = hermitian_part(roots @ dagger(roots))
        self._shifts = probes / traces(probes)[:, None, None] - q
        return np.asarray(q + self._shifts)

    def mend(self, rates: FloatArray, step: int) -> None:
        """Change the gradient as little as the exact rates of `turns` demand."""
        old = new = self._gradient
        for _ in range(2):
            inner = self._eye + self._shifts @ new
            jacobian = self._vector(np.linalg.solve(inner, self._shifts))
            rises = rates - np.linalg.slogdet(inner)[1] + jacobian @ self._vector(new - old)
            change = np.linalg.lstsq(jacobian - jacobian[0], rises - rises[0], rcond=None)[0]
            new = old + (change @ self._basis).reshape(old.shape)
        self._take(new, step)

    def pool(
        self, played: ComplexArray, rates: FloatArray, noise: FloatArray, step: int, best: int
    ) -> FloatArray:
        """Add noisy rates to every filter, and return the log-likelihood that each gave them.

        Args:
            played: The user's covariances in consecutive steps.
            rates: Their sum rates.
            noise: The covariance matrix of the rates' errors.
            step: The present step.
            best: The filter at whose estimate the model is linearised.
        """
        shifts = played - self._eye / self._m
        self._predict(shifts, rates, float(np.sqrt(noise[0, 0])), step)
        # The level is new at each visit, so it is projected out.
        weights = np.linalg.inv(noise)
        total = weights.sum(0)
        weights -= np.outer(total, total) / total.sum()

        point = self._means[best]
        for remaining in reversed(range(4 if self.visits < 2 else 1)):
            c = from_eigen(*self._spectrum(point, 1e-2))
            inner = self._eye + shifts @ c
            jacobian = self._vector(np.linalg.solve(inner, shifts))
            linear = rates - np.linalg.slogdet(inner)[1] + jacobian @ self._vector(c)
            misses = linear - self._means @ jacobian.T
            pulls = misses @ weights @ jacobian
            growth = np.eye(len(point)) + self._errors @ (jacobian.T @ weights @ jacobian)
            if remaining:
                move = np.linalg.solve(growth[best], self._errors[best] @ pulls[best])
                point = self._means[best] + move
        errors = np.linalg.solve(growth, self._errors)
        self._errors = (errors + errors.swapaxes(1, 2)) / 2
        moves = (self._errors @ pulls[..., None])[..., 0]
        self._means += moves
        self.visits, self._last_step = self.visits + 1, step
        surprise = (misses @ weights * misses).sum(1) - (pulls * moves).sum(1)
        return np.asarray(-(surprise + np.linalg.slogdet(growth)[1]) / 2)

    def _predict(self, shifts: ComplexArray, rates: FloatArray, std: float, step: int) -> None:
        """Move each filter towards the prior, as far as its drift says for the time gone by."""
        m, unit = self._m, self._unit
        if self.visits == 0:
            # The size of C follows from what the base, half of equal power, loses.
            base = np.einsum("naa->n", shifts).real.argmin()
            drop = max(float(np.delete(rates, base).mean() - rates[base]), std)
            self._means[:] = min(-2 * m * np.expm1(-drop / m), m) * unit
            renewed = np.ones(len(DRIFTS))
        else:
            renewed = -np.expm1(-DRIFTS * (step - self._last_step) - SETTLING / self.visits**2)
        sizes = self._means @ unit / m
        centres = sizes[:, None] * unit
        self._means = centres + np.sqrt(1 - renewed)[:, None] * (self._means - centres)
        prior = np.eye(m * m) + np.outer(unit, unit) * (1 if self.visits else 10)
        variance = renewed * (SPREAD * np.clip(sizes, min(std, m), m)) ** 2
        self._errors = (1 - renewed)[:, None, None] * self._errors + variance[:, None, None] * prior

    def respond(self, best: int) -> float:
        """Water-fill on a filter's estimate, and return the rate that it expects this to gain."""
        covariance, gain, self._axes = self._best_response(self._means[best])
        if gain > 0:
            self.covariance = covariance
        # Where the user's own streams are far above the noise, one beam says little of the rest.
        saturation = float(np.linalg.norm(self._means[best])) / self._m**1.5
        self._kept = min(saturation, 1) ** 2 / 2
        return gain

    def doubt(self, best: int, rng: np.random.Generator) -> float:
        """The rate that `covariance` loses on one draw from a filter's posterior."""
        values, axes = np.linalg.eigh(self._errors[best])
        draw = axes @ (np.sqrt(np.maximum(values, 0)) * rng.standard_normal(len(values)))
        return self._best_response(self._means[best] + draw)[1]

    def _best_response(self, vector: FloatArray) -> tuple[ComplexArray, float, ComplexArray]:
        values, axes = self._spectrum(vector, 1e-9)
        gains = values / (1 - values / self._m)
        powers = fill_powers(gains)
        root = axes * np.sqrt(gains)
        present = np.linalg.eigvalsh(dagger(root) @ self.covariance @ root)
        gain = np.log1p(gains * powers).sum() - np.log1p(np.maximum(present, 0)).sum()
        return from_eigen(powers, axes), max(float(gain), 0.0), axes
