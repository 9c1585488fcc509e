"""numba's cache on disk, made to survive damage, a full disk and machines that share it.

numba offers no public way to do this, so `pyproject.toml` bounds its version, and a test damages
a real cache.
"""

import pickle
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, serialize

# A kernel in any file holds copies of this folder's functions, compiled with its options.
_SHARED = [zlib.crc32(file.read_bytes()) for file in sorted(Path(__file__).parent.glob("*.py"))]
_COMPILER = numba.__version__, llvmlite.__version__, _SHARED


class _Labelled(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Each file of code says which source, signature and processor it is for, and has a checksum.

    The index cannot be trusted with that. numba writes it first and reuses file names, so after a
    failed write, or two at once, it names other code.
    """

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps(data)
        super().save(key, (self._label(key, content), content))

    def load(self, key: Any) -> Any:
        label, content = super().load(key) or (None, b"")
        return pickle.loads(content) if label == self._label(key, content) else None

    def _label(self, key: Any, content: bytes) -> tuple[Any, ...]:
        return _COMPILER, self._source_stamp, key, zlib.crc32(content)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _Labelled(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # a damaged pickle may raise anything
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except Exception:
            with suppress(Exception):
                self.flush()  # the index may be what is damaged
                super().save_overload(signature, result)


def enable(dispatcher: Any) -> None:
    """Give a compiled function this cache, unless no folder can hold one."""
    with suppress(RuntimeError, OSError):
        dispatcher._cache = _Cache(dispatcher.py_func)  # noqa: SLF001
