"""The labels of a matrix in a text file are read for what they say, and are never channels."""

import warnings

import numpy as np
import pytest

from mimo_gym import InputError, load_channels
from mimo_gym.errors import MimoGymWarning
from support import rayleigh

H = rayleigh(0, 3, 4)
LINK = "rx_ant,tx_ant"


@pytest.fixture
def load(tmp_path):
    def loader(text, layout=LINK, **options):
        (tmp_path / "h.csv").write_text(text, "utf-8")
        return load_channels(tmp_path / "h.csv", layout=layout, **options).values

    return loader


def csv(names, rows, separator=","):
    return "\n".join(separator.join(map(str, row)) for row in [names, *rows] if len(row))


def same(found, expected):
    np.testing.assert_allclose(found, expected, strict=False, atol=1e-12)
    assert found.shape == np.shape(expected)


@pytest.mark.parametrize("shape", [(1, 1), (1, 3), (3, 1), (2, 2), (3, 4)])
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("labels", ["counting", "chosen", "named"])
def test_what_pandas_saves_is_read_right_or_asked_about(load, tmp_path, shape, real, labels):
    pd = pytest.importorskip("pandas")
    want = (H.real if real else H)[: shape[0], : shape[1]]
    down, across = {
        "counting": (None, None),
        "chosen": ([4, 7, 9][: shape[0]], [2, 5, 6, 11][: shape[1]]),
        "named": (["rx0", "rx1", "rx2"][: shape[0]], ["tx0", "tx1", "tx2", "tx3"][: shape[1]]),
    }[labels]
    frame, path = pd.DataFrame(want, down, across), tmp_path / "saved.csv"

    def read(text, **flags):
        with warnings.catch_warnings(action="ignore"):
            return load(text, **flags)

    for index, header in np.ndindex(2, 2):
        text = frame.to_csv(index=bool(index), header=bool(header))
        same(read(text, header_rows=header, label_columns=index), want)
        certain = (index and header) or (not real and (header or labels != "named"))
        try:
            same(read(text), want)
        except InputError as error:
            assert not certain
            assert "--header-rows" in str(error) or "--label-columns" in str(error)  # noqa: PT017
    frame.to_csv(path)
    for _ in range(3):
        pd.read_csv(path).to_csv(path)
        same(read(path.read_text()), want)
    same(read(frame.to_csv(index_label="user")), want)
    same(read(frame.reset_index().to_csv()), want)


@pytest.mark.parametrize(
    ("real", "imaginary"),
    [
        ("h{}_real", "h{}_imag"),
        ("re{}", "im{}"),
        ("Re(h{})", "Im(h{})"),
        ("real_{}", "imaginary_{}"),
        ("I{}", "Q{}"),
        ("ant{}_i", "ant{}_q"),
        ("h{}r", "h{}i"),
        ("Hre{}", "Him{}"),
        ("H[{}].real", "H[{}].imag"),
        ("Real part of element {}", "Imaginary part of element {}"),
        ("antenna{}InPhase", "antenna{}Quadrature"),
        ("{}_RE", "{}_IM"),
    ],
)
@pytest.mark.parametrize("order", ["01234567", "04152637", "40516273", "73625140"])
def test_named_parts_are_joined_in_any_spelling_and_order(load, real, imaginary, order):
    names = np.array([name.format(k) for name in (real, imaginary) for k in range(4)])
    at = list(map(int, order))
    same(load(csv(names[at], np.hstack([H.real, H.imag])[:, at])), H)


INTERLEAVED = H.view(float)
PARTS = [f"h{k}_{part}" for k in range(4) for part in ("re", "im")]
INDEXED = [[k, *row] for k, row in enumerate(INTERLEAVED)]


