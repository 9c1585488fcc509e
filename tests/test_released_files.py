"""What commit b23c14e wrote opens whole, and its agents still play as they did."""

import json
import shutil
from importlib import metadata

import numpy as np
import pytest

import mimo_gym
from mimo_gym.bench.loading.registry import installed_agents, locate
from mimo_gym.bench.results.store import Store
from suite_support import AGENT, command, plan_of, play, runs_in, write
from support import ROOT

RELEASED = ROOT / "tests" / "fixtures" / "released"
BEGUN = Store(RELEASED / "results").read_manifest().agents

# The fixture outlives the versions of Python and the libraries that wrote it.
pytestmark = pytest.mark.filterwarnings("ignore:.*was begun with other versions")


@pytest.fixture
def folder(tmp_path):
    pytest.importorskip("stable_baselines3")
    return shutil.copytree(RELEASED / "results", tmp_path / "results")


def test_a_result_folder_resumes_without_playing_and_takes_a_new_agent(folder):
    before, mine = runs_in(folder), write(folder.parent / "mine.py", AGENT)
    assert play(plan_of(RELEASED / "suite.toml", BEGUN), folder) == (0, 27)
    assert play(plan_of(RELEASED / "suite.toml", BEGUN, agents=[f"{mine}:Mine"]), folder) == (4, 27)
    assert before.items() <= runs_in(folder).items()


def test_an_agent_that_keeps_its_version_keeps_its_behaviour(folder):
    before = runs_in(folder)
    shutil.rmtree(folder / "runs")
    assert play(plan_of(RELEASED / "suite.toml", BEGUN), folder) == (27, 0)
    written_with = json.loads((folder / "manifest.json").read_text())["agents"][0]["versions"]
    for key, run in runs_in(folder).items():
        if key[1] == "cma" and any(
            written_with[p] != metadata.version(p) for p in ("cma", "numpy")
        ):
            continue  # its steps follow the package, and the eigenvectors that LAPACK picks
        assert run.objective == pytest.approx(before[key].objective, rel=1e-3), key


def test_the_command_says_which_agents_go_on_with_an_old_version(folder, capsys):
    assert command("run", RELEASED / "suite.toml", "--out", folder, "--task", "ibc", "-j", 1) == 0
    said = capsys.readouterr().err
    assert "model-fit goes on with its version 1" in said
    assert "Played 0 runs" in said


def test_a_folder_of_the_first_release_can_be_verified(folder):
    words = ("--suite", RELEASED / "suite.toml", "--agent", "probing-waterfilling", "-j", 1)
    assert command("verify", folder, *words) == 0


def test_a_shipped_agent_is_known_by_its_version_and_not_its_source():
    assert all(locate(name).version() for name in installed_agents())
    source = locate("cma")
    stored = json.loads(
        (ROOT / "mimo_gym" / "bench" / "loading" / "first_release.json").read_text()
    )
    assert source.digest(1) == stored["cma"]
    assert source.digest() not in stored.values()


@pytest.mark.parametrize("name", ["quick", "bandit", "noisy", "tracking", "csi", "scale"])
def test_a_released_suite_keeps_the_released_agents(name):
    assert {agent.version for agent in plan_of(f"{name}@1").manifest.agents} == {1}


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_channels_and_solutions_open(suffix):
    channels = mimo_gym.load_channels(RELEASED / f"channels.{suffix}")
    assert (channels.axes, channels.tx_antennas) == (("rx", "tx", "rx_ant", "tx_ant"), (2, 1))
    assert channels.values[0, 0, 0, 0].real == np.random.RandomState(0).randn()
    solved = mimo_gym.load_channels(RELEASED / f"solution.{suffix}")
    np.testing.assert_allclose(solved.values, channels.values * 10**0.5)
