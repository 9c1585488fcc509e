"""Agents under late and lost reports."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from mimo_gym import Agent, Feedback, FunctionView, Slot, evaluate
from mimo_gym.rl import as_agent

LATE = {"report_delay": 2, "report_loss": 0.3}


def make(horizon=60, **arguments):
    return gym.make("mimo_gym/ICMaxMin-v1", links=2, tx_antennas=2, horizon=horizon, **arguments)


def recorder(declares):
    class Recorder(Agent):
        handles_delay = declares
        log = []  # noqa: RUF012

        def act(self, slot):
            q = self.task.feasible.sample(self.rng)
            self.log.append([slot.step, self.task.horizon, q])
            return q

        def observe(self, feedback):
            self.log[-1].append(feedback)

        def recommend(self):
            return self.task.feasible.isotropic()

    return Recorder


def test_a_held_agent_counts_its_own_turns_and_hears_of_its_own_actions():
    env, agent = make(**LATE), recorder(False)
    evaluate(env, agent)
    turns = len(agent.log)
    assert 10 < turns < 20
    for number, (step, horizon, q, (_, rates, _)) in enumerate(agent.log, 1):
        assert (step, horizon) == (number, turns)
        np.testing.assert_allclose(rates, env.unwrapped.problem.rates(q))


def test_an_agent_that_declares_it_gets_every_slot():
    env, agent = make(**LATE), recorder(True)
    evaluate(env, agent)
    heard = [row[3] for row in agent.log]
    assert [feedback.step for feedback in heard] == list(range(-1, 59))
    assert 5 < sum(feedback.missing for feedback in heard) < 30
    for feedback in heard:
        true = env.unwrapped.problem.objective(agent.log[feedback.step - 1][2])
        assert (
            np.isnan(feedback.reward)
            if feedback.missing
            else feedback.reward == pytest.approx(true)
        )


def test_a_released_agent_learns_as_it_would_without_delay():
    prompt = evaluate(make(100), "cma", params={"version": 1})
    late = evaluate(make(400, report_delay=3), "cma", params={"version": 1})
    np.testing.assert_array_equal(late.recommendation, prompt.recommendation)


def test_a_function_gets_the_answer_to_its_own_query():
    env = make(**LATE)
    with FunctionView(env) as f:
        for x in np.random.default_rng(0).normal(size=(f.budget, f.dimension)):
            true = env.unwrapped.problem.objective(f.task.feasible.decode(x))
            assert f(x) == pytest.approx(-true)
    assert f.remaining == 0
    assert f.result().steps[-1] == 60


@pytest.mark.parametrize("agent", ["spsa", "cma", "lbfgs", "model-fit", "kalman"])
@pytest.mark.parametrize("arguments", [{"report_loss": 1}, {"report_delay": 100}])
def test_without_any_report_an_agent_recommends_equal_power(agent, arguments):
    assert evaluate(make(**arguments), agent).gap[-1] == pytest.approx(1)


def test_the_tuples_keep_their_positions_and_copies_keep_the_rest():
    assert (len(Slot(1)), len(Feedback(1.0, np.ones(2)))) == (3, 3)
    feedback = Feedback(1.0, np.ones(2), step=4)._replace(missing=True)
    assert repr(feedback).endswith("gradient=None, subband_rates=None, step=4, missing=True)")
    for other in (pickle.loads(pickle.dumps(feedback)), copy.deepcopy(feedback)):
        assert (other.step, other.missing) == (4, True)


SEEN = {"users": 1, "tx_antennas": 2, "rx_antennas": 1, "fading": "iid", "feedback": "csi"}


def matched_beam(h):
    h = h.ravel()
    return np.outer(h.conj(), h)[None] / np.vdot(h, h).real


class Matched(Agent):
    feedback = "csi"

    def act(self, slot):
        return matched_beam(slot.channels)

    def observe(self, feedback):
        assert np.isfinite(feedback.reward)
        assert feedback.step >= 1

    def recommend(self):
        return self.task.feasible.isotropic()


def matched_function(f, rng):
    while f.remaining:
        f(matched_beam(f.slot.channels))


matched_function.feedback = "csi"


def matched_policy():
    twin = gym.make("mimo_gym/MACThroughputBox-v1", **SEEN)
    encode = twin.unwrapped.encode
    return as_agent(lambda seen: encode(matched_beam(seen[2:6].astype(float).view(complex))), twin)


@pytest.mark.parametrize("late", [{"report_delay": 4}, {"report_loss": 0.7}, {"report_loss": 1}])
@pytest.mark.parametrize("distributed", [False, True])
def test_an_agent_that_sees_a_changing_channel_acts_in_every_slot(late, distributed):
    env = gym.make("mimo_gym/MACThroughput-v1", horizon=40, **SEEN, **late)
    for agent in (Matched, matched_function) + (() if distributed else (matched_policy(),)):
        run = evaluate(env, agent, distributed=distributed)
        assert abs(run.gap).max() < 1e-4
