"""The table of policies, by the kind of state and the name of their agent."""

from typing import Any

from mimo_gym import _checks
from mimo_gym.control import batteries, deadlines, planners, queues
from mimo_gym.control.policy import Policy, RoundRobin, SlotOptimum
from mimo_gym.envs.config.task import Task
from mimo_gym.errors import InputError

POLICIES: dict[str, dict[str, type[Policy]]] = {
    "deadlines": {
        "planner": planners.DeadlinePlanner,
        "admission": deadlines.Admission,
        "earliest-deadline": deadlines.EarliestDeadline,
        "max-weight": deadlines.MaxWeight,
        "myopic": deadlines.Myopic,
        "round-robin": RoundRobin,
    },
    "queues": {
        "planner": planners.QueuePlanner,
        "drift": queues.Drift,
        "max-weight": queues.MaxWeight,
        "myopic": queues.Myopic,
        "round-robin": RoundRobin,
    },
    "batteries": {
        "planner": planners.BatteryPlanner,
        "priced": batteries.Priced,
        "fixed-fraction": batteries.FixedFraction,
        "myopic": batteries.Myopic,
        "round-robin": batteries.RoundRobin,
    },
    "own": {"slot-optimum": SlotOptimum},
}


def best_policies(task: Task, moving: bool) -> list[str]:
    """The planner if it fits, or else all the rules, the usual winner first."""
    assert task.dynamics is not None
    names = list(POLICIES[task.dynamics.kind])
    rules = [name for name in names if name != "planner"]
    return rules if rules == names or planners.obstacle(task, moving) else ["planner"]


def state_policy(task: Task, name: str | None = None, **params: Any) -> Policy:
    """The rule or planner with this name, or else the best for a static channel.

    Its `act(slot)` needs the slot's channels and state. A parameter of `None` has its default.
    """
    if task.dynamics is None or not task.dynamics.sequential:
        raise InputError(f"the problem {task.kind} has no state to plan for")
    if task.distributed:
        raise InputError("the policies for a task with state decide for the whole network")
    known = POLICIES[task.dynamics.kind]
    name = best_policies(task, False)[0] if name is None else name
    policy = known[_checks.choice(f"policy for {task.dynamics.kind}", name, known)]
    given = {key: value for key, value in params.items() if value is not None}
    _checks.keywords(f"parameter of {name} on {task.kind}", given, _checks.defaults(policy))
    for key, value in given.items():
        if key == "fineness":
            _checks.integer(key, value, high=2)
        else:
            _checks.number(key, value, 0, 1e6)
    return policy(task, **given)
