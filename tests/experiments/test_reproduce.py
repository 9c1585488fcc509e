import csv
import re

import numpy as np
import pytest
from matplotlib.image import imread

from mimo_gym.experiments import catalogue
from mimo_gym.experiments.base import Job
from suite_support import command

# Small stand-ins for each quick setting, by that setting.
TINY = {
    (10_000, 3): (100, 1),
    (200, 24, 21): (8, 4, 3),
    (48, 64, 5): (8, 4, 20),
    32: 2,
    750: 60,
    4: 1,
    500: 4,
}


@pytest.fixture
def tiny(monkeypatch):
    monkeypatch.setattr(Job, "pick", lambda self, quick, full: TINY[quick])


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.usefixtures("tiny")
@pytest.mark.slow
def test_a_paper_gets_a_figure_and_a_csv_for_each_experiment(tmp_path, capsys):
    assert not command("reproduce", "multicarrier", "--out", tmp_path / "new")
    folder, names = tmp_path / "new", [f"multicarrier-fig{n}" for n in (4, 5, 7, 9, 10, 11)]
    assert {path.name for path in folder.glob("[!.]*")} == {
        f"{name}.{suffix}" for name in names for suffix in ("csv", "png")
    }
    assert all(imread(folder / f"{name}.png").std() > 0.05 for name in names)
    printed = " ".join(capsys.readouterr().out.split())
    ours = re.findall(
        r"feasible ([\d.]+), [\d.]+% apart; equal power ([\d.]+), a gain of ([\d.]+)%", printed
    )
    assert len(ours) == 2
    for feasible, equal, gain in np.array(ours, float):
        # An independent NumPy implementation gives 7.39 and 4.52.
        assert (feasible, equal) == pytest.approx((7.39, 4.52), rel=0.01)
        assert gain == pytest.approx(100 * (feasible / equal - 1), abs=0.1)

    rows = table(folder / "multicarrier-fig5.csv")
    for search, centralised in zip(rows[::3], rows[2::3], strict=True):
        assert float(search["value"]) >= float(centralised["value"])
    last = {
        row["error"]: float(row["distance"]) for row in table(folder / "multicarrier-fig10.csv")
    }
    assert last["unbiased, N(0, 0.1) / n"] < last["biased, U(0, 0.1)"] / 4


@pytest.mark.usefixtures("tiny")
def test_one_experiment_is_repeatable(tmp_path):
    for folder in "ab":
        assert not command("reproduce", "mac-fig1", "--out", tmp_path / folder)
    rows = table(tmp_path / "a" / "mac-fig1.csv")
    assert rows == table(tmp_path / "b" / "mac-fig1.csv")
    gaps = {(row["schedule"], row["agent"]): float(row["gap"]) for row in rows}
    assert gaps["adaptive", "mxl"] < 0.01 < gaps["paper", "mxl"] < 1


def test_the_list_loads_every_experiment(capsys):
    assert not command("reproduce", "--list")
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines] == list(catalogue.EXPERIMENTS)


def test_mistakes_are_refused_before_any_work(tmp_path, capsys):
    assert command("reproduce", "mac-fig", "--out", tmp_path / "out") == 2
    assert "Did you mean 'mac-fig1'" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
    (tmp_path / "file").write_text("mine")
    assert command("reproduce", "mac", "--out", tmp_path / "file") == 2
    assert "cannot use" in capsys.readouterr().err
    assert (tmp_path / "file").read_text() == "mine"
