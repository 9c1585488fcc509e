"""Files that load, but mean something other than complex gains on subcarriers."""

import numpy as np
import pytest

import channel_files as files
from channel_files import cells_of, written
from mimo_gym import InputError, load_channels
from mimo_gym.channels.trace import as_trace
from mimo_gym.errors import MimoGymWarning
from mimo_gym.problems import IBCProblem
from support import rayleigh

MAC = "user,rx_ant,tx_ant"
H = rayleigh(0, 2, 3, 4)
DBM = {"tx_power_dbm": 30, "noise_dbm": -100}
BAND = {"delays": "tau", "subcarriers": 8, "spacing_hz": 1e6}


@pytest.fixture
def load(tmp_path):
    def loader(array, layout, writer=files.npz, beside=None, **options):
        path = written(tmp_path, writer, H=array, **beside or {})
        return load_channels(path, layout=layout, **options)

    return loader


@pytest.mark.parametrize("chosen", [":", "0:3", "1"])
def test_equal_power_gives_a_deepmimo_subcarrier_the_snr_that_it_has_alone(load, chosen):
    users = 1e-6 * rayleigh(0, 2, 1, 4, 16)
    loaded = load(users, "deepmimo", select=f"subcarrier={chosen}", **DBM).values.reshape(-1, 2, 4)
    alone = users[:, 0, :, 1] * 10**6.5
    np.testing.assert_allclose(loaded[min(1, len(loaded) - 1)] / np.sqrt(len(loaded)), alone)


def test_deepmimo_with_several_stations_and_in_its_first_version(load):
    array = rayleigh(0, 2, 3, 1, 4, 5)
    expected = np.einsum("suabf->fusab", array)
    np.testing.assert_array_equal(load(array, "deepmimo-stations").values, expected)
    with pytest.warns(MimoGymWarning, match="read as deepmimo-stations"):
        assert load(array, "deepmimo", select="station=:").sizes["station"] == 2
    stations = np.empty((1, 2), object)
    for j, users in enumerate(array):
        stations[0, j] = {"user": np.array([[{"channel": h[0], "loc": [1.0, 2]} for h in users]])}
    with pytest.raises(InputError, match="deepmimo-v1"):
        load(stations, "deepmimo", files.mat7)
    np.testing.assert_array_equal(
        load(stations, "deepmimo-v1", files.mat7).values, expected[:, :, :, 0]
    )


def test_thermal_noise_gives_equal_power_the_snr_of_the_whole_band(load):
    gains, given = 1e-5 * rayleigh(0, 4, 2, 2), {"tx_power_dbm": 20, "noise_figure_db": 7}
    snr = 10 ** ((20 + 174 - 70 - 7) / 10)
    for band in ({"bandwidth_hz": 1e7}, {"spacing_hz": 1e7 / 4}):
        loaded = load(gains, "subcarrier,rx_ant,tx_ant", **given, **band)
        np.testing.assert_allclose(loaded.values / 2, gains * np.sqrt(snr))
    with pytest.raises(InputError, match="FFT size"):
        load(gains[None], "deepmimo", bandwidth_hz=1e7, **given)
    with pytest.raises(InputError, match="one of bandwidth_hz"):
        load(gains, MAC, **given)


def response(gains, delays):
    """Paths on the last axis become 8 subcarriers, by the definition."""
    return np.stack(
        [(gains * np.exp(-2j * np.pi * (n - 4) * 1e6 * delays)).sum(-1) for n in range(8)]
    )


@pytest.mark.parametrize("each_antenna", [False, True])
def test_sionnas_impulse_response_is_converted_or_stopped(load, each_antenna):
    a = rayleigh(0, 2, 3, 2, 3, 4, 5, 1)
    tau = 1e-6 * abs(rayleigh(1, *((2, 3, 2, 3, 4, 5) if each_antenna else (2, 3, 3, 5))))
    full = tau if each_antenna else tau[:, :, None, :, None]
    loaded = load(a, "sionna-cir", beside={"tau": tau}, select="time=0", **BAND)
    np.testing.assert_allclose(
        loaded.values, np.einsum("fniajb->nfijab", response(a[..., 0], full))
    )
    with pytest.raises(InputError, match="the delays tau lie beside H"):
        load(a, "sionna", beside={"tau": tau})
    assert load(a, "sionna", beside={"tau": tau}, delays="none").sizes["time"] == 5
    with pytest.raises(InputError, match="--delays NAME"):
        load(a, "sionna-cir", beside={"tau": tau})
    with pytest.raises(InputError, match="in seconds"):
        load(a, "sionna-cir", beside={"tau": 1e9 * tau}, **BAND)


