import pickle
import shutil
import sys

import gymnasium as gym
import numpy as np
import pytest

import mimo_gym
from mimo_gym.bench.loading.registry import find_agent, locate
from suite_support import AGENT, write


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def test_every_way_to_name_an_agent_gives_the_same_run(tmp_path):
    write(tmp_path / "agents.py", "from mimo_agents.simple.random_play import RandomPlay as Mine")
    write(tmp_path / "lab" / "__init__.py", "")
    write(tmp_path / "lab" / "inner.py", "from mimo_agents.simple.random_play import RandomPlay")
    write(tmp_path / "lab" / "outer.py", "from .inner import RandomPlay as Mine")
    env = gym.make("mimo_gym/MACThroughput-v0", users=2, horizon=20)
    expected = mimo_gym.evaluate(env, "random").gap
    specs = ["agents.py:Mine", "agents:Mine", f"{tmp_path}/agents.py:Mine", "lab.outer:Mine"]
    for spec in [*specs, "mimo_agents.simple.random_play:RandomPlay"]:
        np.testing.assert_array_equal(mimo_gym.evaluate(env, spec).gap, expected)
    assert "agents" not in sys.modules


def test_another_packages_entry_point(tmp_path, monkeypatch):
    site = tmp_path / "site"
    module = write(site / "their_agents.py", AGENT)
    write(site / "theirs-1.dist-info" / "METADATA", "Name: theirs\nVersion: 1\n")
    points = "[mimo_gym.agents]\ntheirs = their_agents:Mine\nmxl = their_agents:Mine"
    write(site / "theirs-1.dist-info" / "entry_points.txt", points)
    monkeypatch.syspath_prepend(site)
    assert find_agent("theirs").__module__ == "their_agents"
    before = locate("theirs").digest()
    write(module, AGENT + "# changed")
    assert locate("theirs").digest() != before
    with pytest.raises(mimo_gym.InputError, match="two packages"):
        find_agent("mxl")


def test_a_source_carries_its_helpers_and_they_count_in_its_hash(tmp_path):
    sources = []
    for value in (1, 2):
        write(tmp_path / f"v{value}" / "knobs.py", f"VALUE = {value}")
        write(tmp_path / f"v{value}" / "a.py", f"import knobs\n{AGENT}    value = knobs.VALUE")
        sources.append(pickle.loads(pickle.dumps(locate(f"v{value}/a.py:Mine"))))
        shutil.rmtree(tmp_path / f"v{value}")
    assert [source.load().value for source in sources] == [1, 2]
    assert sources[0].digest() != sources[1].digest()


def test_line_ends_and_place_do_not_change_the_hash(tmp_path):
    write(tmp_path / "a.py", AGENT)
    (tmp_path / "b.py").write_bytes(AGENT.replace("\n", "\r\n").encode())
    assert locate("a.py:Mine").digest() == locate("b.py:Mine").digest()


@pytest.mark.parametrize(
    ("spec", "text", "message"),
    [
        ("mlx", "", "Did you mean 'mxl'"),
        ("a.py", AGENT, "my_agent.py:MyAgent"),
        ("b.py:Mine", AGENT, "b.py does not exist"),
        ("policy.zip", AGENT, "policy.zip does not exist"),
        ("a.py:Mien", AGENT, "Did you mean 'Mine'"),
        ("nowhere:Mine", AGENT, "No module named 'nowhere'"),
        ("some/a:Mine", AGENT, "neither a module nor"),
        ("a.py:Mine", "x = 1\n1 / 0", r"ZeroDivisionError.*a\.py, line 2"),
        ("a.py:Mine", "class Mine(", "SyntaxError"),
        ("a.py:Mine", "raise SystemExit(0)", "SystemExit"),
        ("a.py:Mine", "class Mine: pass", r"no method act\(\)"),
        ("a.py:Mine", AGENT + "    feedback = 'gradients'", "Did you mean 'gradient'"),
        ("a.py:Mine", AGENT + "    problems = ('macc',)", "Did you mean 'mac'"),
    ],
)
def test_a_wrong_agent_gets_its_cause(tmp_path, spec, text, message):
    write(tmp_path / "a.py", text)
    with pytest.raises(mimo_gym.InputError, match=message):
        find_agent(spec)
