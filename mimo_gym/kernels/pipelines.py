"""Compiling with less of a wait.

numba optimises every function and turns it into machine code, and then does both again inside each
caller. It offers no public way out, so `pyproject.toml` bounds its version.
"""

import gc
from types import SimpleNamespace
from typing import Any

from numba.core import codegen, compiler

from mimo_gym._io import progress as _progress


class _Unoptimised(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout  # noqa: SLF001

    def _optimize_final_module(self) -> None:
        """The kernel that links it does."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        """Without machine code, there is nothing to point at a Python environment."""
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class Deferred(compiler.Compiler):  # type: ignore[misc]
    """Stops at LLVM's intermediate code."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Unoptimised(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class Announced(compiler.Compiler):  # type: ignore[misc]
    """Says what a long wait is for, and pauses the collector, which finds little to free here."""

    def compile_extra(self, function: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()
        try:
            with _progress.compilation.under_way():
                return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()
