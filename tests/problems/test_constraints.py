"""A new limit on power is one class, which envs, sampling, decoding and solvers then heed."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

import mimo_gym
from mimo_gym.envs.env import MIMOEnv
from mimo_gym.problems import FeasibleSet
from mimo_gym.problems.constraints import PowerConstraint
from support import env_id


@dataclasses.dataclass(frozen=True)
class EachMode(PowerConstraint):
    """No eigenvalue above the budget over the antennas."""

    name = "each-mode"

    def violation(self, sizes, q, tolerance):
        over = np.linalg.eigvalsh(q).max() > sizes.budget / q.shape[-1] + tolerance
        return "a mode is too strong" if over else None

    def project(self, sizes, q):
        values, vectors = np.linalg.eigh(q)
        values = values.clip(0, sizes.budget / q.shape[-1])
        return vectors * values[..., None, :] @ vectors.conj().swapaxes(-1, -2)

    normalise = project


FEASIBLE = FeasibleSet((2, 2), (0, 1), constraint=EachMode())
BEAMS = np.array([np.diag([1, 0])] * 2, complex)


def test_the_set_checks_projects_samples_and_decodes_within_it():
    rng = np.random.default_rng(0)
    assert not FEASIBLE.contains(BEAMS)
    np.testing.assert_allclose(FEASIBLE.project(BEAMS), BEAMS / 2)
    for q in (FEASIBLE.sample(rng), *FEASIBLE.decode(rng.normal(size=(5, 8)))):
        assert np.linalg.eigvalsh(q).max() < 0.5 + 1e-12
    assert FEASIBLE.part(1) == FeasibleSet((2,), (0,), constraint=EachMode())


def test_an_env_refuses_or_projects():
    setup = gym.make(env_id("ic"), links=2, tx_antennas=2).unwrapped.setup
    strict, lenient = (
        MIMOEnv.from_setup(dataclasses.replace(setup, feasible=FEASIBLE, project=project))
        for project in (False, True)
    )
    strict.reset(), lenient.reset()
    with pytest.raises(mimo_gym.InfeasibleActionError, match="a mode is too strong"):
        strict.step(BEAMS)
    np.testing.assert_allclose(lenient.step(BEAMS)[4]["power"], 0.5)


def test_a_solver_that_does_not_know_it_refuses():
    problem = gym.make(env_id("ic"), links=2, tx_antennas=2).unwrapped.problem
    problem.feasible = FEASIBLE
    with pytest.raises(
        mimo_gym.InputError, match="does not honour the power constraint 'each-mode'"
    ):
        mimo_gym.solve(problem)
