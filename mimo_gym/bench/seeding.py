"""The global random generators, for agents that ignore their own."""

import importlib.util
import random
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec
from typing import Any

import numpy as np
import rich.style  # noqa: F401  (its first import draws a number, and a library may make that)

from mimo_gym.kernels.jit import kernel


@contextmanager
def seeded(*entropy: int) -> Iterator[int]:
    """Seed Python's, NumPy's and PyTorch's for a block, even if only the block imports PyTorch."""
    state = int(np.random.SeedSequence(entropy).generate_state(1).item())
    legacy: Any = np.random
    with ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(legacy.set_state, legacy.get_state())
        random.seed(state)
        legacy.seed(state)

        def seed_torch() -> None:
            torch = sys.modules["torch"]
            cards = range(torch.cuda.device_count()) if torch.cuda.is_initialized() else ()
            stack.enter_context(torch.random.fork_rng(devices=cards))
            torch.manual_seed(state)

        if sys.modules.get("torch") is not None:
            seed_torch()
        else:
            hook: Any = _AfterImport("torch", seed_torch)
            sys.meta_path.insert(0, hook)
            stack.callback(sys.meta_path.remove, hook)
            stack.callback(hook.cancel)
        yield state


@kernel
def seed_compiled(state: int) -> None:
    """Seed the generators that numba keeps for compiled functions. They cannot be restored."""
    random.seed(state)
    np.random.seed(state)  # noqa: NPY002


class _AfterImport:
    """An entry of `sys.meta_path` that calls a function once a module has been imported."""

    def __init__(self, name: str, then: Callable[[], None]) -> None:
        self._name, self._then, self._searching = name, then, False

    def cancel(self) -> None:
        self._then = lambda: None

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name != self._name or self._searching:
            return None
        self._searching = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._searching = False
        loader: Any = spec and spec.loader
        if loader is not None:
            run = loader.exec_module

            def run_then(module: object) -> None:
                run(module)
                self._then()

            loader.exec_module = run_then
        return spec
