"""Max-min fairness by minorization-maximization."""

import numpy as np

from mimo_gym import _checks
from mimo_gym._arrays import LN2, Array, ComplexArray, dagger, hermitian_part
from mimo_gym.errors import InputError
from mimo_gym.problems import FeasibleSet, NetworkProblem
from mimo_gym.problems.base import Counts
from mimo_gym.solvers.max_min import mm_kernels
from mimo_gym.solvers.solution import Ascent

MAX_ITERATIONS = 10**7


def mm(
    problem: NetworkProblem,
    start: ComplexArray,
    *,
    streams: Counts = None,
    tolerance: float = 1e-3,
    max_iterations: int = 1000,
) -> Ascent:
    """Raise the smallest rate by maximising a concave lower bound on it, again and again.

    This is Table II in Naghsh, Masjedi, Adibi and Stoica, "Max-Min Fairness Design for MIMO
    Interference Channels", with its robust form (Corollary 1) and its broadcast form (60). No
    iteration lowers the objective, and none raises the rank of a covariance.

    A link with no channel of its own pins the objective at 0. It is switched off, and the
    smallest of the other rates is raised.

    Args:
        problem: An interference or interfering broadcast channel.
        start: Feasible covariances.
        streams: The most streams that a link may send: one count, or one per link (Section III-B).
            The start is cut to its strongest modes. By default the covariances are free.
        tolerance: Stop when an iteration gains less than this many bit/s/Hz. Below 1 nat the
            limit shrinks in proportion to the objective.
        max_iterations: Stop after this many iterations.
    """
    tolerance, max_iterations = check_stopping(tolerance, max_iterations)
    v = starting_precoders(problem, start, check_streams(problem.feasible, streams))
    return ascend(problem, v, tolerance, max_iterations, extrapolate=False)[1]


def check_stopping(tolerance: float, max_iterations: int) -> tuple[float, int]:
    """The two options that every iterative max-min method has."""
    return (
        _checks.number("tolerance", tolerance, 0),
        _checks.integer("max_iterations", max_iterations, high=MAX_ITERATIONS),
    )


def check_streams(feasible: FeasibleSet, streams: Counts) -> tuple[int, ...]:
    """A stream count for each link. `None` is as many as it has transmit antennas."""
    antennas = feasible.antennas
    if streams is None:
        return antennas
    counts = _checks.counts("streams", streams, len(antennas))
    for link, (count, limit) in enumerate(zip(counts, antennas, strict=True)):
        if count > limit:
            raise InputError(
                f"streams is {count} for link {link}, which has only {limit} transmit antennas"
            )
    return counts


def starting_precoders(
    problem: NetworkProblem, start: ComplexArray, streams: tuple[int, ...]
) -> ComplexArray:
    """`[link, tx_ant, stream]`: the strongest modes of `start`, at the same power."""
    v = _strongest_modes(problem, start, streams)
    own = own_gain(problem)
    silent = live_links(problem) & ~(own @ v).any((1, 2))
    if silent.any():  # a link that sends nothing audible is a fixed point of the iteration
        gram = dagger(own) @ own
        size = np.maximum(np.trace(gram, axis1=1, axis2=2).real, 1e-300)
        matched = gram * (np.trace(problem.feasible.isotropic(), 0, 1, 2) / size)[:, None, None]
        v = _strongest_modes(problem, (start * ~silent[:, None, None] + matched) / 2, streams)
    return v


def _strongest_modes(
    problem: NetworkProblem, q: ComplexArray, streams: tuple[int, ...]
) -> ComplexArray:
    values, vectors = np.linalg.eigh(q)
    values, width = np.maximum(values[:, ::-1], 0), max(streams)
    kept = values[:, :width] * (np.arange(width) < np.array(streams)[:, None])
    kept *= (values.sum(1) / np.maximum(kept.sum(1), 1e-300))[:, None]
    v = vectors[:, :, ::-1][:, :, :width] * np.sqrt(kept)[:, None, :]
    return np.ascontiguousarray(v * problem.feasible.mask[:, :, :1])


def own_gain(problem: NetworkProblem) -> ComplexArray:
    """`[[subcarrier,] link, rx_ant, tx_ant]`: each link's channel from its own station."""
    return problem.gain[..., np.arange(problem.rate_count), problem.serving, :, :]


def live_links(problem: NetworkProblem) -> Array:
    """Whether each link has a channel from its own station. The others are switched off."""
    return np.asarray(abs(own_gain(problem)).max((1, 2)) > 1e-100)


def ascend(
    problem: NetworkProblem,
    v: ComplexArray,
    tolerance: float,
    max_iterations: int,
    extrapolate: bool,
    noise_scale: float = 1.0,
) -> tuple[ComplexArray, Ascent]:
    """Run the kernel on the links that have a channel. Returns their precoders too."""
    live = live_links(problem)
    gain, noise, error, serving = problem.gain, problem.noise, problem.error_power, problem.serving
    if not live.all():
        stations, serving = np.unique(serving[live], return_inverse=True)
        gain, noise, error = gain[np.ix_(live, stations)], noise[live], error[np.ix_(live, live)]
    reached, history, done, converged = np.zeros_like(v), np.zeros(max_iterations + 1), 0, True
    if live.any():
        # Fresh C arrays, since a read-only or strided one would be compiled for anew.
        net = (gain.copy(), noise * noise_scale, error.copy(), serving.copy())
        reached[live], done, converged = mm_kernels.ascend(
            net, v[live], tolerance * LN2, extrapolate, history
        )
    return reached, Ascent(
        hermitian_part(reached @ dagger(reached)),
        history[: done + 1] * (live.all() / LN2),
        "converged" if converged else "max_iterations",
    )
