"""Where the commands print. Results go to standard output, and all else to standard error."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from mimo_gym._io import progress as _progress

# No markup: names and paths from users must print as they are.
output = Console(markup=False, emoji=False, highlight=False)
errors = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)


def progress_bar() -> Progress:
    """A progress display, to use as a context manager. A log or a pipe gets none."""
    label = TextColumn("{task.description}", markup=False)
    columns = label, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    return Progress(*columns, console=errors, disable=not errors.is_terminal)


@contextmanager
def compilation_notice() -> Iterator[None]:
    """Say once what the wait is for, if a kernel has to be compiled in this process."""
    from numba.core import event

    class Notice(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            _progress.compilation.say()

        def on_end(self, _: Any) -> None:
            """Nothing to say."""

    with event.install_listener("numba:compile", Notice()):
        yield
