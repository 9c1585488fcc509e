"""How an agent becomes one of its released versions."""

from typing import Any

from mimo_gym.toolkit import check_integer


def became_frozen(agent: Any, newest: type[Any]) -> bool:
    """Turn an agent into the class in `newest.frozen` that its `version` names, and start that.

    It is the first call of `newest.__post_init__`, so it also serves a user's subclass.
    """
    old = newest.frozen.get(check_integer("version", agent.version, high=newest.version))
    if old is None or isinstance(agent, old):
        return False
    if type(agent) is newest:
        agent.__class__ = old
    else:  # the subclass's own methods come first, and then the frozen ones
        bases = type(agent), type(old.__name__, (old, newest), {})
        agent.__class__ = type(type(agent).__name__, bases, {})
    old.__post_init__(agent)
    return True
