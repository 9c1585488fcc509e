"""Playing a sample of a folder's runs again, to see whether they are what they claim to be."""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mimo_gym.bench.results.store import Record
from mimo_gym.bench.runner import inputs
from mimo_gym.bench.runner.job import Job, play
from mimo_gym.bench.runner.plan import Plan
from mimo_gym.bench.runner.processes import pack
from mimo_gym.bench.runner.run import Options, outcome_of, references_for
from mimo_gym.bench.runner.workers import workers
from mimo_gym.bench.verification.runs import Claim

TOLERANCE = 1e-4  # of a gap, as for a tie


@dataclass(frozen=True)
class Replayed:
    """One run, as the folder has it and as it went here."""

    agent: str
    task: str
    instance: int
    seed: int
    claimed: Record
    found: Record

    @property
    def parting(self) -> int | None:
        """The first checkpoint at which they differ, or 0 if in anything else, or `None`."""
        old, new = self.claimed, self.found
        if old.failure or new.failure:
            return None if old.failure and new.failure else 0
        assert new.reference is not None
        scale = TOLERANCE * abs(new.reference)
        ends = [[run.reference or 0, run.isotropic or 0] for run in (old, new)]
        if (
            old.steps != new.steps
            or {len(old.gap), len(old.objective), len(old.regret)} != {len(new.steps)}
            or old.feedback_bytes != new.feedback_bytes
            or not _same_training(old, new)
            or old.measures.keys() != new.measures.keys()
            or not all(
                math.isclose(v, new.measures[k], rel_tol=TOLERANCE) for k, v in old.measures.items()
            )
            or inputs.differing(old.inputs, new.inputs)
            or not np.allclose(ends[0], ends[1], 0, scale)
        ):
            return 0
        same = (
            np.isclose(old.gap, new.gap, 0, TOLERANCE)
            & np.isclose(old.objective, new.objective, 0, scale)
            & np.isclose(old.regret, new.regret, 0, scale * np.array(new.steps))
        )
        if not same.all():
            return new.steps[int(same.argmin())]
        return None if abs((old.mean_objective or 0) - (new.mean_objective or 0)) <= scale else 0


def _same_training(old: Record, new: Record) -> bool:
    """The first release kept only the steps. That must not hide what a board would show."""
    said = [(r.training_steps, r.training_steps_exact, r.trained_on_instance) for r in (old, new)]
    shown = new.trained_on_instance or not (new.training_steps or new.training_steps_exact)
    return said[0] == said[1] or (said[0] == (new.training_steps, None, None) and not shown)


def choose(claims: Sequence[Claim], count: int, seed: int) -> list[Claim]:
    """Some of an agent's runs. Failures, and runs unlike the package's, come first.

    One made-up failure would put a rival last, and a random sample would seldom hold it.
    """

    def plausible(claim: Claim) -> bool:
        if claim.stored is None:
            return not (claim.record.failure and claim.agent.version)
        return Replayed("", "", *claim.episode, claim.record, claim.stored).parting is None

    shuffled = random.Random(seed).sample(list(claims), len(claims))
    return sorted(shuffled, key=plausible)[:count]


def replay(claims: Sequence[Claim], plan: Plan, options: Options) -> list[Replayed]:
    """Play these runs against the package's references or new ones, and never the folder's."""
    tasks = {task.id: task for task in plan.suite.tasks}
    agents = {agent.name: agent for agent in plan.manifest.agents}
    episodes = [(tasks[claim.task.id], *claim.episode) for claim in claims]
    with workers(options.jobs, options.scheduler) as each:
        references = references_for(plan.suite, episodes, each, options.track)
        calls = (
            pack(play, Job(task.for_worker(i), i, seed, reference, agents[n], plan.sources[n]))
            for n, (task, i, seed), reference in zip(
                (claim.agent.name for claim in claims), episodes, references, strict=True
            )
        )
        replies = dict(options.track(each(calls), "Runs", len(claims)))
    found = (outcome_of(replies[index], task)[0] for index, (task, _, _) in enumerate(episodes))
    return [
        Replayed(claim.agent.name, claim.task.id, *claim.episode, claim.record, record)
        for claim, record in zip(claims, found, strict=True)
    ]
