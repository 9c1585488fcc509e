"""Writing files so that a reader finds the old content or the new, never a part, and so that a
command loses no file of the user's.
"""

import itertools
import os
import re
import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from mimo_gym._io.seals import is_sealed, seal

# A command's name, the paths that the user gave it, and its way of telling the user.
_outputs: ContextVar[tuple[str, set[Path], Callable[[str], None]]] = ContextVar("outputs")


def is_partial(path: Path) -> bool:
    """Whether `replacing` made this name. A kill leaves such a file behind."""
    return bool(re.fullmatch(r"\.partial-[0-9a-f]{16}(\.\w+)?", path.name))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path with the same suffix, which becomes `path` if the block succeeds."""
    temporary = path.with_name(f".partial-{secrets.token_hex(8)}{path.suffix}")
    try:
        yield temporary
        command, named, say = _outputs.get(("", set(), print))
        if guarded := path.absolute() in named:
            seal(temporary, command)
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if guarded and os.path.lexists(path) and not is_sealed(path, command):
            reason = f"`mimo-gym {command}` did not write it, or it has changed since"
            say(f"Moved {path} to {_set_aside(path)}: {reason}.")
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def sparing(
    command: str, paths: Iterable[Path | None], say: Callable[[str], None]
) -> Iterator[None]:
    """Within the block, `replacing` one of `paths` first moves aside what `command` did not write.

    That happens once the new file is whole, so a command that fails has moved nothing.
    """
    token = _outputs.set((command, {path.absolute() for path in paths if path}, say))
    try:
        yield
    finally:
        _outputs.reset(token)


def _set_aside(path: Path) -> Path:
    """Rename a file, or a link itself, to the first free name like `h.old-1.npz`."""
    if path.is_dir() and not path.is_symlink():
        raise IsADirectoryError(f"cannot write {path}: it is a folder")
    for number in itertools.count(1):
        aside = path.with_name(f"{path.stem}.old-{number}{path.suffix}")
        with suppress(FileExistsError):
            aside.touch(exist_ok=False)  # this reserves the name, even against another process
            break
    try:
        return path.replace(aside)
    except OSError:
        aside.unlink()
        raise
