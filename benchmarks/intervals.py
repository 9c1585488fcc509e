"""How often the 95% intervals cover the truth, in simulation: `python benchmarks/intervals.py`."""

from collections.abc import Callable, Iterator

import numpy as np
from timing import table

from mimo_gym.bench.scoring import metrics

TRIALS = 1000
# The instances of each pooled task, as in the shipped suites.
SIZES = [(4,), (5,), (8,), (10,), (5, 5, 5, 4), (8, 8, 8), (10, 10, 10, 10, 5)]
SHARED = 0.7  # of a score's variance, which the network decides for every task
Law = Callable[[np.ndarray], np.ndarray]
LAWS: dict[str, Law] = {
    "normal": lambda z: 0.5 + 0.1 * z,
    "log-normal": lambda z: 0.05 * np.exp(z),
    "0 in half of the runs": lambda z: 0.1 * np.maximum(z, 0),
}


def draw(sizes: tuple[int, ...], rng: np.random.Generator) -> list[np.ndarray]:
    """Normal scores `[instance, seed]`, for tasks that differ in their mean."""
    networks = np.sqrt(SHARED) * rng.standard_normal((max(sizes), 1))
    own = (np.sqrt(1 - SHARED) * rng.standard_normal((n, 1)) for n in sizes)
    return [0.3 * task + networks[: len(part)] + part for task, part in enumerate(own)]


def gap_coverage(law: Law, sizes: tuple[int, ...], trials: int = TRIALS) -> float:
    rng = np.random.default_rng(0)
    everything = np.concatenate(draw(tuple(50_000 * n for n in sizes), rng))
    truth = metrics.interquartile_mean(law(everything)).item()
    found = (metrics.aggregate(list(map(law, draw(sizes, rng)))) for _ in range(trials))
    return float(np.mean([low <= truth <= high for _, low, high in found]))


def win_coverage(lead: float, sizes: tuple[int, ...], trials: int = TRIALS) -> float:
    rng = np.random.default_rng(0)
    truth = np.mean([(z + lead > 0).mean() for z in draw((500_000,) * len(sizes), rng)])
    games = (draw(sizes, rng) for _ in range(trials))
    found = (metrics.win_probability([0 * z for z in g], [z + lead for z in g]) for g in games)
    return float(np.mean([low <= truth <= high for _, low, high in found]))


def rows() -> Iterator[list[str]]:
    for name, law in LAWS.items():
        yield [f"Gap, {name}", *(f"{gap_coverage(law, sizes):.0%}" for sizes in SIZES)]
    for lead in (0.3, 1.2):
        name = f"Chance of winning, {lead} deviations ahead"
        yield [name, *(f"{win_coverage(lead, sizes):.0%}" for sizes in SIZES)]


if __name__ == "__main__":
    table(["Instances", *("+".join(map(str, sizes)) for sizes in SIZES)], rows())
