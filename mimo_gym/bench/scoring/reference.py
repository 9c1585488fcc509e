"""The values that a run is scored against, and the slots on which it is scored."""

import hashlib
import itertools
import pickle
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mimo_gym._arrays import ComplexArray, FloatArray, IntArray, complex_normal
from mimo_gym.channels.streams import SCORING, generator
from mimo_gym.envs.config.setup import Setup
from mimo_gym.envs.episode import Episode
from mimo_gym.errors import InputError
from mimo_gym.families import Family
from mimo_gym.families.solving import solve, usual_starts
from mimo_gym.problems import MCProblem, Problem
from mimo_gym.problems.guards import utility_digest
from mimo_gym.solvers import dual_subgradient, priced_subproblem
from mimo_gym.solvers.general import share_energy

STATIC_EFFORT = 8  # times the solver's usual starts, on a static channel with one carrier
MAX_FADING_HORIZON = 10**8
_CACHE_SIZE = 256
_cache: dict[tuple[Family, bytes], "Reference"] = {}


@dataclass(frozen=True, eq=False)
class Sample:
    """When a run is scored. It follows from the env and the seed, so all agents share it.

    Attributes:
        steps: The checkpoints, evenly spaced in log(step). The last is the horizon.
        slots: The steps whose channel has a reference value; only step 1 on a static channel.
        weights: How many steps each of those stands for.
        gains: Their true channels.
    """

    steps: IntArray
    slots: IntArray
    weights: FloatArray
    gains: ComplexArray


@dataclass(frozen=True)
class Reference:
    """The best known value of each sampled slot.

    Attributes:
        best: The objective, less what power above 1 costs at `prices`.
        fingerprint: That of the sampled slots.
        prices: Where slots share their energy, what each link's power is worth. Empty otherwise.
    """

    best: tuple[float, ...]
    fingerprint: tuple[float, ...]
    prices: tuple[float, ...] = ()


def checkpoints(horizon: int, per_decade: int) -> IntArray:
    """Steps from 1 to `horizon` that include every power of ten."""
    exponents = np.arange(int(np.log10(horizon) * per_decade) + 1) / per_decade
    return np.unique(np.minimum(np.append(np.rint(10**exponents), horizon), horizon)).astype(int)


def check_horizon(horizon: int, static: bool) -> None:
    """Scoring a changing channel walks through all its slots, before the first step."""
    if horizon > MAX_FADING_HORIZON and not static:
        raise InputError(
            f"the horizon is {horizon:,}, and the limit for a scored run on a changing channel is "
            f"{MAX_FADING_HORIZON:,}"
        )


