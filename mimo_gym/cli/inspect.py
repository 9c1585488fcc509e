"""`mimo-gym inspect`."""

import json
from typing import TYPE_CHECKING, Any

from mimo_gym.cli import channel_options as options

if TYPE_CHECKING:
    from mimo_gym.channels.data import Channels

_VARIABLES, _ROWS, _COLUMNS = 40, 32, 12  # the most that are printed


@options.reads_channels
def inspect(
    file: options.File,
    snr_db: options.SNR = 0.0,
    as_json: options.Json = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Show a channel file's variables, named axes, gains and dead links."""
    from mimo_gym.channels.files.inspection import inspect_file
    from mimo_gym.channels.files.loading import make_request

    found = inspect_file(make_request(file, **reading), snr_db)
    if as_json:
        facts = {
            k: getattr(found, k)
            for k in ("format", "about", "variables", "variable", "question", "recipe")
        }
        if found.channels and found.sample:
            facts |= _facts(found.sample, snr_db) | {"axes": found.channels.sizes}
        print(json.dumps(facts))
        return
    print(f"{file}: {found.format}")
    listed = list(found.variables.items())
    width = max((len(name) for name, _ in listed[:_VARIABLES]), default=0)
    for name, description in listed[:_VARIABLES]:
        print(f"  {name:{width}}  {description}")
    if len(listed) > _VARIABLES:
        print(f"  and {len(listed) - _VARIABLES} more, which --json lists")
    if found.recipe:
        print(f"Made by mimo-gym generate: {found.recipe}")
    elif found.about and found.channels:
        print(f"It is {found.about}.")
    print()
    if found.channels is None or found.sample is None:
        print(found.question)
        return
    sizes = ", ".join(f"{axis}={length}" for axis, length in found.channels.sizes.items())
    print(f"Axes of {found.variable}: {sizes or 'none'}")
    if found.sample is not found.channels:
        print(f"The rest is from {found.sample.sizes['batch']:,} evenly spaced entries.")
    _print_channels(found.sample, snr_db)


def _facts(channels: "Channels", snr_db: float) -> dict[str, Any]:
    import numpy as np

    from mimo_gym.channels.files import levels

    links, mean = levels.link_gains_db(channels) + snr_db, levels.mean_gain_db(channels) + snr_db
    dead = np.isneginf(links)
    return {
        "tx_antennas": channels.tx_antennas,
        "rx_antennas": channels.rx_antennas,
        "mean_snr_db": None if dead.all() else mean,
        "link_snr_db": np.where(dead, np.array(None), links).tolist(),
        "dead_links": [levels.link_name(channels, tuple(k)) for k in np.argwhere(dead).tolist()],
    }


def _print_channels(channels: "Channels", snr_db: float) -> None:
    import numpy as np

    from mimo_gym.channels.axes import NODES
    from mimo_gym.channels.files import levels

    facts = _facts(channels, snr_db)
    for counts in ("tx_antennas", "rx_antennas"):
        if facts[counts]:
            print(f"{counts}: {', '.join(map(str, facts[counts]))}")
    links = levels.link_gains_db(channels) + snr_db
    if (live := links[np.isfinite(links)]).size:
        print(
            f"Effective SNR (gain per antenna pair): mean {facts['mean_snr_db']:.1f} dB, "
            f"links from {live.min():.1f} to {live.max():.1f} dB"
        )
    print(f"Dead links (all zero): {len(facts['dead_links']) or 'none'}")

    nodes = [axis for axis in channels.axes if axis in NODES]
    if not nodes or channels.origin is None:
        return
    labels = [[f"{axis} {k}" for k in channels.origin.indices[axis]] for axis in nodes] + [["dB"]]
    grid = links.reshape(len(links), -1)
    if len(grid) == 1 and len(nodes) == 2:
        grid, labels = grid.T, labels[1::-1]
    print()
    if len(grid) > _ROWS or len(grid.T) > _COLUMNS:
        print("The first links, in dB; --json gives all:")
    rows = [["", *labels[1][:_COLUMNS]]]
    for label, row in zip(labels[0], grid[:_ROWS, :_COLUMNS], strict=False):
        rows.append([label, *("dead" if np.isneginf(db) else f"{db:.1f}" for db in row)])
    options.print_table(rows)
