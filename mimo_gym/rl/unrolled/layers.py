"""The layers: what a link sees, and what its controls do to its precoder."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from mimo_gym._arrays import dagger
from mimo_gym.rl.unrolled.links import Links, Tensor, inner, squared_norm
from mimo_gym.rl.unrolled.terms import Terms, bits, identity, terms

FEATURES, CONTROLS = 29, 8
_TINY = 1e-30
_LIGHTEST = 14.0  # the range of the log weights

Steer = Callable[[Tensor], Tensor]  # from `[..., FEATURES]` to `[..., CONTROLS]`


@dataclass(frozen=True, eq=False)
class _State:
    """What a layer hands on. `turn` is the cosine between the last two moves."""

    precoders: Tensor
    move: Tensor
    turn: Tensor
    log_weights: Tensor
    level: Tensor


def unroll(
    links: Links, start: Tensor, steer: Steer, depth: int
) -> Iterator[tuple[Tensor, Tensor]]:
    """The precoders after each layer, and their rates `[batch, link]` on the channels as seen."""
    v = _within_budget(links, start)
    now = terms(links, v)
    zero = 0 * now.rate
    state = _State(v, 0 * v, zero, zero[:, :1], _level(links, now.rate))
    for layer in range(depth):
        state = _layer(links, state, now, steer, layer / depth)
        now = terms(links, state.precoders)
        yield state.precoders, bits(now)


def _level(links: Links, rate: Tensor) -> Tensor:
    """A scale on which a change of weight moves weak and strong links about equally."""
    return links.xp.log(rate.clip(min=0) + 1e-12) + rate / 3


def _weights(links: Links, state: _State, now: Terms) -> Tensor:
    """The logarithms of the rates' weights, at most 0."""
    xp, problem, logs = links.xp, links.problem, state.log_weights
    if problem.weights is not None or problem.own_utility:
        rates = bits(now)
        slopes = problem.utility_slopes(np.array(rates.tolist()).clip(0))
        wanted = xp.log(xp.asarray(slopes.clip(_TINY, 1 / _TINY), dtype=rates.dtype))[:, None]
        logs = (logs + 2 * wanted) / 3 if problem.own_utility else wanted
    return (logs - xp.amax(logs, -1)[..., None]).clip(min=-_LIGHTEST)


def _layer(links: Links, state: _State, now: Terms, steer: Steer, time: float) -> _State:
    xp, v, alone = links.xp, state.precoders, links.problem.one_receiver
    logs = _weights(links, state, now)
    weights, level = xp.exp(logs), _level(links, now.rate)
    lead = xp.arcsinh(level - _mean(level, weights + 0 * level))
    controls = steer(_features(links, state, now, logs, lead, time))
    c = xp.moveaxis(3 * xp.tanh(controls / 3), -1, 0)
    if links.problem.maximises_smallest:  # a link that leads loses weight
        logs = logs + (0.1 * c[0] - 0.3 * xp.exp(c[1]) * lead).mean(1)[:, None]
        weights = xp.exp(logs - 2 * lead)
    else:
        weights = weights * xp.exp(0.3 * c[0])

    streams, spent = inner(v, now.pull), links.group_power(v)
    cost = 0 if alone else (now.harm * weights[..., None, :]).sum(-1)
    # The budget's multiplier, as it would be at a stationary point. It fades below the budget.
    price = _per_group(links, weights * streams - cost).clip(min=0) * spent**3
    pull = now.pull + 0.6 * _wide(c[2]) * (now.pull - now.pull @ now.filled)
    slope = _wide(weights) * pull - _wide(price) * v
    if alone:
        step = slope / _wide((price + _TINY) * xp.exp(0.5 * c[3]))
    else:
        damping = 0.5 * xp.exp(c[3]) * _per_group(links, weights * now.quiet)
        step = _solved(links, v, now, weights, slope, price + damping, xp.exp(2 * c[4] - 3))

    step = step / _wide(xp.sqrt(1 + _per_group(links, squared_norm(step))))
    moved = v + _wide(0.8 * xp.exp(0.5 * c[5])) * step + _wide(0.5 + 0.25 * c[6]) * state.move
    moved = _within_budget(links, moved * _wide(xp.exp(0.15 * c[7])))
    move = moved - v
    turn = inner(move, state.move) / xp.sqrt(squared_norm(move) * squared_norm(state.move) + 1e-16)
    return _State(moved, move, turn, logs, level)