def draw_sample(setup: Setup, seed: int) -> Sample:
    """The sample for the episode that `reset(seed=seed)` starts."""
    check_horizon(setup.horizon, setup.source.static)
    episode = Episode(setup, [generator(seed)])
    if setup.source.static:
        steps = checkpoints(setup.horizon, 20)
        return Sample(steps, steps[:1], np.array([float(setup.horizon)]), episode.gain)

    # One slot at random from each stretch, so that a periodic agent cannot fall in step with them.
    steps = checkpoints(setup.horizon, 5)
    wanted = int(np.clip(2048 // (setup.feasible.subcarriers or 1), 8, 128))
    edges = [0]
    for low, high in itertools.pairwise([0, *steps.tolist()]):
        parts = min(-(-wanted * (high - low) // setup.horizon), high - low)
        edges += [low + (high - low) * part // parts for part in range(1, parts + 1)]
    lengths = np.diff(edges)
    bits = np.random.PCG64(
        np.random.SeedSequence((seed, episode.instances[0]), spawn_key=(SCORING,))
    )
    slots = edges[1:] - (np.random.RandomState(bits).random_sample(len(lengths)) * lengths).astype(
        int
    )
    gains = []
    for distance in np.diff(slots, prepend=1):
        for _ in range(distance):
            episode.advance_channel()
        gains.append(episode.gain[0])
    return Sample(steps, slots, lengths.astype(float), np.stack(gains))


def fingerprint(setup: Setup, sample: Sample) -> tuple[float, ...]:
    """Numbers that change with the channels or the objective, but not with rounding."""
    problem, rng = setup.problem, np.random.RandomState(0)
    probe = problem.feasible.decode(rng.uniform(-1, 1, (1, problem.feasible.dimension)))
    objectives = problem.score(sample.gains, np.repeat(probe, len(sample.gains), 0))[1]
    direction = complex_normal(rng, problem.gain.shape)
    overlap = sum(np.vdot(direction, gain) for gain in sample.gains) / np.sqrt(sample.gains.size)
    return (float(abs(overlap)), float(objectives.mean()), float(sample.slots.sum()))


def check_fingerprint(setup: Setup, sample: Sample, reference: Reference) -> None:
    """Refuse a stored reference that belongs to other channels."""
    actual = fingerprint(setup, sample)
    if len(reference.best) != len(sample.slots) or not np.allclose(
        actual, reference.fingerprint, rtol=1e-6, atol=1e-12
    ):
        raise InputError(
            f"the stored reference is for other channels: its fingerprint is "
            f"{reference.fingerprint}, and that of this instance is {actual}"
        )


def compute_reference(setup: Setup, sample: Sample, thorough: bool = False) -> Reference:
    """Solve the sampled slots. Recent results are remembered, so that agents share the work.

    A reference that ships is `thorough`: it gives a few subcarriers the effort of one. Only one
    that is stored needs a fingerprint, so this has none.
    """
    problem, static = setup.problem, setup.source.static
    utility = utility_digest(problem.utility, problem.rate_count)
    structure = [getattr(problem, name, None) for name in ("weights", "noise", "decoding")]
    content = pickle.dumps(
        (utility, repr(setup.feasible), structure, static, sample.slots, thorough)
    )
    key = setup.family, hashlib.sha256(content + sample.gains.tobytes()).digest()
    if key not in _cache:
        if len(_cache) >= _CACHE_SIZE:
            del _cache[next(iter(_cache))]
        prices: Sequence[float] = ()
        if setup.feasible.budget > 1 and not static:
            share = _sum_rate_at_prices if problem.maximises_sum else _utility_at_prices
            best, prices = share(problem, sample.gains, setup.feasible.budget)
        else:
            few = not problem.has_subcarriers or (thorough and len(problem.gain) <= 16)
            effort = STATIC_EFFORT if static and few and not problem.concave else 1
            best = [_best(problem.with_gain(gain), effort) for gain in sample.gains]
        _cache[key] = Reference(tuple(best), (), tuple(prices))
    return _cache[key]


def _best(problem: Problem, effort: int) -> float:
    solution = solve(problem, starts=effort * usual_starts(problem))
    return max(solution.objective, problem.objective(problem.feasible.isotropic()))


def _utility_at_prices(
    problem: Problem, gains: ComplexArray, peak: float
) -> tuple[list[float], list[float]]:
    """As `_sum_rate_at_prices`, for any utility."""
    alone = np.stack([solve(problem.with_gain(gain), starts=4).covariances for gain in gains])
    shared, prices = share_energy(problem, gains, alone, peak)
    values = [
        problem.score(gains, q)[1]
        + (1 - np.array([problem.feasible.power(one) for one in q])) @ prices
        for q in (alone, shared)
    ]
    return np.maximum(*values).tolist(), prices.tolist()


def _sum_rate_at_prices(
    problem: Problem, gains: ComplexArray, peak: float
) -> tuple[list[float], list[float]]:
    """The prices of power that balance the budget, and each slot's best value at those prices."""
    assert isinstance(problem, MCProblem)
    slots = [problem.with_gain(gain) for gain in gains]
    feasible, few_carriers = problem.feasible, gains.shape[1] <= 8
    # But for the peak, slots that share their energy are subcarriers of one larger problem.
    joint = MCProblem(
        np.zeros((gains.shape[0] * gains.shape[1], *gains.shape[2:])),
        weights=problem.sum_weights,
        tx_antennas=feasible.antennas,
        rx_antennas=problem.rx_antennas,
        noise_covariance=problem.noise,
    )
    joint = joint.with_gain(gains.reshape(joint.gain.shape) * np.sqrt(len(slots)))
    q = solve(joint, starts=None if few_carriers else 1).covariances
    prices = np.maximum(joint.feasible.power(joint.gradient(q) @ q), 0)
    plans = len(slots) * q.reshape(len(slots), *feasible.shape)
    if np.mean([np.maximum(feasible.power(plan) - peak, 0) for plan in plans], 0).max() > 0.01:
        prices = dual_subgradient(slots, peak=peak, tolerance=0.01, max_iterations=40).prices

    best = []
    for slot, plan in zip(slots, plans, strict=True):
        starts = [plan, feasible.isotropic()] + ([solve(slot).covariances] if few_carriers else [])
        values = [priced_subproblem(slot, prices, start=start, peak=peak).value for start in starts]
        best.append(float(max(values) + prices.sum()))
    return best, prices.tolist()
