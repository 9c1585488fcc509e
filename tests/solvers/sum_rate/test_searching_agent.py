"""The agent `wmmse` with the search that `solve` uses."""

import gymnasium as gym
import numpy as np
import pytest

import mimo_gym
from mimo_gym.solvers.sum_rate import search


def equal_links():
    channels = np.full((2, 2, 1, 1), 10.0)
    return gym.make("mimo_gym/ICSumRate-v1", channels=channels, feedback="csi", horizon=1)


@pytest.mark.parametrize(("rounds", "wanted"), [(0, 2 * np.log2(201 / 101)), (1, np.log2(101))])
def test_only_the_search_switches_a_link_off(rounds, wanted):
    run = mimo_gym.evaluate(equal_links(), "wmmse", params={"search_rounds": rounds})
    assert run.objective[-1] == pytest.approx(wanted, rel=1e-4)


def test_it_does_not_replay_the_search_behind_the_reference(monkeypatch):
    env, starts, real = equal_links(), [], search.switch_links
    mimo_gym.evaluate(env, "isotropic")  # solves the reference
    monkeypatch.setattr(search, "switch_links", lambda *a: starts.append(a[1]) or real(*a))
    mimo_gym.evaluate(env, "wmmse", params={"search_rounds": 1})
    (start,) = starts
    assert not np.allclose(start, env.unwrapped.problem.feasible.isotropic())


def test_a_negative_number_of_rounds_is_refused():
    with pytest.raises(mimo_gym.InputError, match="search_rounds"):
        mimo_gym.evaluate(equal_links(), "wmmse", params={"search_rounds": -1})