def test_quadrigas_links_may_differ_in_their_paths(load):
    coeff, delay = np.empty((2, 1, 2), object)
    for k, paths in enumerate((3, 5)):
        coeff[0, k], delay[0, k] = rayleigh(k, 2, 4, paths), 1e-6 * abs(rayleigh(k, paths, 1))
    loaded = load(coeff, "quadriga-cir", files.mat7, {"tau": delay}, **BAND).values
    for k in range(2):
        np.testing.assert_allclose(loaded[0, :, 0, k], response(coeff[0, k], delay[0, k][:, 0]))
    with pytest.raises(InputError, match="delays tau"):
        load(coeff, "quadriga", files.mat7, {"tau": delay})


def test_delays_of_another_length_stop_nothing(load):
    assert load(H, "rx_ant,tx_ant,subcarrier", beside={"tau": np.ones(7)}).sizes["subcarrier"] == 4


def test_unused_antennas_are_named_and_dropped_wherever_they_are(load):
    padded = H * np.array([[1, 0, 1, 0], [0, 1, 1, 1]])[:, None] * [[1], [1], [0]]
    with pytest.warns(MimoGymWarning, match="tx_ant=1,3 of user=0; tx_ant=0 of user=1.*--drop-"):
        load(padded, MAC)
    loaded = load(padded, MAC, drop_unused_antennas=True, mean_snr_db=0)
    assert (loaded.tx_antennas, loaded.sizes["rx_ant"]) == ((2, 3), 2)
    kept = np.hstack([H[0, :2, ::2], H[1, :2, 1:]])
    found = np.hstack([loaded.values[0, :, :2], loaded.values[1]])
    np.testing.assert_allclose(found, kept / np.sqrt(np.mean(abs(kept) ** 2)))


@pytest.mark.parametrize("filler", [0, 300 - 300j])
def test_null_subcarriers_are_named_with_the_selection_that_drops_them(load, filler):
    capture = rayleigh(0, 3, 20)
    capture[:, [2, 9, 10, 19]] = filler
    with pytest.warns(MimoGymWarning, match="2,9:11,19 are.*--select subcarrier=3:9,11:19$"):
        load(capture, "time,subcarrier", select="subcarrier=2:")
    kept = load(capture, "time,subcarrier", select="subcarrier=3:9,11:19")
    np.testing.assert_array_equal(kept.values, capture[:, np.r_[3:9, 11:19]])


def test_real_values_are_read_as_told_and_doubted_otherwise(load):
    amplitudes = 1e-4 * abs(H[0])
    for reading, values in (("power", amplitudes**2), ("db", 20 * np.log10(amplitudes))):
        np.testing.assert_allclose(load(values, "rx,tx", values=reading).values, amplitudes)
        with pytest.warns(MimoGymWarning, match=f"read as amplitudes.*--values {reading}"):
            load(values, "rx,tx")
    np.testing.assert_array_equal(load(H[0].real, "rx,tx").values, H[0].real)
    for values, message in ((H[0], "complex"), (H[0].real, "in dB")):
        with pytest.raises(InputError, match=message):
            load(values, "rx,tx", values="power")
    cells = cells_of(np.zeros((2, 1, 2)), 1)
    cells[0] = np.zeros((1, 1))
    assert load(cells, MAC, files.mat7, values="db").values.ravel().tolist() == [1, 0, 1, 1]


def test_dropping_antennas_never_scrambles_a_downlink(load):
    crossed = load(3j * np.eye(2)[:, None], MAC, drop_unused_antennas=True)
    with pytest.raises(InputError, match="name their axis rx"):
        as_trace(crossed, IBCProblem.axes)
    with pytest.warns(MimoGymWarning, match="all-zero links"):
        blocked = load(H * [1, 1, 0, 1] * [[[1]], [[0]]], MAC, drop_unused_antennas=True)
    np.testing.assert_array_equal(
        as_trace(blocked, IBCProblem.axes).values[0, 0, 0], H[0][:, [0, 1, 3]]
    )


def test_each_receiver_drops_its_own_antennas(load):
    links = rayleigh(0, 2, 2, 3, 2)
    links[0, :, 1:] = 0
    loaded = load(
        links, "rx,tx,rx_ant,tx_ant", drop_unused_antennas=True, mean_snr_db=0, per_link=True
    )
    assert loaded.rx_antennas == (1, 3)
    assert np.mean(abs(loaded.values[0, 0, :1]) ** 2) == pytest.approx(1)


def test_what_only_some_entries_lack_is_named(load):
    for index, message in (
        (np.s_[2, 1], "all-zero link.*batch=2"),
        (np.s_[1, 0, :, 3], "idle.*batch=1"),
    ):
        entries = rayleigh(0, 3, 2, 3, 4)
        entries[index] = 0
        with pytest.warns(MimoGymWarning, match=message):
            load(entries, f"batch,{MAC}")


@pytest.mark.parametrize("values", [[[20, -5], [-12, 15]], [[-80, -300], [-300, -80 + 0j]]])
def test_decibels_of_either_sign_are_doubted(load, values):
    with pytest.warns(MimoGymWarning, match="look like dB"):
        load(np.array(values), "rx,tx")


def test_filler_among_few_subcarriers_is_named(load):
    with pytest.warns(MimoGymWarning, match="--select subcarrier=1,3"):
        load(np.array([300j, 1, 300j, 2]), "subcarrier")


