"""What a few extra probes tell of the curve from the sum rate to its report.

With one beam at the power t on top of a base, `exp(rate)` is affine in t. So the report at half
power is a known function of those at no and at full power, if the reports are the rates.
"""

import numpy as np
from scipy.optimize import brentq

from mimo_gym.toolkit import FloatArray

from ...shared.batches import RunningMean


def is_rate(base: float, half: float, full: float) -> bool:
    """Whether these reports on one beam are what rates in nats would be."""
    expected = np.logaddexp(base, full) - np.log(2)
    return bool(abs(half - expected) <= 1e-4 * abs(full - base) + 1e-14 * abs(base))


def straightened(reports: FloatArray, half: float, full: float) -> FloatArray | None:
    """Small rises over a base, on a scale that is affine in a beam's power; `None` if none is.

    `half` and `full` are the rises for one beam. The map is exact if the reports are a multiple
    of the rates, and right to second order for any smooth curve.
    """
    if not (full > 0 and 0.2 * full < half < 0.8 * full):
        return None

    def bent(bend: float, rises: FloatArray | float) -> FloatArray:
        return np.asarray(np.expm1(bend * rises / full) / bend if bend else rises / full)

    bend = brentq(lambda b: 2 * bent(b, half) - bent(b, full), -6, 6, xtol=1e-14)
    return np.asarray(full * bent(bend, np.clip(reports, -10 * full, 10 * full)))


class NoisySlope:
    """The reports' mean slope, from many noisy beams at half power, and their scatter."""

    def __init__(self) -> None:
        self._bulge, self._square = RunningMean(300), RunningMean(300)
        self.scatter = RunningMean(30)  # the variance of a report, going by these beams alone

    def add(self, base: float, half: float, full: float) -> None:
        bulge = half - (base + full) / 2
        self.scatter.add((bulge - self._bulge.value) ** 2 / 1.5)
        self._bulge.add(bulge)
        self._square.add((full - base) ** 2)

    def factor(self, variance: float) -> float:
        """What turns reports into rates: 1, unless the evidence for another is strong."""
        # A rise of x nats bulges by about x^2 / 8 in the middle.
        square, count = self._square.value - 2 * variance, min(self._bulge.count, 300)
        if square <= 2 * variance or count < 5:
            return 1.0
        found = 8 * self._bulge.value / square
        error = 8 * float(np.sqrt(1.5 * variance / count)) / square
        return found if found > 3 * error and abs(found - 1) > 3 * error + 0.4 else 1.0