def _solved(
    links: Links, v: Tensor, now: Terms, weights: Tensor, slope: Tensor, ridge: Tensor, own: Tensor
) -> Tensor:
    """WMMSE's least-squares step, with only the share `own` of the link's own term in the matrix.

    That term is what freezes WMMSE at high SNR.
    """
    eye, m = identity(links, weights.shape[-1]), v.shape[-2]
    flat = (*now.reach.shape[:-2], -1)
    weighted = now.reach * (weights[..., None, :] * (1 - eye))[..., None, :, None]
    blur = (weights * now.exposure) @ links.error
    leak = weighted.reshape(flat) @ dagger(now.reach.reshape(flat)) + _wide(blur) * identity(
        links, m
    )
    mine = links.xp.moveaxis(now.reach.diagonal(0, -4, -2), -1, -3)
    matrix = leak + _wide(own * weights) * (mine @ dagger(mine))
    ridge = ridge + 1e-12 * matrix.diagonal(0, -2, -1).real.sum(-1) + _TINY
    return links.xp.linalg.solve(matrix + _wide(ridge) * identity(links, m), slope - leak @ v)


def _features(
    links: Links, state: _State, now: Terms, logs: Tensor, lead: Tensor, time: float
) -> Tensor:
    """Numbers near 1 that no rotation of antennas changes, and no order of the links."""
    xp, v = links.xp, state.precoders
    weights, power = xp.exp(logs), squared_norm(v)
    streams = inner(v, now.pull).clip(min=0)
    worth = weights * streams + _TINY
    rate = xp.log1p(now.rate.clip(min=0))
    told = xp.stack([rate, lead, xp.sqrt(power + 1e-8), logs / 4 + 0 * rate], -1)
    cost = suffered = quiet = blurred = zero = 0 * rate
    victims = aggressors = 0 * told
    if not links.problem.one_receiver:
        harm = now.harm * weights[..., None, :]
        cost, suffered, quiet = harm.sum(-1), harm.sum(-2), weights * now.quiet
        blurred = weights * now.exposure * (power @ links.error.T)
        victims = harm @ told / (cost + 0.1 * worth)[..., None]
        aggressors = harm.swapaxes(-1, -2) @ told / (suffered + 0.1 * worth)[..., None]
    margin = (worth - cost) / (worth + cost)
    shared = _per_group(links, worth - cost) / _per_group(links, worth + cost)
    own = [
        zero + 2 * time - 1,
        xp.log(power + 1e-4) / 4,
        zero + links.group_power(v),
        margin,
        zero + shared,
        suffered / (suffered + worth),
        quiet / (quiet + worth),
        blurred / (blurred + worth),
        xp.log1p(streams),
        1 - squared_norm(now.filled) / (streams + 1e-9),
        state.turn,
        xp.log(squared_norm(state.move) / (power + 1e-8) + 1e-6) / 6 + 1,
        xp.tanh(3 * (_level(links, now.rate) - state.level)),
        zero + xp.log(links.sizes[:, 0]) / 2,
        zero + xp.log(links.sizes[:, 1]) / 2,
        zero + rate.mean(-1)[..., None],
        xp.tanh(3 * lead),
    ]
    return xp.concatenate([xp.stack(own, -1), told, victims, aggressors], -1)


def _within_budget(links: Links, v: Tensor) -> Tensor:
    """Groups over the budget shrink. If none spends it, all grow, which helps every link."""
    spent = links.group_power(v)
    top = links.xp.amax(spent, -1)[..., None].clip(_TINY, 1)
    if links.problem.one_receiver:
        top = 0 * top + _TINY
    return v / _wide(links.xp.sqrt(links.xp.maximum(spent, top)))


def _per_group(links: Links, values: Tensor) -> Tensor:
    return values.mean(1)[:, None] @ links.together


def _mean(values: Tensor, weights: Tensor) -> Tensor:
    return ((values * weights).sum(-1) / weights.sum(-1))[..., None]


def _wide(values: Tensor) -> Tensor:
    return values[..., None, None]
