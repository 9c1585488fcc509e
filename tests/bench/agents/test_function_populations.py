import dataclasses

import gymnasium as gym
import numpy as np
import pytest

from mimo_gym import Channels, FunctionView, InputError, evaluate, solve
from mimo_gym.bench.scoring import rules, scorers
from support import NAMES, env_id, rayleigh

SMALL = {"users": 2, "tx_antennas": 2, "rx_antennas": 2, "horizon": 45}


@pytest.fixture(autouse=True)
def quick_references(monkeypatch):
    def rough(problem, **_):
        return solve(problem, "wmmse" if problem.maximises_sum else None, starts=1)

    monkeypatch.setattr(rules, "_cache", {})
    monkeypatch.setattr(scorers, "solve", rough)


def make(kind="ic", **arguments):
    own = {"subcarriers": 3, "power": "slot"} if kind == "mc" else {}
    return gym.make(env_id(kind), **SMALL | own | arguments)


def played(env, whole, direct=False, feedback="bandit", **options):
    """A run whose budget ends inside a population, and all that the function saw."""

    def search(f, rng):
        rng = np.random.default_rng(0)
        with f:
            for size in (1, 2, 0, 19, 4, 17, 9):
                rows = rng.normal(size=(size, f.dimension))
                seen.append((f(rows) if whole else np.array([f(x) for x in rows]), f.remaining))
                seen.append((f.last, f.last.step, f.slot, f.recommendation))
                if size == 4:
                    f.recommend(rows[0])
        seen.append((f.remaining, f.last, f.slot))

    seen, search.feedback = [], feedback
    if direct:
        search(f := FunctionView(env, 3), None)
    run = f.result() if direct else evaluate(env, search, 3, **options)
    return dataclasses.asdict(run) | {"agent_seconds": 0}, seen


@pytest.mark.parametrize("how", ["direct", "static", "fading"])
@pytest.mark.parametrize("kind", NAMES)
def test_a_population_gives_the_very_run_of_single_queries(kind, how):
    env = make(kind, noise_std=0.3, fading=0.9 if how == "fading" else "static")
    np.testing.assert_equal(*(played(env, whole, how == "direct") for whole in (True, False)))


@pytest.mark.parametrize(
    ("kind", "arguments"),
    [
        ("mac", {"users": 9, "rx_antennas": 12, "decoding": "sud", "noise_std": 0.1}),
        ("mac", {"users": 16, "tx_antennas": 3, "rx_antennas": 24}),
        ("mac", {"feedback": "gradient", "gradient_noise_std": 0.1}),
        ("mac", {"feedback": "gradient", "fading": "iid"}),
        ("mc", {"power": "average"}),
        ("mc", {"subbands": 3}),
        ("ic", {"report": "cqi", "noise_std": 0.1}),
        ("ic", {"report_delay": 1, "report_loss": 0.1, "horizon": 90}),
        ("ic", {"feedback": "csi", "fading": 0.5, "csi_accuracy": 0.9, "csi_delay": 2}),
        ("ic", {"feedback": "csi", "channels": rayleigh(0, 4, 2, 2, 2, 2), "fading": "iid"}),
    ],
)
def test_so_it_does_with_any_feedback_and_energy(kind, arguments):
    if "channels" in arguments:
        layout = ("batch", "rx", "tx", "rx_ant", "tx_ant")
        arguments = arguments | {"channels": Channels(arguments["channels"], layout)}
    env, feedback = make(kind, **arguments), arguments.get("feedback", "bandit")
    np.testing.assert_equal(*(played(env, whole, False, feedback) for whole in (True, False)))


def test_so_it_does_behind_a_wrapper_and_for_each_transmitter():
    halved = gym.wrappers.TransformAction(make("mac"), lambda q: q / 2, None)
    np.testing.assert_equal(played(halved, True), played(halved, False))
    np.testing.assert_equal(*(played(make(), w, distributed=True) for w in (True, False)))


def test_a_population_takes_two_calls_of_the_kernel(monkeypatch):
    env, sizes = make(horizon=64), []
    kind = type(env.unwrapped.problem)
    play = kind.play
    monkeypatch.setattr(kind, "play", lambda *a: sizes.append(len(a[2])) or play(*a))
    FunctionView(env)(np.zeros((64, 8)))
    evaluate(env, lambda f, rng: f.recommend(f.x0 * f(np.zeros((64, 8)))[0]))
    assert sizes == [63, 1, 63, 1]


def test_a_large_population_is_played_in_parts(monkeypatch):
    expected = played(make(noise_std=0.3), True)
    monkeypatch.setattr("mimo_gym.bench.agents.function_view._MOST_ENTRIES", 50)
    np.testing.assert_equal(played(make(noise_std=0.3), True), expected)


def test_rows_come_in_any_form_and_a_bad_one_costs_no_query():
    f, rows = FunctionView(make()), np.linspace(-1, 1, 24).reshape(3, 8)
    values = [f(x) for x in rows]
    for form in (list(rows), rows.tolist(), np.asfortranarray(rows)):
        assert f(form).tolist() == values
    assert f(rows[:1]).tolist() == [f(rows[:1, None])] == [-f.query(rows[:1]).reward] == values[:1]
    left, rows[2, 1] = f.remaining, np.inf
    with pytest.raises(InputError, match="row 2 is not finite"):
        f(rows)
    with pytest.raises(InputError, match="a query is one vector"):
        f.query(rows[:2])
    assert f.remaining == left
