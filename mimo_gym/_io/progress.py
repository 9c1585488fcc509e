"""A line on standard error, for work that turns out to take long."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

PATIENCE = 2.0  # seconds
silenced = False  # in the workers of a run, which has its own display


def is_watched() -> bool:
    """Whether standard error is a terminal or a notebook, and not a log or a pipe."""
    if type(sys.stderr).__module__.startswith("ipykernel"):
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # it may be None, or closed
        return False


class _Compilation:
    """Tells a terminal or a notebook, once, when compiling has taken a while in all."""

    def __init__(self) -> None:
        self.said, self.depth, self.seconds = False, 0, 0.0

    def say(self) -> None:
        if not self.said:
            self.said = True
            message = "Compiling the numerical kernels. Later runs load them from a cache."
            print(message, file=sys.stderr, flush=True)

    @contextmanager
    def under_way(self) -> Iterator[None]:
        timer, started = threading.Timer(max(PATIENCE - self.seconds, 0), self.say), monotonic()
        if is_watched() and not (self.said or self.depth or silenced):
            timer.daemon = True
            timer.start()
        self.depth += 1
        try:
            yield
        finally:
            timer.cancel()
            self.depth -= 1
            self.seconds += (monotonic() - started) * (self.depth == 0)


compilation = _Compilation()


@contextmanager
def slow_notice(status: Callable[[], str], wanted: bool = True) -> Iterator[None]:
    """Show `status()` once the block has lasted a while: in place, and only if a person watches."""
    if silenced or not wanted or not is_watched():
        yield
        return
    done, started, stream = threading.Event(), monotonic(), sys.stderr

    def show() -> None:
        wait, line = PATIENCE, ""
        while not done.wait(wait):
            if compilation.depth:  # that has its own notice
                continue
            line = f"{status()}, {monotonic() - started:.0f} s".ljust(len(line))
            print(line, end="\r", file=stream, flush=True)
            wait = 0.5
        if line:
            print(" " * len(line), end="\r", file=stream, flush=True)

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
