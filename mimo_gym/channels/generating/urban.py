"""Urban micro and macro cells of 3GPP TR 38.901. Sionna does all the modelling."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from mimo_gym._arrays import ComplexArray
from mimo_gym.channels.generating.scene import Scene
from mimo_gym.errors import InputError, MissingExtraError

SECTORS = 21  # of seven sites
_LINKS_AT_ONCE = 4096  # pairs of antennas in one call of Sionna
_TRIES = 200


def entries(scene: Scene, count: int, seed: int, scenario: str) -> Iterator[ComplexArray]:
    """Path gains, in drops whose users each hear their own sector best.

    Sectors and users come in random order, so that an index says nothing about a link.
    """
    try:
        import sionna.phy
        import sionna.sys
    except ImportError:
        raise MissingExtraError.of("sionna", f"mimo-gym generate {scenario}") from None
    if scene.stations > SECTORS:
        raise InputError(f"{scenario} has up to {SECTORS} stations or links, not {scene.stations}")
    sionna.phy.config.seed = seed
    rng = np.random.RandomState(seed)
    model, each = _model(scene, scenario), scene.users // scene.stations
    dropped = each if scene.stations == 1 else 2 * each + 2  # some will hear another sector better
    pairs = dropped * scene.stations**2 * scene.rx_antennas * scene.tx_antennas
    batch, fruitless = min(max(_LINKS_AT_ONCE // pairs, 1), 32), 0
    while True:
        model.reset_topology()  # or Sionna keeps the first drop's floors for its correlations
        model.set_topology(*_topology(scene, scenario, batch, dropped, rng))
        for listed in _responses(model, scene):
            # Sionna lists users by sector. In that order, the first sector's strays, which are
            # weak, would be the first users of all the others.
            drop = listed[:, rng.permutation(listed.shape[1])][
                :, :, rng.permutation(scene.stations)
            ]
            best = (abs(drop) ** 2).sum((0, 3, 4)).argmax(1)
            served = [np.flatnonzero(best == station)[:each] for station in range(scene.stations)]
            fruitless = 0 if sum(map(len, served)) == scene.users else fruitless + 1
            if fruitless > _TRIES:
                raise InputError(
                    f"{_TRIES} drops left a station without users: ask for fewer stations"
                )
            if not fruitless:
                yield drop[:, np.concatenate(served)]
                if not (count := count - 1):
                    return


def _model(scene: Scene, scenario: str) -> Any:
    from sionna.phy.channel import tr38901

    def array(antennas: int, pattern: str) -> Any:
        """Cross-polarised pairs where the count is even, in a panel no taller than wide."""
        pairs = antennas % 2 == 0
        places = antennas // (1 + pairs)
        rows = max(n for n in range(1, math.isqrt(places) + 1) if places % n == 0)
        kind = ("dual", "cross") if pairs else ("single", "V")
        return tr38901.PanelArray(
            rows, places // rows, *kind, pattern, scene.carrier_ghz * 1e9, device="cpu"
        )

    ends = scene.tx_antennas, scene.rx_antennas
    user, station = ends if scene.uplink else ends[::-1]
    return {"umi": tr38901.UMi, "uma": tr38901.UMa}[scenario](
        carrier_frequency=scene.carrier_ghz * 1e9,
        o2i_model="low",
        ut_array=array(user, "omni"),
        bs_array=array(station, "38.901"),
        direction="uplink" if scene.uplink else "downlink",
        device="cpu",
    )


def _topology(
    scene: Scene, scenario: str, batch: int, dropped: int, rng: np.random.RandomState
) -> list[Any]:
    """Arguments of `set_topology`: neighbouring sectors, with `dropped` users in each.

    Unlike `gen_hexgrid_topology`, this drop follows Table 7.2-1: indoor users are on floors, and
    the least distance from a mast is measured on the ground.
    """
    import torch
    from sionna.sys import gen_tr38901_multicell_topology

    drop = gen_tr38901_multicell_topology(
        scenario, batch, dropped, scene.carrier_ghz * 1e9, num_rings=1, device="cpu"
    )
    user_places, places, user_angles, angles, speeds, indoors, _, _, site_ids, _, depths = drop
    sites, yaw = places[0, :, :2].numpy(), angles[0, :, 0].numpy()
    spacing = float(np.linalg.norm(sites[3] - sites[0]))
    facing = spacing / 3**0.5 * np.column_stack([np.cos(yaw), np.sin(yaw)])
    # The corner that the first sector faces is where three sites meet.
    distances = np.linalg.norm(sites + facing / 2 - sites[0] - facing[0], axis=1).round(1)
    sectors = torch.as_tensor(np.argsort(distances, kind="stable")[: scene.stations])
    users = (dropped * sectors[:, None] + torch.arange(dropped)).ravel()
    # Sionna leaves every panel level, and every user facing east.
    angles[..., 1] = math.atan(places[0, 0, 2] / (spacing / 3**0.5 / 2))  # to the sector's middle
    user_angles[..., 0] = torch.as_tensor(rng.uniform(0, 2 * np.pi, user_angles.shape[:2]))
    return [
        user_places[:, users],
        places[:, sectors],
        user_angles[:, users],
        angles[:, sectors],
        speeds[:, users],
        indoors[:, users],
        None,  # line of sight is drawn
        None,  # no wraparound, as the other sectors are silent
        site_ids[sectors],
        None,
        (depths[:, sectors] if depths.ndim == 3 else depths)[..., users],  # by link below 6 GHz
    ]


def _responses(model: Any, scene: Scene) -> ComplexArray:
    """`[drop, subcarrier, user, station, rx_ant, tx_ant]`."""
    import torch
    from sionna.phy.channel import cir_to_ofdm_channel

    gains, delays = model(num_time_samples=1, sampling_frequency=1.0)
    response = cir_to_ofdm_channel(torch.as_tensor(scene.offsets), gains, delays).numpy()[..., 0, :]
    return np.einsum("bsauef->bfusae" if scene.uplink else "buasef->bfusae", response)  # type: ignore[no-any-return]
