"""One run, inside its process."""

import traceback
import warnings
from contextlib import ExitStack
from dataclasses import dataclass, fields

import numpy as np

from mimo_gym.bench.evaluation import run_agent
from mimo_gym.bench.loading.registry import Source
from mimo_gym.bench.results.store import AgentEntry, Failure, Record
from mimo_gym.bench.runner import deadline, inputs
from mimo_gym.bench.scoring.reference import Reference
from mimo_gym.bench.scoring.run import Run
from mimo_gym.bench.seeding import seeded
from mimo_gym.bench.suites.model import SuiteTask
from mimo_gym.errors import InfeasibleActionError, MimoGymWarning

Outcome = tuple[Record, list[str]]  # with the warnings that the run gave


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs for a run. It refers to no file."""

    task: SuiteTask
    instance: int
    seed: int
    reference: Reference
    agent: AgentEntry
    source: Source


def failure(task: SuiteTask, kind: str, message: str, trace: str) -> Failure:
    """Why a run on this task has no score."""
    return Failure(kind, message[:1000], trace[-20_000:], task.time_limit)


def play(job: Job) -> Outcome:
    """Run a job, in a process that serves no other."""
    with (
        warnings.catch_warnings(record=True) as caught,
        inputs.recorded(job.source, job.agent.params) as read,
        ExitStack() as stack,
    ):
        warnings.simplefilter("default", MimoGymWarning)
        found = _attempt(job, stack)
    if isinstance(found, Failure):
        record = Record(failure=found, inputs=read)
    else:
        names = {field.name for field in fields(Record)} & {field.name for field in fields(Run)}
        record = Record(**{n: np.asarray(getattr(found, n)).tolist() for n in names}, inputs=read)
    return record, list(dict.fromkeys(f"{job.agent.name}: {item.message}" for item in caught))[:10]


def _attempt(job: Job, stack: ExitStack) -> Run | Failure:
    kind = "crash"  # the runner could load this agent, so a failure to load it is the worker's
    try:
        env = job.task.env(job.instance, job.agent.feedback)
        with deadline.limited(max(job.task.time_limit, deadline.LOADING_SECONDS)), seeded(job.seed):
            cls = stack.enter_context(job.source.opened())
        kind = "error"
        with deadline.limited(job.task.time_limit):
            params, apart = job.agent.params, job.task.distributed
            return run_agent(env, cls, job.seed, params, job.reference, distributed=apart)
    except BaseException as error:  # an agent's sys.exit() is a failure like any other
        kind = "infeasible" if isinstance(error, InfeasibleActionError) else kind
        notes = "".join(f" ({note})" for note in getattr(error, "__notes__", ()))
        return failure(
            job.task, kind, f"{type(error).__name__}: {error}{notes}", traceback.format_exc()
        )
