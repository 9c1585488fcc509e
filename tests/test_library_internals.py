"""The undocumented parts of libraries that we rely on. `pyproject.toml` bounds their versions."""

import errno
import gc
import importlib.util
import os
import subprocess
import sys
import threading

import cma
import gymnasium as gym
import numpy as np
import pytest
from numba.core import caching, codegen, event

from mimo_gym._io import progress as _progress
from mimo_gym.kernels import cache
from mimo_gym.kernels.jit import caching_in, kernel, leaf
from suite_support import write
from support import ROOT, env_id

KERNEL = """
from mimo_gym.kernels.jit import kernel
from numba.np.unsafe.ndarray import to_fixed_tuple

@kernel
def total(x):
    return sum(to_fixed_tuple(x, 2)) + 40
"""


def load(path, dtype=float):
    """Whether the kernel came from the cache, once it has given the right number."""
    spec = importlib.util.spec_from_file_location("support", path)  # a name that numba can import
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    assert module.total(np.ones(2, dtype)) == 42
    return bool(module.total.stats.cache_hits)


def flip(content):
    return content[: len(content) // 3] + b"\xff" * 8 + content[len(content) // 3 + 8 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda content: b"", lambda content: content[:-40], flip])
def test_numba_compiles_again_over_a_damaged_cache(tmp_path, suffix, damage):
    path = write(tmp_path / "k.py", KERNEL)
    assert [load(path), load(path)] == [False, True]
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [load(path), load(path)] == [False, True]


def test_numba_does_not_take_one_signatures_code_for_anothers(tmp_path):
    path = write(tmp_path / "k.py", KERNEL)
    load(path), load(path, int)
    first, second = sorted(tmp_path.rglob("*.nbc"))
    first.write_bytes(second.read_bytes())
    assert [load(path), load(path, int)] == [False, True]


def test_a_failed_write_does_not_bring_back_the_code_from_before_an_edit(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = write(tmp_path / "k.py", KERNEL.replace("40", "4000"))
    with pytest.raises(AssertionError, match="4002"):
        load(path)
    write(path, KERNEL)
    with monkeypatch.context() as patch:  # the index is small, and still fits
        patch.setattr(caching.IndexDataCacheFile, "_save_data", full)
        assert not load(path)
    assert [load(path), load(path)] == [False, True]


def test_numba_does_not_take_one_processors_code_for_anothers(tmp_path, monkeypatch):
    path = write(tmp_path / "k.py", KERNEL)
    load(path)
    monkeypatch.setattr(codegen.JITCPUCodegen, "magic_tuple", lambda _: ("another", "cpu", ""))
    assert [load(path), load(path)] == [False, True]
    first, second = sorted(tmp_path.rglob("*.nbc"))
    second.write_bytes(first.read_bytes())  # as if both machines had saved at once
    assert [load(path), load(path)] == [False, True]


def test_an_upgrade_expires_a_kernel_whose_own_file_is_the_same(tmp_path, monkeypatch):
    path = write(tmp_path / "k.py", KERNEL)
    load(path)
    *versions, shared = cache._COMPILER
    assert len(shared) == len(list((ROOT / "mimo_gym" / "kernels").glob("*.py")))
    monkeypatch.setattr(cache, "_COMPILER", (*versions, [0, *shared[1:]]))
    assert [load(path), load(path)] == [False, True]


@pytest.mark.slow
def test_numbas_switch_for_debugging_spares_the_packages_kernels(tmp_path):
    program = """
import gymnasium as gym, mimo_gym.toolkit, numpy as np
env = gym.make("mimo_gym/ICMaxMinBox-v1", noise_std=0.1)
env.reset(seed=0)
print(env.step(np.zeros(48))[1], type(mimo_gym.toolkit.kernel(lambda: 0)).__name__)
"""
    variables = os.environ | {"NUMBA_DISABLE_JIT": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", program], env=variables, text=True)
    env = gym.make(env_id("ic", True), noise_std=0.1)
    env.reset(seed=0)
    assert printed.split() == [str(env.step(np.zeros(48))[1]), "function"]


def test_numba_goes_on_when_the_disk_is_full(monkeypatch):
    def full(*_):
        tried.append(1)
        raise OSError(errno.ENOSPC, "No space left on device")

    tried = []
    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", full)
    assert kernel(lambda x: x + 1)(1) == 2
    assert tried


def test_cma_moves_its_mean_at_the_rate_cmean():
    moves = []
    for rate in (1.0, 0.25):
        options = {"verbose": -10, "seed": np.nan, "randn": np.random.RandomState(0).randn}
        search = cma.CMAEvolutionStrategy(np.zeros(4), 1, options)
        search.sp.cmean = rate * search.sp.cmean
        points = search.ask()
        search.tell(points, [point.sum() for point in points])
        moves.append(search.mean)
    np.testing.assert_allclose(moves[1], moves[0] / 4)


def test_stable_baselines_keeps_the_private_names_that_we_read():
    sb3 = pytest.importorskip("stable_baselines3")
    model = sb3.PPO("MlpPolicy", gym.make(env_id("mac", True)), n_steps=8, batch_size=8, n_epochs=2)
    model.learn(8).learn(8)
    assert (model.num_timesteps, model._n_updates, len(model._last_obs)) == (8, 4, 1)
    envs = model.get_env()
    envs.seed(5)
    assert (envs._seeds, list(envs._get_indices(None))) == ([5], [0])
    envs._reset_seeds(), envs._reset_options()
    assert (envs._seeds, envs._options) == ([None], [{}])


def test_an_inner_function_gets_machine_code_only_inside_its_kernel(tmp_path):
    @leaf
    def double(values):
        values[0] *= 2

    with caching_in(str(tmp_path)):  # or an earlier run's cache would spare the compilation

        @kernel
        def twice(values):
            double(values)
            double(values)

    values = np.ones(1)
    with event.install_recorder("numba:compile") as seen:
        twice(values)
    compiled = {e.data["dispatcher"].py_func.__name__: e.data["dispatcher"] for _, e in seen.buffer}
    (inner,) = compiled["double"].overloads.values()
    assert (values[0], gc.isenabled()) == (4, True)
    assert type(inner.library).__name__ == "_Unoptimised"


def test_a_long_compilation_is_announced_once_and_only_to_a_terminal(monkeypatch, capsys):
    monkeypatch.setattr(_progress, "PATIENCE", 0)
    for terminal in (False, True):
        monkeypatch.setattr(sys.stderr, "isatty", lambda terminal=terminal: terminal)
        compilation = type(_progress.compilation)()
        for _ in range(2):
            with compilation.under_way():
                for thread in threading.enumerate():
                    if getattr(thread, "function", None) == compilation.say:
                        thread.join()
        assert capsys.readouterr().err.count("Compiling") == terminal