@pytest.mark.parametrize(
    "text",
    [
        csv(["re", "im"] * 4, INTERLEAVED),
        csv(["I", "Q", "I.1", "Q.1", "I.2", "Q.2", "I.3", "Q.3"], INTERLEAVED),
        "# " + csv(PARTS, INTERLEAVED),
        f"# {','.join(PARTS)}\n" + csv([], INTERLEAVED, " "),
        "Run 3, of 2024\n\n" + csv(PARTS, INTERLEAVED),
        csv(PARTS, INTERLEAVED, ";").replace(".", ","),
        csv(["", *PARTS], INDEXED),
        csv(PARTS, INDEXED, " "),
        csv([*PARTS, "notes"], INTERLEAVED),
        ",0,0,1,1,2,2,3,3\n" + csv(["", *["re", "im"] * 4], INDEXED),
        ",0,0,1,1,2,2,3,3\n," + "re,im," * 4 + "\nuser,,,\n" + csv([], INDEXED),
        "0,0,1,1,2,2,3,3\n" + csv(["re", "im"] * 4, INTERLEAVED),
        "h3,,h2,,h1,,h0,\n" + csv(["im", "re"] * 4, INTERLEAVED[:, ::-1]),
        ",re,re,re,re,im,im,im,im\n,0,1,2,3,0,1,2,3\n"
        + csv([], [[k, *row.real, *row.imag] for k, row in enumerate(H)]),
        csv(
            [*PARTS, *(f"h{k}_{part}" for part in ("abs", "arg") for k in range(4))],
            np.hstack([INTERLEAVED, abs(H), np.angle(H)]),
        ),
        csv([*PARTS, "note"], [[*row, "fine"] for row in INTERLEAVED]),
        csv([], [[f"{p}{k}", *getattr(H[k], p)] for p in ("real", "imag") for k in range(3)]),
    ],
    ids=lambda text: text[:24],
)
def test_parts_in_other_headers(load, text):
    same(load(text), H)


@pytest.mark.parametrize(
    ("magnitude", "phase", "db", "degrees"),
    [
        ("h{}_mag", "h{}_phase", False, False),
        ("abs(h{})", "angle(h{})", False, False),
        ("|h{}|", "arg h{}", False, False),
        ("Amplitude {}", "Phase {} (deg)", False, True),
        ("h{}_mag_dB", "h{}_phase_rad", True, False),
        ("h{}_db", "h{}_deg", True, True),
    ],
)
def test_magnitudes_and_phases(load, magnitude, phase, db, degrees):
    names = [name.format(k) for name in (magnitude, phase) for k in range(4)]
    sizes = 20 * np.log10(abs(H)) if db else abs(H)
    same(load(csv(names, np.hstack([sizes, np.angle(H, degrees)]))), H)


@pytest.mark.parametrize(
    ("names", "parts"),
    [("I,Q", (np.real, np.imag)), ("magnitude,phase", (np.abs, np.angle))],
)
def test_a_table_may_name_its_parts_so_too(load, names, parts):
    rows = [[*index, *(part(z) for part in parts)] for index, z in np.ndenumerate(H)]
    same(load(csv([LINK, names], rows), None), H)


def test_a_layout_that_names_the_parts_too_gives_the_same(load):
    for layout in ("rx_ant,tx_ant*complex=2", "rx_ant,complex=2*tx_ant"):
        same(load(csv(PARTS, INTERLEAVED), layout), H)
    same(load(csv(["re", "im"], INTERLEAVED[:, :2]), "rx_ant,complex"), H[:, 0])
    text = "Real and imaginary parts in turn\n" + csv([], INTERLEAVED)
    same(load(text, "rx_ant,tx_ant*complex=2"), H)
    with pytest.warns(MimoGymWarning, match="speak of the parts"):
        load(text)


@pytest.mark.parametrize("name", ["tx{}", "{}", "Antenna {}", "tx-{}", "H[{}]"])
def test_numbered_columns_and_rows_are_sorted(load, name):
    wide, across, down = rayleigh(1, 3, 12), sorted(range(12), key=str), [2, 0, 1]
    rows = [[name.format(k).replace("tx", "rx"), *wide[k, across]] for k in down]
    same(load(csv(["", *map(name.format, across)], rows)), wide)


