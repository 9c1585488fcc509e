"""A new kind of state is one class, from which every interface follows."""

import copy
import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest

import mimo_gym
from mimo_gym.bench.report import boards
from mimo_gym.bench.report.results import read_results
from mimo_gym.bench.report.sheets import write_sheets
from mimo_gym.bench.results.store import Store
from mimo_gym.bench.runner.job import Job, play
from mimo_gym.bench.scoring import rules
from mimo_gym.bench.scoring.sequential import SequentialScorer
from mimo_gym.envs import env as env_module
from mimo_gym.envs.dynamics import Dynamics
from mimo_gym.envs.feedback.fields import Field
from mimo_gym.envs.flat.spec import FlatSpec
from mimo_gym.rl import as_agent
from suite_support import plan_of, write
from support import env_id

SIZES = {"links": 2, "tx_antennas": 2, "rx_antennas": 2, "horizon": 3, "feedback": "csi"}


class Backlog(Dynamics):
    """Ten bits arrive in each slot, and only half the power may be spent."""

    fields = (Field("backlog", ("rate",), "in bits", scale=10.0),)

    def reset(self, step):
        return {"backlog": np.tile([10.0, 20.0], (len(step.rates), 1))}

    def power_limit(self, state):
        return np.full_like(state["backlog"], 0.5)

    def advance(self, state, step):
        left = state["backlog"] - step.rates
        return {"backlog": left + 10}, -left.sum(1)


class BacklogScorer(SequentialScorer):
    @classmethod
    def fits(cls, setup):
        return isinstance(setup.dynamics, Backlog)

    def measures(self):
        return {"Last backlog": float(self.episode.running.state["backlog"].sum())}


@pytest.fixture(autouse=True)
def backlog(monkeypatch):
    build = env_module.build_setup
    monkeypatch.setattr(
        env_module, "build_setup", lambda *a: dataclasses.replace(build(*a), dynamics=Backlog())
    )


@pytest.fixture
def scored(monkeypatch):
    monkeypatch.setattr(rules, "SCORERS", [BacklogScorer, *rules.SCORERS])


@pytest.mark.parametrize("reports", [{}, {"noise_std": 1}, {"report": "cqi"}])
def test_it_limits_the_action_moves_the_state_and_pays(reports):
    env = gym.make(env_id("ic"), **SIZES, **reports)
    env.reset(seed=0)
    problem = env.unwrapped.problem
    left = [10, 20] - problem.rates(problem.feasible.isotropic() / 2)
    seen, reward, _, _, info = env.step(problem.feasible.isotropic())
    assert seen in env.observation_space
    np.testing.assert_allclose([*seen["backlog"], *info["power"]], [*left + 10, 0.5, 0.5])
    assert reward == info["objective"] == pytest.approx(-left.sum())
    for other in (copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        np.testing.assert_array_equal(
            other.unwrapped.episode.running.state["backlog"], [seen["backlog"]]
        )


def test_the_twin_the_batch_and_each_transmitter_show_it():
    twin, batch = (
        gym.make(env_id("ic", True), **SIZES),
        gym.make_vec(env_id("ic", True), 2, **SIZES),
    )
    assert twin.reset(seed=0)[0][3:5].tolist() == [1, 2]
    batch.reset(seed=0)
    np.testing.assert_array_equal(batch.step(np.zeros((2, 8)))[0][0], twin.step(np.zeros(8))[0])
    spec = FlatSpec.read(twin.observation_space.mimo_gym, "the twin")
    assert spec.state_fields == Backlog.fields

    parallel = pytest.importorskip("mimo_gym.envs.multiagent").MIMOParallelEnv
    own = [parallel(env_id("ic", box), **SIZES).reset(0)[0]["transmitter_1"] for box in (0, 1)]
    assert (own[0]["backlog"].tolist(), own[1][2]) == ([20], 2)


@pytest.mark.parametrize(
    ("outcome", "cause"),
    [
        (({"backlog": np.zeros(2)}, np.zeros(1)), r"'backlog' of Backlog .* shape \(1, 2\)"),
        (
            ({"backlog": np.zeros((1, 2))}, np.full(1, np.nan)),
            "the reward of Backlog is not finite",
        ),
    ],
)
def test_a_mistake_in_it_is_named(outcome, cause, monkeypatch):
    monkeypatch.setattr(Backlog, "advance", lambda *_: outcome)
    with pytest.raises(mimo_gym.InputError, match=cause):
        mimo_gym.evaluate(gym.make(env_id("ic"), **SIZES), "isotropic")


@pytest.mark.usefixtures("scored")
def test_agents_and_policies_see_it():
    def look(f, rng):
        seen.append(f.slot.state["backlog"].tolist())

    env, twin, seen = gym.make(env_id("ic"), **SIZES), gym.make(env_id("ic", True), **SIZES), []
    mimo_gym.evaluate(env, look)
    mimo_gym.evaluate(env, look, distributed=True)
    assert seen == [[10, 20], [10], [20]]

    shown = []
    run = mimo_gym.evaluate(env, as_agent(lambda o: shown.append(o) or np.zeros(8), twin))
    twin.reset(seed=0)
    steps = [twin.step(np.zeros(8)) for _ in range(3)]
    np.testing.assert_array_equal(shown[1:], [step[0] for step in steps[:2]])
    assert run.mean_objective == pytest.approx(np.mean([step[1] for step in steps]))


@pytest.mark.usefixtures("scored")
def test_a_scorers_measures_reach_the_store_the_board_and_the_sheet(tmp_path):
    task = 'id = "t"\nproblem = "ic"\nlinks = 2\nhorizon = 2\ninstances = 1'
    plan = plan_of(write(tmp_path / "s.toml", f'agents = ["isotropic"]\n[[tasks]]\n{task}'))
    (agent,), (entry,), store = plan.manifest.agents, plan.manifest.tasks, Store(tmp_path)
    record, _ = play(Job(plan.suite.tasks[0], 1000, 0, None, agent, plan.sources["isotropic"]))
    store.write_manifest(plan.manifest)
    store.write_run(store.run_path(entry, agent, 1000, 0), record)

    problem = plan.suite.tasks[0].env(1000).problem
    right = 70 - 2 * problem.rates(problem.feasible.isotropic() / 2).sum()
    (results,) = read_results([tmp_path])
    assert boards.task_board(results, entry).row("isotropic")["Last backlog"] == f"{right:.1f}"
    write_sheets([results], tmp_path)
    header, row = (line.split(",") for line in (tmp_path / "runs.csv").read_text().splitlines())
    assert (header[-1], float(row[-1])) == ("Last backlog", pytest.approx(right))
