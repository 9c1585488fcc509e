"""What the API reference shows is promised to users, so nothing in it may go away."""

import importlib
import inspect
import json
import pkgutil
import re
import subprocess
import sys
import tomllib

import pytest
import typer

from mimo_gym._moved import MOVED
from mimo_gym.cli.app import app
from support import ROOT

PROMISED = ROOT / "tests" / "fixtures" / "public_names.json"


def parts(item):
    """The parameters and public members of a function or class."""
    if isinstance(item, type) and issubclass(item, Exception):
        return []
    own = [c for c in getattr(item, "__mro__", ()) if c.__module__.startswith("mimo_")]
    own *= item.__module__.startswith("mimo_gym")  # an agent promises only its parameters
    members = {name for c in own for name in vars(c)}
    return sorted(n for n in members | set(inspect.signature(item).parameters) if n[0] != "_")


def surface():
    names = re.findall(r"^::: (\S+)", (ROOT / "docs" / "api.md").read_text(), re.MULTILINE)
    found = {name: parts(pkgutil.resolve_name(name)) for name in names if "._" not in name}
    for name, command in typer.main.get_command(app).commands.items():
        found[f"mimo-gym {name}"] = [flag for p in command.params for flag in p.opts if "-" in flag]
    return found


def test_nothing_promised_is_gone():
    found = surface()
    for name, promised in json.loads(PROMISED.read_text()).items():
        now = found[name] if name in found else parts(pkgutil.resolve_name(name))
        assert set(promised) <= set(now), name


@pytest.mark.parametrize("package", ["", ".channels", ".problems", ".rl", ".solvers"])
def test_every_exported_name_is_in_the_reference(package):
    module = pkgutil.resolve_name(f"mimo_gym{package}")
    shown = {name.rpartition(".")[2] for name in surface()}
    assert {name for name in module.__all__ if getattr(module, name)} <= shown


@pytest.mark.parametrize("old", MOVED)
def test_a_moved_module_is_the_same_at_its_old_path(old):
    if ".rl." in MOVED[old]:
        pytest.importorskip("stable_baselines3")
    assert importlib.import_module(old) is importlib.import_module(MOVED[old])


def test_an_old_path_works_as_the_first_import():
    code = "import mimo_agents.mm; print(mimo_agents.mm.MM.version)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "1"


def test_importing_the_package_loads_nothing_heavy():
    heavy = "{'numba', 'torch', 'matplotlib', 'h5py', 'dask', 'sionna'}"
    code = f"import sys, mimo_gym; print(sorted({heavy} & sys.modules.keys()))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_the_wheel_has_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    found = {
        ".".join([name, *path.parent.relative_to(ROOT / folder).parts])
        for name, folder in (("mimo_gym", "mimo_gym"), ("mimo_agents", "agents"))
        for path in (ROOT / folder).rglob("__init__.py")
    }
    assert found <= set(listed["packages"])
