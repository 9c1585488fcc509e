"""A data set that stays in its file, and is read as it is needed."""

import os
import threading
import weakref
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

from mimo_gym._arrays import ComplexArray
from mimo_gym.channels.data import Channels
from mimo_gym.channels.files.formats import archive
from mimo_gym.channels.files.reading import Request, Selection
from mimo_gym.errors import InputError


class OnDisk:
    """Fetches entries by their indices in the file. Each process opens that for itself."""

    def __init__(self, request: Request, finish: Callable[[Channels], Channels]) -> None:
        self._request, self._finish, self._path = request, finish, request.path.absolute()
        self._stamp = self._now()
        self.__setstate__({})

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in ("_request", "_finish", "_path", "_stamp")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._pid, self._lock = 0, threading.Lock()

    def __call__(self, numbers: Sequence[int]) -> ComplexArray:
        if self._now() != self._stamp:
            raise InputError(f"{self._path} has changed since it was loaded: load it again")
        with self._lock:
            if self._pid != os.getpid():
                stack, self._pid = ExitStack(), 0
                weakref.finalize(self, _close, stack, os.getpid())
                self._selection = Selection(
                    stack.enter_context(self._request.open(self._path)), self._request
                )
                self._pid = os.getpid()
            try:
                return self._finish(self._selection.read(numbers)).values.copy()
            except BaseException as error:
                self._pid = 0  # an answer of the HDF5 process may be half read
                if isinstance(error, InputError):
                    raise InputError(f"{self._path}: {error}") from None
                raise

    def _now(self) -> tuple[int, int]:
        try:
            status = archive.split_path(self._path)[0].stat()
        except OSError as error:
            raise InputError(f"cannot read {self._path} any more: {error.strerror}") from None
        return status.st_size, status.st_mtime_ns


def _close(stack: ExitStack, pid: int) -> None:
    if os.getpid() == pid:  # a forked copy must not end its parent's reader
        stack.close()
