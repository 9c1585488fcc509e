import csv

import pytest

from suite_support import SUITE, command, write

pytest.importorskip("stable_baselines3")

SIZES = ["--set", "users=2", "--set", "tx_antennas=2", "--set", "rx_antennas=2"]
TASKS = """
[[tasks]]
id = "fading"
problem = "mac"
fading = "iid"

[[tasks]]
id = "larger"
problem = "mac"
users = 3
"""


@pytest.mark.slow
def test_from_training_to_a_leaderboard(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert (
        command("train", "mac", "--out", "new/mine.zip", "--steps", 4000, "--score", 8, *SIZES) == 0
    )
    rows = {row[0]: row[1:] for row in map(str.split, capsys.readouterr().out.splitlines()) if row}
    assert rows["mine"][-1] == "4,096"
    assert (rows["waterfilling"][1], rows["isotropic"][1]) == ("0.000", "1.000")

    write(tmp_path / "s.toml", SUITE + TASKS)
    run = ["run", "s.toml", "--agent", "new/mine.zip", "--only", "--jobs", 1]
    assert command(*run, "--out", "out") == 0
    assert "Skipping larger: mine was trained with users=2" in capsys.readouterr().err
    with (tmp_path / "out" / "results.csv").open() as file:
        assert {row["task"] for row in csv.DictReader(file)} == {"static", "fading"}
    assert command(*run, "--out", "other", "--task", "larger") == 2
    assert "this task has users=3" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("mca --out p.zip", "unknown problem"),
        ("mimo_gym/IC-v0 --out p.zip", "unknown env"),
        ("mac --out p.pt", "policy.zip"),
        ("mac --out p.zip --set usres=2", "Did you mean 'users'"),
        ("mac --out p.zip --set name=2", "unknown argument"),
        ("mac --out p.zip --set users", "such as users=2"),
        ("mac --out p.zip --set seed=2", "such as users=2"),
        ("mac --out p.zip --score -1", "--score must be"),
        ("mac --out notes.zip", "--replace"),
    ],
)
def test_a_mistake_is_one_message_and_nothing_is_lost(
    tmp_path, monkeypatch, capsys, arguments, message
):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "notes.zip", "mine")
    assert command("train", *arguments.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