def test_other_orders(load):
    same(load(csv(["sc0", "sc1", "sc-2", "sc-1"], H[:, [2, 3, 0, 1]]), "time,subcarrier"), H)
    resaved = [[k, old, *H[old]] for k, old in enumerate([2, 0, 1])]
    same(load(csv(["", "Unnamed: 0", *range(4)], resaved)), H)
    links = [[name, *row[[1, 2, 0]]] for name, row in zip("cab", H, strict=True)]
    same(load(csv(["", *"abc"], links), "rx,tx"), H[:, :3])
    with pytest.warns(MimoGymWarning, match="9, 4, 7 are out of order"):
        same(load(csv(["", *"abcd"], [[k, *z] for k, z in zip((9, 4, 7), H, strict=True)])), H)


@pytest.mark.parametrize("name", ["h{r}{t}", "h_{r}_{t}", "H({r},{t})", "tx{t}_rx{r}"])
@pytest.mark.parametrize("first", [0, 1])
def test_two_indices_are_matched_with_the_layout(load, name, first):
    trace = rayleigh(2, 4, 2, 3)
    by_row = list(np.ndindex(2, 3))
    for order in (by_row, by_row[::-1], sorted(by_row, key=lambda index: index[::-1])):
        names = [name.format(r=r + first, t=t + first) for r, t in order]
        text = csv(names, [[h[index] for index in order] for h in trace])
        same(load(text, "time,rx_ant=2*tx_ant=3"), trace)
    same(load(text, "time,tx_ant=3*rx_ant"), trace)  # as the file is
    with pytest.raises(InputError, match="the labels count the columns as"):
        load(text, "time,rx_ant=6*tx_ant")
    with pytest.warns(MimoGymWarning, match="the labels count the columns as"):
        load(text, "time,tx_ant")


def test_a_square_in_matlabs_order_and_rows_with_two_indices(load):
    text = csv(["h11", "h21", "h12", "h22"], H[:, [0, 2, 1, 3]])
    same(load(text, "time,tx_ant=2*rx_ant"), H.reshape(3, 2, 2))
    with pytest.warns(MimoGymWarning, match="first index fastest.*read as rx_ant"):
        same(load(text, "time,rx_ant=2*tx_ant"), H.reshape(3, 2, 2))
    rows = [[t, r, *H[:, 2 * r + t]] for t, r in np.ndindex(2, 2)]
    with pytest.warns(MimoGymWarning, match="counts the rows"):
        found = load(csv(["tx", "rx", *"abc"], rows), "rx=2*tx,time")
    same(found, H.reshape(3, 2, 2))


@pytest.mark.parametrize(
    ("text", "flag", "as_data", "as_labels"),
    [
        ("0,1\n-0.5,0.25\n1.5,-2.5", "header_rows", (3, 2), (2, 2)),
        ("4,7,9\n-0.5,0.25,1.5", "header_rows", (2, 3), (1, 3)),
        ("0,1,2\n3,-4,5\n2,1,-1", "header_rows", (3, 3), (2, 3)),
        ("2,-0.5,0.25\n4,1.5,-2.5", "label_columns", (2, 3), (2, 2)),
        ("0.0,-0.5\n1.0,1.5\n2.0,0.25", "label_columns", (3, 2), (3, 1)),
        ("snr,h0,h1\n1.5,-0.5,0.25\n2.5,1.5,-2.5", "label_columns", (2, 3), (2, 2)),
        ("freq,2.4,2.5\nnear,-0.5,0.25\nfar,1.5,-2.5", "header_rows", (3, 2), (2, 2)),
        ("0.1,1+1i\n0.2,2-1i\n0.4,1-3i", "label_columns", (3, 2), (3, 1)),
    ],
)
def test_what_may_be_either_is_decided_by_a_flag(load, text, flag, as_data, as_labels):
    with pytest.raises(InputError, match=f"may be .* or data.*--{flag.replace('_', '-')} 1"):
        load(text)
    for count, shape in enumerate((as_data, as_labels)):
        assert load(text, values="amplitude", **{flag: count}).shape == shape


