"""Warnings about files that load, but probably do not mean what they are taken to."""

import warnings

import numpy as np

from mimo_gym._arrays import Array
from mimo_gym.channels.axes import ANTENNAS, NODES, owner
from mimo_gym.channels.data import Channels
from mimo_gym.channels.files import levels
from mimo_gym.channels.files.antennas import idle_senders, used_antennas
from mimo_gym.channels.files.selection import as_text
from mimo_gym.errors import MimoGymWarning

_NAMED = 8  # things that a warning lists
_FILLER_DB = 15.0  # over the median; Rayleigh fading on 65,536 subcarriers peaks at 12 dB
_FEW_PARTS = 4  # complex entries; fewer are often all positive by chance
_FEW = 6  # subcarriers, below which fading moves the median, and the margin doubles


def _warn(message: str) -> None:
    warnings.warn(message, MimoGymWarning, stacklevel=5)


def _some(names: list[str], count: int) -> str:
    return "; ".join(names) + (f"; and {count - len(names)} more" if count > len(names) else "")


def of_dead_links(channels: Channels) -> None:
    """Name the links that are zero throughout."""
    gains = levels.link_gains_db(channels)
    if dead := np.argwhere(np.isneginf(gains)).tolist():
        named = _some([levels.link_name(channels, tuple(k)) for k in dead[:_NAMED]], len(dead))
        _warn(
            f"all-zero links, {len(dead)} of {gains.size}: {named}. A user whose own link is "
            "zero has rate 0, which pins max-min at 0; select the others to leave it out"
        )


def of_unused_antennas(channels: Channels) -> None:
    """Name the transmit antennas that are zero throughout."""
    idle, origin = idle_senders(channels, used_antennas(channels)), channels.origin
    if not idle.any() or origin is None:
        return
    node, nodes = owner(channels.axes, "tx_ant"), np.flatnonzero(idle.any(1))

    def name(k: int) -> str:
        which = as_text(np.take(origin.indices["tx_ant"], np.flatnonzero(idle[k])).tolist())
        whose = f" of {origin.names[node]}={origin.indices[node][k]}" if node else ""
        return f"{origin.names['tx_ant']}={which}{whose}"

    named = _some([name(k) for k in nodes[:_NAMED]], len(nodes))
    _warn(
        f"antennas that are zero throughout: {named}. "
        "If they transmit, they take their share of equal power. If they are padding, pass "
        "--drop-unused-antennas "
        "(drop_unused_antennas in Python or a suite)"
    )


def of_entries(channels: Channels) -> None:
    """Name the entries of a data set with a link, or a transmit antenna, that only they lack."""
    if channels.sizes.get("batch", 1) < 2 or channels.origin is None:
        return

    def anywhere(*kept: str) -> Array:
        others = tuple(k for k, axis in enumerate(channels.axes) if axis not in ("batch", *kept))
        return np.asarray((channels.values != 0).any(others, keepdims=True))

    links, antennas = anywhere(*NODES), anywhere(*NODES, ANTENNAS[1])
    for zero, what in (
        (~links & links.any(0), "an all-zero link, which can pin max-min at 0"),
        (~antennas & antennas.any(0) & links, "an idle transmit antenna, which no option drops"),
    ):
        found = np.flatnonzero(zero.reshape(len(zero), -1).any(1))
        if found.size:
            named = as_text([channels.origin.indices["batch"][k] for k in found[:_NAMED]])
            _warn(f"{len(found)} of {len(zero)} entries that were read have {what}: batch={named}")


def of_null_subcarriers(channels: Channels) -> None:
    """Name the subcarriers that are all zero, or that hold a capture tool's huge filler."""
    if channels.sizes.get("subcarrier", 1) < 2 or channels.origin is None:
        return
    gains = levels.subcarrier_gains_db(channels)
    zero, indices = np.isneginf(gains), np.asarray(channels.origin.indices["subcarrier"])
    if zero.all():
        return
    middle = np.percentile(gains[~zero], 50, method="lower")
    huge = gains > middle + _FILLER_DB * (1 + (len(gains) < _FEW))
    faults = []
    if huge.any():
        lead = gains[huge].min() - middle
        faults.append(
            f"{as_text(indices[huge].tolist())[:200]} are {lead:.0f} dB or more above the median, "
            "as the filler in Wi-Fi captures is, and would set the scale"
        )
    if zero.any():
        faults.append(f"{as_text(indices[zero].tolist())[:200]} are zero, and waste equal power")
    if faults:
        kept = as_text(indices[~huge & ~zero].tolist())
        _warn(
            f"the subcarriers {'; '.join(faults)}. If they are null subcarriers, drop them with "
            f"--select subcarrier={kept}"
        )


def of_offset(channels: Channels, conjugated: bool) -> None:
    """A channel's parts have both signs, unless they were shifted for a network or a converter."""
    values = channels.values[channels.values != 0]
    values = values.conj() if conjugated else values
    parts = np.stack([values.real, values.imag]) if values.imag.any() else values.real[None]
    if parts.size < _FEW_PARTS * (2 if len(parts) == 2 else 16) or abs(parts).max() > 2**32:
        return
    # A network's output may overshoot the range a little.
    (low, high), centres = np.percentile(parts, [0.5, 99.5]), parts.mean(1)
    middle, spread = float(centres.mean()), float(parts.std())
    if low < -0.02 or np.ptp(centres) > middle:
        return
    if len(parts) == 1:  # magnitudes are as positive, but they are not symmetric about a half
        shifted = high <= 1.02 and abs(middle - 0.5) < 0.02 and 0 < spread < 0.15
    elif high <= 1.02:
        shifted = 0.1 < middle < 0.9
    else:  # unsigned integers, or another range
        shifted = parts.size >= 16 * _FEW_PARTS and spread > 0 and np.ptp(centres) < middle / 10
    if shifted:
        half = 2.0 ** np.round(np.log2(middle))  # 0.5, or 128 for bytes
        near = abs(middle - half) <= max(4 * spread / parts.size**0.5, half / 200)
        _warn(
            f"the values' parts lie from {parts.min():.3g} to {parts.max():.3g} about "
            f"{middle:.4g}, so they look shifted, as sets for neural networks are into [0, 1]. The "
            f"shift would pass for a strong channel. Pass --offset {half if near else middle:.6g} "
            "to subtract it, or --offset 0 if there is none (offset in Python or a suite)"
        )


def of_real_values(channels: Channels) -> None:
    """Real numbers may be power gains, or in dB. Fading gains of unit power stay below 6."""
    values = channels.values.real[np.broadcast_to(channels.live(), channels.shape)]
    option = "(values in Python or a suite)"
    if values.min() >= 0 and values.any():
        _warn(
            "all values are real and not negative, and they are read as amplitudes. For power "
            "gains pass --values power, for dB --values db, and otherwise --values amplitude "
            + option
        )
    elif 1000 > abs(values).max() > (3 if values.max() <= 0 else 6):
        _warn(
            f"the values are real, from {values.min():.3g} to {values.max():.3g}, and look like "
            f"dB, but are read as amplitudes. Pass --values db, or --values amplitude {option}"
        )
