"""Slow work shows its progress to a person, and to no log or pipe."""

import io
import sys
import threading

import gymnasium as gym
import pytest

import mimo_gym
from mimo_gym._io import progress as _progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(_progress, "PATIENCE", 0)


@pytest.mark.parametrize("kind", [Terminal, Notebook])
def test_a_person_sees_a_line_that_is_then_wiped(monkeypatch, kind):
    monkeypatch.setattr(sys, "stderr", stream := kind())
    asked = threading.Event()
    with _progress.slow_notice(lambda: asked.set() or "Solving"):
        assert asked.wait(60)
    first, *_, wiped, rest = stream.getvalue().split("\r")
    assert first.startswith("Solving")
    assert (wiped.strip(), rest) == ("", "")


def test_solve_and_evaluate_write_nothing_into_a_log(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ipykernel", object())  # importing it makes no notebook
    env = gym.make("mimo_gym/MACThroughput-v1", users=3, snr_db=7.5, horizon=5)
    mimo_gym.solve(env.unwrapped.problem)
    mimo_gym.evaluate(env, "isotropic")
    assert tuple(capsys.readouterr()) == ("", "")


def test_a_missing_or_closed_stream_is_not_watched(monkeypatch):
    (closed := io.StringIO()).close()
    for stream in (None, closed):
        monkeypatch.setattr(sys, "stderr", stream)
        assert not _progress.is_watched()
