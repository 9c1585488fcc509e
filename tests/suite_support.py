"""Small suites and agents for the tests of the runner and the report."""

import dataclasses
import textwrap

import pytest

from mimo_gym.bench.report.results import read_results
from mimo_gym.bench.results.store import Store
from mimo_gym.bench.runner.plan import Choices, make_plan
from mimo_gym.bench.runner.run import Options, run_plan
from mimo_gym.bench.suites.files import load_suite
from mimo_gym.cli import main

SUITE = """
name = "small"
agents = ["isotropic", "random"]

[defaults]
instances = 2
horizon = 30
users = 2
tx_antennas = 2
rx_antennas = 2

[[tasks]]
id = "static"
problem = "mac"
noise_std = 0.1
"""

FADING_TASK = """
[[tasks]]
id = "fading"
problem = "mac"
fading = 0.9
"""

AGENT = """
import mimo_gym

class Mine(mimo_gym.Agent):
    def act(self, slot):
        return self.task.feasible.sample(self.rng)

    def recommend(self):
        return self.task.feasible.isotropic()
"""


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text), "utf-8")
    return path


def plan_of(suite, begun=(), **choices):
    return make_plan(load_suite(suite), Choices(**choices), begun)


def play(plan, folder, **options):
    """Run a plan, and return how many runs were played and how many were found."""
    with Store(folder).claimed():
        return run_plan(plan, Store(folder), Options(**options))[:2]


def runs_in(folder):
    """Every run by task, agent, instance and seed, without its time."""
    (results,) = read_results([folder])
    return {
        (task.id, agent.name, instance, seed): dataclasses.replace(run, agent_seconds=None)
        for task, agent, instance, seed, run in results.each_run()
    }


def command(*arguments):
    """The exit status of `mimo-gym`."""
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code