@pytest.mark.parametrize(
    "text",
    ["1,2\n3,4", "1,0\n0,1", "2,0\n0,0.5", "1,0.3\n0.2,1", "1\n0.5", "1.0,2.0,3.0\n4.0,5.0,6.0"],
)
def test_a_typed_matrix_is_no_question(load, text):
    same(load(text, values="amplitude"), np.loadtxt(text.split(), delimiter=",", ndmin=2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("h0_re,h0_im,h1_re\n0.5,1.5,2.5", "'h1_re' has no partner"),
        ("h0_re,h0_im,h1_re,h1_im\n0.5,1.5,2.5,", "names 4 columns, and the rows below have 3"),
        (",0,1\n0,(1+2j),\n1,(2+1j),", "names 3 columns, and the rows below have 2"),
        ("tx1,tx0\n0.5,1.5,2.5", "names 2 columns"),
        ("re,im\n1+2i,1.5", "hold complex numbers"),
        ("mag,phase\n0.5,170.5", "degrees or in unwrapped"),
        ("mag,phase\n-30.5,1.5", "if it is in dB"),
        ("h0,h1\nn/a,1.5\nn/a,2.5", "field 1 is 'n/a'"),
        ("h0,h1,snr\n0.5,-1.5,10.5", r"column 3 \('snr'\) may be labels"),
    ],
)
def test_a_header_that_does_not_add_up_stops(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


@pytest.mark.parametrize(
    ("text", "layout", "message"),
    [
        ("h0_imag,h1_imag\n0.5,-1.5", LINK, "speak of the parts"),
        ("h0_x,h0_y,h1_x,h1_y\n0.5,-1.5,1.5,0.5", LINK, "'h0_x' may speak of the parts"),
        ("a,b,c\n0.5,-1.5,", LINK, "the column 'c' is empty"),
        ("tx0,tx1\n0.5,-1.5", "tx_ant,rx_ant", "as 2 tx, and the layout has rx_ant"),
        ("time,h0,h1\n0.25,0.5,-1.5", LINK, r"column 1 \('time'\) counts the rows or describes"),
        (",a,b\nrx0,0.5,-1.5\nrx1,1.5,2.5\nTotal,2.0,1.0", LINK, "the row 'Total'"),
    ],
)
def test_what_is_assumed_is_said(load, text, layout, message):
    with pytest.warns(MimoGymWarning, match=message):
        load(text, layout)


@pytest.mark.parametrize("separator", ["\t", ",", " "])
def test_a_title_with_numbers_is_no_header(load, separator):
    same(load("Run 1 of 2 today\n" + csv([], H, separator)), H)


@pytest.mark.parametrize("separator", ["\t", ",", " "])
def test_julias_numbers(load, separator):
    rows = [["1.0 + 2.0im", "-5.0e-1 - 0.0im"], ["2.5f-1 - 1.0f0im", "0 + 3im"]]
    same(load(csv([], rows, separator)), [[1 + 2j, -0.5], [0.25 - 1j, 3j]])


def test_the_flags_are_checked(load, tmp_path):
    for flags in ({"header_rows": 2}, {"label_columns": 2}, {"header_rows": -1}):
        with pytest.raises(InputError, match=next(iter(flags))):
            load("1.5,2.5\n-1.5,0.5", **flags)
    np.save(tmp_path / "h.npy", H)
    with pytest.raises(InputError, match="are for CSV"):
        load_channels(tmp_path / "h.npy", layout=LINK, header_rows=1)
