"""The drops of TR 38.901, as Sionna is given them."""

import numpy as np
import pytest

from mimo_gym.channels.generating import urban
from mimo_gym.channels.generating.scene import Scene

pytest.importorskip("sionna.phy.channel.tr38901")


def scene(users, stations, carrier_ghz=3.5, uplink=False):
    return Scene(users, stations, uplink, 1, 1, 1, carrier_ghz, 20e6, 49, 9)


def drop(*arguments):
    parts = urban._topology(*arguments, np.random.RandomState(0))
    return [None if part is None else part.numpy() for part in parts]


@pytest.mark.parametrize(("users", "stations"), [(3, 3), (4, 2), (5, 5)])
def test_an_index_says_nothing_about_a_links_strength(monkeypatch, users, stations):
    """Here later sectors are stronger, and each sector's first user hears the next one best."""

    def responses(_, asked):
        dropped = 2 * users // stations + 2
        gains = np.eye(stations).repeat(dropped, 0)
        gains[::dropped] = np.roll(gains[::dropped], 1, 1) / 100
        gains *= 1 + np.arange(stations)
        return np.tile(gains[:, :, None, None], (1000, 1, 1, 1, 1, 1))

    monkeypatch.setattr(urban, "_responses", responses)
    values = np.array(list(urban.entries(scene(users, stations), 2000, 0, "uma")))[:, 0, ..., 0, 0]
    assert (values.argmax(2) == np.arange(users) * stations // users).all()
    assert np.ptp(20 * np.log10(values.max(2)).mean(0)) < 2


@pytest.mark.parametrize(("scenario", "least"), [("uma", 35), ("umi", 10)])
@pytest.mark.parametrize("stations", [1, 3, 21])
def test_users_stand_as_in_table_7_2_1(scenario, least, stations):
    users, masts, _, _, _, indoors, *_ = drop(scene(stations, stations), scenario, 50, 20)
    ground = np.linalg.norm(users[:, :, None, :2] - masts[:, None, :, :2], axis=-1)
    assert least - 0.01 < ground.min() < 1.5 * least
    assert indoors.mean() == pytest.approx(0.8, abs=0.06)
    assert set(users[~indoors][:, 2]) == {1.5}
    assert set(users[indoors][:, 2]) == set(1.5 + 3 * np.arange(8))


def test_three_sites_face_their_own_users_who_face_anywhere():
    users, masts, turned, angles, *_ = (
        part[0] for part in drop(scene(3, 3), "umi", 1, 200) if part is not None
    )
    offsets = (users.reshape(3, 200, 3) - masts[:, None]) @ [1, 1j, 0]
    assert abs(np.angle(offsets * np.exp(-1j * angles[:, :1]))).max() <= np.pi / 3 + 1e-3
    assert len(np.unique(masts, axis=0)) == 3
    assert np.degrees(angles[:, 1]) == pytest.approx(9.83, abs=0.01)  # 10 m down over 57.7 m
    assert abs(np.exp(1j * turned[:, 0]).mean()) < 0.15


@pytest.mark.parametrize(("carrier_ghz", "uplink"), [(3.5, False), (28, False), (3.5, True)])
def test_each_drop_has_its_own_floors(monkeypatch, carrier_ghz, uplink):
    """Sionna correlates the shadowing of users on one floor."""
    real, seen = urban._responses, []

    def responses(model, asked):
        state = model._scenario
        seen.append(bool((1.5 + 3 * state.ut_spatial_region_ids == state.h_ut).all()))
        return real(model, asked)

    monkeypatch.setattr(urban, "_responses", responses)
    asked = scene(2, 1 if uplink else 2, carrier_ghz, uplink)
    assert np.isfinite(list(urban.entries(asked, 40, 0, "umi"))).all()
    assert len(seen) > 1
    assert all(seen)
