"""Checking a manifest: its tasks against the suite, and its agents against their code."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

from mimo_gym.bench.loading import registry
from mimo_gym.bench.results.store import AgentEntry, Manifest, TaskEntry
from mimo_gym.bench.runner.plan import Choices, Plan, make_plan, suite_change, task_entries
from mimo_gym.bench.suites.model import Suite, SuiteAgent
from mimo_gym.bench.verification.findings import Findings
from mimo_gym.errors import InputError


def check_tasks(manifest: Manifest, suite: Suite, folder: Path, findings: Findings) -> None:
    """Refuse a folder whose tasks are not the suite's."""
    here = Manifest(suite.name, suite.version, suite.description, task_entries(suite), [])
    change = suite_change(manifest, here)
    if change or not all(map(_same_task, manifest.tasks, here.tasks)):
        raise InputError(f"{folder} does not hold this suite: {change or 'a task differs'}")
    if manifest.description != suite.description:
        findings.faults.append("The description in manifest.json is not the suite's.")


def _same_task(claimed: TaskEntry, here: TaskEntry) -> bool:
    """Older formats lack the title and the entries."""
    claimed = replace(
        claimed, title=claimed.title or here.title, entries=claimed.entries or here.entries
    )
    return len({json.dumps(asdict(t), sort_keys=True, default=str) for t in (claimed, here)}) == 1


def check_rivals(manifest: Manifest, suite: Suite, findings: Findings) -> None:
    """The package's agents in the suite must be on every board, each under its own name."""
    shipped = tuple(a for a in suite.agents if registry.locate(a.spec, a.folder).shipped)
    # A shipped suite fixes its agents' versions. A user's goes on with those of the folder.
    begun = () if suite.references else manifest.agents
    plan = shipped and make_plan(replace(suite, agents=shipped), Choices(stored=True), begun)
    rivals = {agent.name: agent for agent in plan.manifest.agents} if plan else {}
    present = {agent.name: agent for agent in manifest.agents}
    if len(present) < len(manifest.agents):
        findings.faults.append("Two agents in manifest.json have the same name.")
    for agent in manifest.agents:
        if rival := rivals.get(agent.name):
            if not _same_agent(agent, rival):
                findings.faults.append(
                    f"{agent.name} is not the suite's agent of that name: its code, parameters or "
                    "feedback differ. A changed agent needs a name of its own."
                )
        elif all(agent.name != own.name for own in shipped):
            _check_name(agent, rivals, findings)

    played = {id_ for agent in manifest.agents for id_ in agent.tasks}
    if absent := [a.name for a in suite.agents if a not in shipped and a.name not in present]:
        findings.remarks.append(f"These agents of the suite are absent: {', '.join(absent)}.")
    if rivals and not rivals.keys() & present.keys():
        findings.remarks.append("It holds none of the suite's rivals, so its ranks say nothing.")
        return
    for name, rival in rivals.items():
        has = present[name].tasks if name in present else ()
        if lacking := [id_ for id_ in rival.tasks if id_ in played and id_ not in has]:
            findings.faults.append(
                f"The rival {name} is missing from {', '.join(lacking)}. The run command adds it, "
                "unless it has --only."
            )


def _check_name(agent: AgentEntry, rivals: dict[str, AgentEntry], findings: Findings) -> None:
    ours = {
        name: entry.attr
        for name, entry in registry.installed_agents().items()
        if entry.module.startswith("mimo_agents.")
    }
    module, _, attribute = agent.spec.partition(":")
    code = attribute if module.startswith("mimo_agents.") else ours.get(agent.spec)
    if twin := next((name for name, rival in rivals.items() if rival.digest == agent.digest), None):
        findings.faults.append(f"{agent.name} is the rival {twin} under another name.")
    elif ours.get(agent.name, code) != code:
        findings.faults.append(
            f"{agent.name} has the name of a shipped agent, but is {agent.spec}."
        )
    elif code and agent.name not in ours:
        findings.remarks.append(f"{agent.name} is the shipped agent {agent.spec}.")


def _same_agent(claimed: AgentEntry, here: AgentEntry) -> bool:
    """The hash covers the version. The first release recorded none, and parameters come later."""

    def settings(agent: AgentEntry) -> tuple[object, ...]:
        common = claimed.defaults.keys() & here.defaults.keys() - {"version"}
        params = {key: value for key, value in agent.params.items() if key != "version"}
        return agent.spec, agent.feedback, params, {key: agent.defaults[key] for key in common}

    same_code = claimed.digest == here.digest and (claimed.version or 1) == (here.version or 1)
    return same_code and settings(claimed) == settings(here)


def plan_for(agents: Sequence[AgentEntry], suite: Suite, folder: Path, findings: Findings) -> Plan:
    """Load the code that these agents name, and refuse it unless it is what they claim."""
    entered = tuple(SuiteAgent(a.name, a.spec, _home(suite, a), a.params) for a in agents)
    tasks = tuple(replace(task, agents=None) for task in suite.tasks)
    choices = Choices([agent.name for agent in agents])
    plan = make_plan(replace(suite, tasks=tasks, agents=entered), choices, agents)
    for agent, here in zip(agents, plan.manifest.agents, strict=True):
        if not _same_agent(agent, here):
            raise InputError(
                f"{agent.spec} is not the code that played as {agent.name!r} in {folder}"
            )
        if unfit := [id_ for id_ in agent.tasks if id_ not in here.tasks]:
            findings.faults.append(f"{agent.name} cannot play {', '.join(unfit)}, but has runs.")
        left = [id_ for id_ in here.tasks if id_ not in agent.tasks]
        if left and all(agent.name != own.name for own in suite.agents):
            findings.remarks.append(
                f"{agent.name} has left out tasks that it supports: {', '.join(left)}."
            )
    return plan


def _home(suite: Suite, agent: AgentEntry) -> Path:
    """Where the path in an agent's name starts."""
    same = (one.folder for one in suite.agents if (one.name, one.spec) == (agent.name, agent.spec))
    return next(same, Path.cwd())