def test_sionna_rts_parts_and_unnamed_delays(load):
    a, tau = rayleigh(0, 1, 2, 1, 2, 3, 1), 1e-6 * abs(rayleigh(1, 1, 1, 3))
    parts, whole = (
        load(x, "sionna-cir", beside={"tau": tau}, **BAND) for x in (np.stack([a.real, a.imag]), a)
    )
    np.testing.assert_allclose(parts.values, whole.values)
    with pytest.raises(InputError, match="delays arr_1"):
        load(a, "sionna-rt", beside={"arr_1": tau}, variable="H")
    assert load(H, "time,rx_ant,tx_ant", beside={"delay": np.ones(2)}).sizes["time"] == 2


@pytest.mark.parametrize("conjugate", [False, True])
@pytest.mark.parametrize(
    ("offset", "scale", "dtype"), [(0.5, 0.02, "f4"), (0.5, 0.15, "f8"), (128, 20, "u1")]
)
def test_shifted_parts_are_doubted_with_the_offset_that_mends_them(
    load, offset, scale, dtype, conjugate
):
    entries = rayleigh(0, 20, 4)
    parts = (offset + scale * np.stack([entries.real, entries.imag], 1)).astype(dtype)
    whole = parts[:, 0] + 1j * parts[:, 1].astype(float)
    right = whole - offset * (1 + 1j)
    for array, layout in (
        (parts.reshape(20, 8), "batch,complex=2*tx_ant"),
        (whole, "batch,tx_ant"),
    ):
        with pytest.warns(MimoGymWarning, match=f"look shifted.*--offset {offset} to"):
            load(array, layout, conjugate=conjugate)
        found = load(array, layout, conjugate=conjugate, offset=offset).values
        np.testing.assert_array_equal(found, right.conj() if conjugate else right)
        np.testing.assert_array_equal(load(array, layout, offset=0).values, whole)


def test_another_offset_is_estimated_and_comes_off_before_all_else(load):
    with pytest.warns(MimoGymWarning, match=r"--offset 0\.(39|40)"):
        load(0.4 + 0.4j + 0.02 * rayleigh(0, 50, 4), "batch,tx_ant")
    paths, tau = rayleigh(0, 2, 3), 1e-6 * np.arange(3)
    found = load(paths + 0.5 + 0.5j, "tx_ant,path", beside={"tau": tau}, offset=0.5, **BAND)
    np.testing.assert_allclose(found.values, response(paths, tau))
    with pytest.raises(InputError, match="offset"):
        load(H, MAC, offset=float("nan"))


@pytest.mark.parametrize(
    ("preset", "shape", "delays"),
    [
        ("deepmimo", (3, 2, 4, 5), (3, 5)),
        ("deepmimo-time", (3, 2, 4, 5, 6), (3, 5)),
        ("deepmimo-stations", (2, 3, 1, 4, 5), (2, 3, 5)),
        ("sionna-rt", (1, 2, 3, 4, 5, 6), (1, 3, 5)),
        ("quadriga", (1, 4, 5, 6), (5, 6)),
    ],
)
def test_no_preset_reads_paths_as_subcarriers(load, preset, shape, delays):
    gains, beside = rayleigh(0, *shape), {"delay": np.full(delays, 1e-7)}
    with pytest.raises(InputError, match="the delays delay lie beside"):
        load(gains, preset, beside=beside)
    assert load(gains, preset, beside=beside, delays="none").values.size == gains.size


def test_deepmimos_structs_are_stopped_if_most_users_have_as_many_delays(load):
    def dataset(*sizes):
        users = [
            {"channel": rayleigh(0, 2, 4, length), "path_params": {"ToA": np.full(paths, 1e-7)}}
            for length, paths in sizes
        ]
        stations = np.empty((1, 1), object)
        stations[0, 0] = {"user": np.array([users])}
        return stations

    with pytest.raises(InputError, match="ToA lie beside"):
        load(dataset((1, 1), (3, 3), (3, 3)), "deepmimo", files.mat7)
    assert load(dataset((3, 3), (3, 2), (3, 5)), "deepmimo", files.mat7).sizes["subcarrier"] == 3


@pytest.mark.parametrize("writer", [files.npz, files.mat7])
@pytest.mark.parametrize("each_antenna", [False, True])
def test_quadrigas_delays_fit_whichever_lengths_are_one_or_equal(load, writer, each_antenna):
    for lengths in np.ndindex(2, 2, 2, 2):
        shape = [3**k for k in lengths]
        coeff = rayleigh(0, *shape)
        delay = 1e-6 * abs(rayleigh(1, *shape[0 if each_antenna else 2 :]))
        found = load(coeff, "quadriga-cir", writer, {"tau": delay}, offset=0, **BAND)
        right = response(coeff.swapaxes(-1, -2), delay.swapaxes(-1, -2))
        np.testing.assert_allclose(found.values, np.einsum("frts->sfrt", right))
