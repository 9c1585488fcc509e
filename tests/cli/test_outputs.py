"""A command replaces only what it wrote, and says where anything else went."""

import io
import shlex
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import scipy.io
from PIL import Image

from mimo_gym import Channels, load_channels
from mimo_gym._io.files import replacing, sparing
from suite_support import command
from support import rayleigh

GENERATE = "generate d2d --problem mac --count 2 --out"
SOLVE = "solve h.npy --problem mac --layout batch,user,rx_ant,tx_ant"
ONE, ALL = f"{SOLVE} --select batch=0", f"{SOLVE} --all -j 1"
UNROLLED = "train mac --policy unrolled --steps 1 --score 0 --set users=2 --replace --out"
MLP = "train mac --steps 2048 --score 0 --set users=2 --set rx_antennas=2 --replace --out"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("h.npy", rayleigh(0, 2, 2, 2, 2))

    def runner(line, status=0):
        assert command(*shlex.split(line)) == status
        return capsys.readouterr().err

    return runner


def set_aside():
    return {path.name: path.read_bytes() for path in Path().glob("*.old-*")}


@pytest.mark.parametrize(
    ("line", "name", "opens"),
    [
        (GENERATE, "x.npz", load_channels),
        (GENERATE, "x.MAT", load_channels),
        (f"{ONE} --out", "x.mat", lambda name: scipy.io.loadmat(name)["objective"]),
        (f"{ALL} --out", "x.npz", lambda name: np.load(name)["objective"].all()),
        (f"{ALL} --plot", "x.png", lambda name: Image.open(name).text["Comment"]),
        (f"{ALL} --plot", "x.svg", ElementTree.parse),
        (f"{ONE} --plot", "x.pdf", lambda name: b"%%EOF\n% " in Path(name).read_bytes()[-99:]),
        (MLP, "x.zip", lambda name: zipfile.ZipFile(name).testzip() is None),
    ],
    ids=lambda value: value if str(value).startswith("x.") else "",
)
def test_a_users_file_is_moved_aside_and_the_commands_own_is_replaced(run, line, name, opens):
    if line == MLP:
        pytest.importorskip("stable_baselines3")
    path, aside = Path(name), name.replace(".", ".old-1.")
    path.write_bytes(b"measured")
    assert f"Moved {name} to {aside}" in run(f"{line} {name}")
    assert opens(name)
    assert "Moved" not in run(f"{line} {name} --seed 1")
    assert set_aside() == {aside: b"measured"}


def test_a_training_spares_its_input_and_what_lies_where_its_curve_goes(run):
    pytest.importorskip("stable_baselines3")
    run(f"{GENERATE} p.npz --users 2 --count 5")
    data = Path("p.npz").read_bytes()
    Path("p.curve.png").write_bytes(b"drawn")
    said = run(f"{UNROLLED.replace('--set users=2', '--channels p.npz')} p.npz")
    assert said.count("Moved") == 2
    assert "Moved" not in run(f"{UNROLLED} p.npz")
    assert set_aside() == {"p.old-1.npz": data, "p.curve.old-1.png": b"drawn"}


@pytest.mark.parametrize("name", ["x.npz", "x.mat"])
def test_our_format_is_no_licence_to_replace(run, name):
    path, before = Path(name), []

    def add_a_variable():
        if name == "x.npz":
            with zipfile.ZipFile(path, "a") as archive:
                archive.writestr("notes.npy", "")
        else:  # as MATLAB's `save -append` does
            scipy.io.savemat(more := io.BytesIO(), {"notes": 1})
            path.write_bytes(path.read_bytes() + more.getvalue()[128:])

    for write in (
        lambda: Channels(rayleigh(0, 2, 2), "rx_ant,tx_ant").save(name),
        add_a_variable,
        lambda: (path.unlink(), run(f"{ONE} --out {name}")),
    ):
        write()
        before.append(path.read_bytes())
        run(f"{GENERATE} {name}")
    assert [content for _, content in sorted(set_aside().items())] == before


def test_a_link_is_moved_and_what_it_points_to_stays(run):
    run(f"{GENERATE} real.npz")
    content = Path("real.npz").read_bytes()
    try:
        Path("x.old-1.npz").symlink_to("nowhere")
    except OSError:
        pytest.skip("needs the right to make links")
    for number, target in ((2, "real.npz"), (3, "absent.npz")):
        Path("x.npz").unlink(missing_ok=True)
        Path("x.npz").symlink_to(target)
        run(f"{GENERATE} x.npz --seed 1")
        assert Path(f"x.old-{number}.npz").readlink() == Path(target)
    assert Path("real.npz").read_bytes() == content
    assert Path("x.old-1.npz").readlink() == Path("nowhere")


def test_a_command_that_fails_moves_nothing(run, monkeypatch):
    def full(file, **_):
        file.write(b"half")
        raise OSError("No space left on device")

    Path("x.npz").write_bytes(b"measured")
    run(f"{ONE} --method absent --out x.npz", 2)
    monkeypatch.setattr(np, "savez", full)
    assert "No space" in run(f"{GENERATE} x.npz", 2)
    assert sorted(path.name for path in Path().iterdir()) == ["h.npy", "x.npz"]
    assert Path("x.npz").read_bytes() == b"measured"


def test_only_the_named_paths_are_spared_and_a_folder_is_not_moved(tmp_path):
    named, other, said = tmp_path / "a.svg", tmp_path / "b.svg", []
    named.mkdir()
    other.write_text("old")
    with sparing("solve", [named], said.append):
        with replacing(other) as temporary:
            temporary.write_text("new")
        with pytest.raises(OSError, match="it is a folder"), replacing(named) as temporary:
            temporary.write_text("new")
    assert (other.read_text(), said, len(list(tmp_path.iterdir()))) == ("new", [], 2)


def test_reproduce_says_where_it_keeps_files_that_it_cannot_prove_its_own(run, monkeypatch):
    def write(name, folder, job):
        for suffix in ("csv", "png"):
            (folder / f"{name}.{suffix}").write_text("new")
        return []

    monkeypatch.setattr("mimo_gym.experiments.catalogue.run", write)
    for suffix in ("csv", "png"):
        Path(f"mac-fig1.{suffix}").write_text("mine")
    kept = Path(".mimo-gym", "replaced")
    assert f"mac-fig1.csv is kept in {kept}" in run("reproduce mac-fig1 --out .")
    assert "kept" not in run("reproduce mac-fig1 --out .")
    assert (kept / "mac-fig1.csv").read_text() == "mine"


def test_solving_a_data_set_writes_no_progress_into_a_log(run):
    assert run(ALL) == ""
