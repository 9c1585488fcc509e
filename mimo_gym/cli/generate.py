"""`mimo-gym generate`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from mimo_gym import __version__
from mimo_gym._io.files import sparing
from mimo_gym.cli.console import errors, output
from mimo_gym.cli.run import track
from mimo_gym.errors import InputError
from mimo_gym.families import Family

# The power of a station in dBm. Those of the cells are TR 38.901's, Table 7.8-1, for 20 MHz.
_STATION_DBM = {"umi": 44.0, "uma": 49.0, "d2d": 20.0}
_USER_DBM = {"umi": 23.0, "uma": 23.0, "d2d": 20.0}
_SUBCARRIERS = 16


def _size(*flags: str, text: str = "By default, the problem's.") -> Any:
    return typer.Option(*flags, help=text, metavar="N", rich_help_panel="Sizes")


def _radio(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Radio")


def generate(
    scenario: Annotated[
        str,
        typer.Argument(
            metavar="umi|uma|d2d",
            help="3GPP's urban micro or macro cells (the sionna extra), or devices in a square.",
        ),
    ],
    problem: Annotated[
        str, typer.Option(metavar="NAME", help="From `mimo-gym list`, or file.py:NAME.")
    ],
    count: Annotated[int, typer.Option(metavar="N", help="The number of entries.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .npz or .mat file.")],
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same file.")] = 0,
    users: Annotated[int | None, _size("--users", "--links")] = None,
    stations: Annotated[int | None, _size()] = None,
    tx_antennas: Annotated[int | None, _size()] = None,
    rx_antennas: Annotated[int | None, _size()] = None,
    subcarriers: Annotated[int | None, _size(text=f"For mc; {_SUBCARRIERS} by default.")] = None,
    carrier_ghz: Annotated[float, _radio("The carrier frequency.", "GHZ")] = 3.5,
    bandwidth_hz: Annotated[float, _radio("The band that power and noise fill.", "HZ")] = 20e6,
    tx_power_dbm: Annotated[
        float | None, _radio("A user's 23, umi's 44, uma's 49, d2d's 20.", "DBM")
    ] = None,
    noise_figure_db: Annotated[
        float | None, _radio("A cell's station 5, a device 9.", "DB")
    ] = None,
    side: Annotated[
        float | None, _radio("For d2d, that of the square; 500 by default.", "METRES")
    ] = None,
    exponent: Annotated[
        float | None, _radio("For d2d, that of path loss; 3.5 by default.", "X")
    ] = None,
) -> None:
    """Write a data set of channels with path loss. Its entries are SNRs, so it needs no options."""
    from dataclasses import asdict
    from importlib import metadata

    import numpy as np

    from mimo_gym import _checks
    from mimo_gym.bench.loading.problem_source import ProblemSource
    from mimo_gym.channels import saving
    from mimo_gym.channels.generating import d2d, urban
    from mimo_gym.channels.generating.scene import Scene

    scenario = _checks.choice("scenario", scenario.lower(), _STATION_DBM)
    family = ProblemSource.locate(problem, Path.cwd()).load()
    saving.check_target(out, saving.SUFFIXES, None)
    uplink = family.one_receiver
    power = (
        (_USER_DBM if uplink else _STATION_DBM)[scenario] if tx_power_dbm is None else tx_power_dbm
    )
    figure = (
        (5.0 if uplink and scenario != "d2d" else 9.0)
        if noise_figure_db is None
        else noise_figure_db
    )
    scene = Scene(
        **_sizes(family, users, stations, tx_antennas, rx_antennas, subcarriers),
        uplink=uplink,
        carrier_ghz=_checks.number("--carrier-ghz", carrier_ghz, 0.5, 100),
        bandwidth_hz=_checks.number("--bandwidth-hz", bandwidth_hz, 1, 1e10),
        tx_power_dbm=_checks.number("--tx-power-dbm", power, -100, 100),
        noise_figure_db=_checks.number("--noise-figure-db", figure, 0, 100),
    )
    shape = (_checks.integer("--count", count), *scene.shape)
    _checks.check_size("the data set", shape)
    recipe = {
        "scenario": scenario,
        "problem": family.name,
        "count": count,
        "seed": _checks.integer("--seed", seed, 0, 2**32 - 1),
    }
    if scenario == "d2d":
        side = _checks.number("--side", 500 if side is None else side, 1, 1e6)
        exponent = _checks.number("--exponent", 3.5 if exponent is None else exponent, 0, 10)
        recipe |= {"side": side, "exponent": exponent}
        entries = d2d.entries(scene, count, seed, side, exponent)
    elif (side, exponent) != (None, None):
        raise InputError(
            f"--side and --exponent belong to d2d: TR 38.901 fixes those of {scenario}"
        )
    else:
        entries = urban.entries(scene, count, seed, scenario)

    values = np.empty(shape, np.complex64)
    values[0] = next(entries)  # before the progress bar, so that a mistake gets its message alone
    for index, entry in enumerate(track(entries, "Generating", count - 1), 1):
        values[index] = entry
    values *= scene.amplitude
    recipe |= asdict(scene) | {"mimo_gym": __version__}
    if scenario != "d2d":
        recipe["sionna"] = metadata.version(metadata.packages_distributions()["sionna"][0])
    axes = _axes(family)
    arranged = values.reshape([n for n, axis in zip(shape, axes, strict=True) if axis])
    names = ",".join(filter(None, axes))
    with sparing("generate", [out], errors.print):
        saving.write(out, {"channels": arranged, "axes": names, "recipe": json.dumps(recipe)})
    output.print(f"Wrote {count:,} entries to {out}", soft_wrap=True)


def _sizes(
    family: Family,
    users: int | None,
    stations: int | None,
    tx: int | None,
    rx: int | None,
    subcarriers: int | None,
) -> dict[str, int]:
    from mimo_gym import _checks

    def size(flag: str, value: int | None, usual: int, high: int, wanted: bool = True) -> int:
        if value is not None and not wanted:
            raise InputError(f"the problem {family.name} takes no {flag}")
        return _checks.integer(flag, usual if value is None else value, high=high)

    usual, shared, carriers = family.network, family.shares_budget, family.has_subcarriers
    users = size("--users", users, usual.users, _checks.MAX_USERS)
    plain = min(usual.stations, users) if shared else 1 if family.one_receiver else users
    stations = size("--stations", stations, plain, users, shared)
    if users % stations:
        raise InputError(f"{users} users do not split equally over {stations} stations")
    return {
        "users": users,
        "stations": stations,
        "tx_antennas": size("--tx-antennas", tx, usual.tx_antennas[0], _checks.MAX_ANTENNAS),
        "rx_antennas": size("--rx-antennas", rx, usual.rx_antennas, _checks.MAX_ANTENNAS),
        "subcarriers": size(
            "--subcarriers",
            subcarriers,
            _SUBCARRIERS if carriers else 1,
            _checks.MAX_SUBCARRIERS,
            carriers,
        ),
    }


def _axes(family: Family) -> list[str]:
    """A name for each axis of a scene's entries, or none where the problem lacks it."""
    nodes = ["tx", ""] if family.one_receiver else family.problem_class.axes[-4:-2]
    return ["batch", "subcarrier" * family.has_subcarriers, *nodes, "rx_ant", "tx_ant"]
