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
    own = type(agent)
    newest.register(old)  # so that the agent stays an instance of the class that was called
    agent.__class__ = old if own is newest else type(_blank(own, old, newest))
    old.__post_init__(agent)
    return True


def _blank(own: type, old: type, newest: type) -> object:
    """An empty agent that has the subclass's own methods first, and then the frozen ones."""

    def reduce(agent: object) -> tuple[object, ...]:  # pickle cannot find this class by its name
        return _blank, (own, old, newest), agent.__getstate__()

    bases = own, type(old.__name__, (old, newest), {})
    return object.__new__(type(own.__name__, bases, {"__reduce__": reduce}))
