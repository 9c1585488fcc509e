"""The classes behind the ids, such as `ICMaxMinEnv` and `ICMaxMinBoxVectorEnv`.

They are made from the problems' records on first use, and found by name, as Gymnasium and pickle
look for them.
"""

import math
from functools import cache
from typing import Any

import gymnasium as gym

from mimo_gym import _checks
from mimo_gym.envs.env import BoxEnv, MIMOEnv
from mimo_gym.envs.specification import specification
from mimo_gym.envs.vector import MIMOVectorEnv
from mimo_gym.families import FAMILIES, Family
from mimo_gym.families.registry import class_name

FIRST_BOUND = 1e30


@cache
def _classes(family: Family, env_id: str) -> tuple[type[MIMOEnv], type[MIMOVectorEnv]]:
    name, plain = class_name(env_id), family.ids[family.ids.index(env_id) // 2 * 2]
    shared = {"__module__": __name__, "__doc__": specification(family, env_id, env_id != plain)}
    bases = (MIMOEnv,) if env_id == plain else (BoxEnv, _classes(family, plain)[0])
    bound = FIRST_BOUND if plain == family.first_id else math.inf
    own = {"kind": family.name, "family": family, "bound": bound}
    # skrl looks for Gymnasium only among a class's direct bases.
    single = type(f"{name}Env", (*bases, gym.Env), shared | own)
    batch = (MIMOVectorEnv, gym.vector.VectorEnv)
    return single, type(f"{name}VectorEnv", batch, shared | {"single": single})


def _ids() -> dict[str, Family]:
    return {one: family for family in FAMILIES.values() for one in family.ids}


def env_class(family: Family) -> type[MIMOEnv]:
    """A problem's covariance env."""
    return _classes(family, family.env_id)[0]


def classes_of(name: str) -> tuple[type[MIMOEnv], type[MIMOVectorEnv]]:
    """The single and the batched class of the env `name`, with or without `mimo_gym/`."""
    known, bare = _ids(), str(name).removeprefix("mimo_gym:")
    env_id = _checks.choice(
        "env", bare if "/" in bare or bare in known else f"mimo_gym/{bare}", known
    )
    return _classes(known[env_id], env_id)


def __getattr__(name: str) -> Any:
    for env_id, family in _ids().items():
        for suffix, found in zip(("Env", "VectorEnv"), (0, 1), strict=True):
            if name == class_name(env_id) + suffix:
                return _classes(family, env_id)[found]
    raise AttributeError(f"no registered problem has the env class {name}")
