"""What a fork server loads once, so that its children need not: libraries, and our kernels."""

import gc
import importlib
import itertools
import pickle
import sys
import warnings
from contextlib import suppress

from mimo_gym.kernels import jit

# Importing these starts no thread, draws no random number and runs no user's code.
LIBRARIES = frozenset(
    ("mimo_gym", "mimo_agents", "numpy", "scipy", "numba", "cma", "torch", "stable_baselines3")
)

_modules: set[str] = set()  # what the fork server holds
_known: dict[str, int] = {}  # and how many signatures of each kernel


def begin() -> None:
    """Load what every call needs. The first kernel also sets up numba."""
    from mimo_gym.channels.streams import NOISE, Draws

    importlib.import_module("mimo_gym.bench.runner.job")
    Draws([(0, 0)], NOISE).real(2, 1.0)
    _settle()


def news() -> bytes:
    """In a child: the libraries and kernels that it needed, and that the fork server lacks."""
    # From the end, since a child copies the page of every object that it looks at.
    added: list[str] = []
    with suppress(RuntimeError):  # a thread that the agent left may be importing
        added += itertools.islice(reversed(sys.modules), max(len(sys.modules) - len(_modules), 0))
    modules = [name for name in reversed(added) if name.split(".")[0] in LIBRARIES]
    kernels = {
        name: kernel.signatures[_known.get(name, 0) :]
        for name, kernel in jit.COMPILED.items()
        if len(kernel.overloads) > _known.get(name, 0)
    }
    return pickle.dumps((modules, kernels)) if modules or kernels else b""


def learn(told: bytes) -> None:
    """In the fork server: load a child's `news`."""
    if not told:
        return
    modules, kernels = pickle.loads(told)
    with warnings.catch_warnings(action="ignore"):
        for module in modules:
            with suppress(Exception):  # some are made by other modules, and have no file
                importlib.import_module(module)
        for name, signatures in kernels.items():
            for signature in signatures:
                with suppress(Exception):  # the children then load it for themselves
                    jit.COMPILED[name].compile(signature)
    _settle()


def _settle() -> None:
    _modules.update(sys.modules)
    _known.update({name: len(kernel.signatures) for name, kernel in jit.COMPILED.items()})
    gc.freeze()  # or a child's collector would touch, and so copy, every page
