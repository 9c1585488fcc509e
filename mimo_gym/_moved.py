"""Modules that a release had at another path. They still import from there."""

import importlib
import sys
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

_AGENTS = {
    "simple": "isotropic random_play",
    "optimisers": "cma_es cobyqa lbfgs spsa",
    "matrix_learning": "mxl gradient_free_mxl residual_mxl",
    "model_based": "kalman model_fit probing_waterfilling",
    "rl": "ppo sac unrolled",
    "planners": "max_sinr min_leakage mm rzf simo_exact ssa waterfilling wmmse",
}
MOVED = {
    f"mimo_agents.{name}": f"mimo_agents.{group}.{name}"
    for group, names in _AGENTS.items()
    for name in names.split()
} | {
    "mimo_agents._planner": "mimo_agents.planners.planner",
    "mimo_agents.shared.planner": "mimo_agents.planners.planner",
    "mimo_gym.bench.store": "mimo_gym.bench.results.store",
}


class OldPaths(Loader):
    """An import finder that gives the moved module itself, so that its classes stay the same."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])
