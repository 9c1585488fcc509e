"""The terms of a weighted-MSE iteration at given precoders V."""

import math
from dataclasses import dataclass

from mimo_gym._arrays import dagger
from mimo_gym.rl.unrolled.links import Links, Tensor, squared_norm


@dataclass(frozen=True, eq=False)
class Terms:
    """All begin with the axes `[batch, subcarrier, link]`.

    A receiver has the MMSE filter U and the error matrix E = W^-1, and F F^H = U W U^H.

    Attributes:
        rate: In nats. On the MAC, every user has an equal share of the sum.
        pull: `H^H U`, the direction that raises the link's own rate.
        filled: `I - E`, whose eigenvalues are near 1 for the streams that carry data.
        reach: `H_ik^H F_i` for the link k, with the last axes `[tx_ant, rx, stream]`.
        harm: With a last axis `rx`: how much of that receiver's rate the link's power costs.
        exposure: `tr F F^H`, and `quiet` the same weighted by the noise.
    """

    rate: Tensor
    pull: Tensor
    filled: Tensor
    reach: Tensor = None
    harm: Tensor = None
    exposure: Tensor = None
    quiet: Tensor = None


def terms(links: Links, precoders: Tensor) -> Terms:
    return (_one_receiver if links.problem.one_receiver else _network)(links, precoders)


def identity(links: Links, size: int) -> Tensor:
    return links.xp.eye(size, dtype=links.error.dtype)


def _log_det(links: Links, factors: Tensor) -> Tensor:
    return 2 * links.xp.log(factors.diagonal(0, -2, -1).real).sum(-1)


def _one_receiver(links: Links, v: Tensor) -> Terms:
    xp, gain = links.xp, links.gain[:, :, 0]
    *leading, users, n, _ = gain.shape
    sent = (gain @ v).swapaxes(-2, -3).reshape(*leading, n, -1)
    whole = sent @ dagger(sent) + links.noise
    filters = xp.linalg.solve(whole, sent).reshape(*leading, n, users, -1).swapaxes(-2, -3)
    pull = dagger(gain) @ filters
    share = _log_det(links, xp.linalg.cholesky(whole))[..., None] / users
    return Terms(share + 0 * links.sizes[:, 0], pull, dagger(v) @ pull)


def _network(links: Links, v: Tensor) -> Terms:
    xp, gain = links.xp, links.gain
    *leading, count, _, n, m = gain.shape
    streams, apart = v.shape[-1], 1 - identity(links, count)
    sent = links.by_sender @ v
    sent = xp.moveaxis(sent.reshape(*leading, count, count, n, streams), -4, -2)
    own = xp.moveaxis(sent.diagonal(0, -4, -2), -1, -3)
    others = (sent * apart[:, None, :, None]).reshape(*leading, count, n, -1)
    power = squared_norm(v)
    blur = (power @ links.error.T)[..., None, None] * identity(links, n)
    whitened = xp.linalg.solve(others @ dagger(others) + links.noise + blur, own)
    weight = dagger(own) @ whitened
    factors = xp.linalg.cholesky((weight + dagger(weight)) / 2 + identity(links, streams))
    inverse = xp.linalg.inv(factors)
    filters = whitened @ dagger(inverse)
    reach = (links.by_receiver @ filters).reshape(*leading, count, count, m, streams)
    reach = xp.moveaxis(reach, -4, -2)
    exposure = squared_norm(filters)
    felt = (dagger(v) @ reach.reshape(*leading, count, m, -1)).reshape(
        *leading, count, streams, count, streams
    )
    harm = (felt.conj() * felt).real.sum((-1, -3)) * apart
    return Terms(
        rate=_log_det(links, factors),
        pull=xp.moveaxis(reach.diagonal(0, -4, -2), -1, -3) @ inverse,
        filled=identity(links, streams) - dagger(inverse) @ inverse,
        reach=reach,
        harm=harm + power[..., None] * links.error.T * exposure[..., None, :],
        exposure=exposure,
        quiet=(filters.conj() * (links.noise @ filters)).real.sum((-1, -2)),
    )


def bits(terms: Terms) -> Tensor:
    """`[batch, link]`: the rates in bit/s/Hz."""
    return terms.rate.mean(1) / math.log(2)
