"""A time limit on the process of one call."""

import faulthandler
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic
from typing import IO, Any

from numba.core import event

LOADING_SECONDS = 60.0  # importing an agent may take this long, or as long as a run if that is more
log: IO[str] = sys.stderr


@contextmanager
def limited(seconds: float) -> Iterator[None]:
    """End the process if the block lasts longer. The clock stops while numba compiles."""
    timer = _Timer(seconds)
    with event.install_listener("numba:compiler_lock", timer):
        timer.on_end()
        try:
            yield
        finally:
            timer.on_start()


class _Timer(event.Listener):  # type: ignore[misc]
    """`faulthandler`'s timer needs no interpreter lock, so it also ends a hang in compiled code."""

    def __init__(self, seconds: float) -> None:
        self._left, self._pauses, self._pid = seconds, 1, os.getpid()

    def on_start(self, _: Any = None) -> None:
        self._pauses += 1
        # A process that the agent forks lacks the timer's thread, and would wait for it for ever.
        if self._pauses == 1 and os.getpid() == self._pid:
            faulthandler.cancel_dump_traceback_later()
            self._left -= monotonic() - self._since

    def on_end(self, _: Any = None) -> None:
        self._pauses -= 1
        if self._pauses == 0 and os.getpid() == self._pid:
            self._since: float = monotonic()
            seconds = min(max(self._left, 1e-3), threading.TIMEOUT_MAX)  # 49 days on Windows
            faulthandler.dump_traceback_later(seconds, exit=True, file=log)
