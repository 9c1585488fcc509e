"""From channels to covariances: the layers run from many starts, and the best result is played."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from mimo_gym._arrays import ComplexArray, FloatArray
from mimo_gym.problems import Problem
from mimo_gym.rl.unrolled import starts as starting
from mimo_gym.rl.unrolled.layers import unroll
from mimo_gym.rl.unrolled.links import Links, squared_norm
from mimo_gym.rl.unrolled.network import Network, controls
from mimo_gym.rl.unrolled.policy import DEPTH
from mimo_gym.rl.unrolled.ties import tie_breakers

_WORK = 2**15  # entries of channels, over all starts
_FIRST_DB, _STAGE_DB = 20.0, 10.0


def usual_starts(problem: Problem) -> int:
    """All of them, but one where the optimum is unique, and fewer on a large network."""
    return 1 if problem.concave else int(np.clip(_WORK // problem.gain.size, 1, starting.COUNT))


def decide(
    network: Network, problem: Problem, gains: ComplexArray, starts: int, depth: int = DEPTH
) -> ComplexArray:
    """For each of a batch of channels, the best covariances that any layer of any start gave.

    The layers trained at moderate SNRs. So they first run with every channel held to 20 dB, then
    to 30 dB and so on, each time from the last result. Fresh starts join in the last stage.
    """
    links = Links.of(problem, gains)
    if problem.concave:
        return best_actions(network, links, starting.first_starts(links, starts), depth)
    levels = snr_db(links)
    caps = np.arange(_FIRST_DB, levels.max() - _STAGE_DB / 2, _STAGE_DB)
    stages = [_weakened(links, np.maximum(levels - cap, 0)) for cap in caps]
    first = (stages or [links])[0].whitened()
    field = np.hstack([starting.first_starts(first, starts), tie_breakers(first, starts)])
    for stage in stages:
        field = _best_layers(network, stage, field, depth)[0]
    if stages:
        field = np.hstack([field, starting.first_starts(links.whitened(), starts)])
    return best_actions(network, links, field, depth)


def snr_db(links: Links) -> FloatArray:
    """`[batch, rx, link]`: the mean SNR of an antenna pair, with the estimate's error as noise."""
    pairs = np.outer(links.sizes[:, 1], links.sizes[:, 0])
    return np.asarray(10 * np.log10(squared_norm(links.whitened().gain).mean(1) / pairs + 1e-30))


def _weakened(links: Links, loss_db: FloatArray) -> Links:
    return replace(links, gain=links.gain * 10 ** (-loss_db[:, None, :, :, None, None] / 20))


def best_actions(network: Network, links: Links, field: ComplexArray, depth: int) -> ComplexArray:
    """For each channel, the best that the layers make of the precoders `field[batch, start]`."""
    precoders, values = _best_layers(network, links, field, depth)
    return links.actions(precoders[np.arange(len(field)), values.argmax(1)])


def _best_layers(
    network: Network, links: Links, field: ComplexArray, depth: int
) -> tuple[ComplexArray, FloatArray]:
    """Each start's best precoders, and their objective on the channels as given.

    With an estimate, only the last layer counts: the network has learned to hedge in ways that the
    estimate's own rates would reject.
    """
    problem, links = links.problem, links.repeated(field.shape[1])
    kept = field.reshape(-1, *field.shape[2:])
    best = np.full(len(kept), -np.inf)
    # Near 120 dB a matrix can be singular to rounding. The layers before that still count.
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        for precoders, rates in unroll(links, kept, partial(controls, np, network), depth):
            finite = np.isfinite(rates).all(-1)
            rates = np.where(finite[:, None], rates.clip(0), 0)
            values = rates.sum(-1) if problem.concave else problem.utility_of(rates)
            better = finite & ((values > best) | links.error.any())
            best = np.where(better, values, best)
            kept = np.where(better[:, None, None, None, None], precoders, kept)
    return kept.reshape(field.shape), best.reshape(field.shape[:2])
