"""The data files that an agent reads, such as its weights. Like code, they decide runs."""

import hashlib
import importlib.util
import os
import re
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mimo_gym.bench.loading import sources
from mimo_gym.bench.loading.registry import Source
from mimo_gym.bench.suites.model import digest

Inputs = dict[str, str]  # a hash for each path, which is relative if it is in the agent's folder

MISSING = "missing"
_WATCHED = ("open", "os.listdir", "os.scandir")
_MOST = 1000
_SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/usr/lib", "/usr/share", "/var/cache", "/run")
# Compiled libraries open these without Python's knowing, so they are found by name.
_OPENED_UNSEEN = re.compile(
    r"""["']([^"'\n\0]{1,200}\.(?:h5|hdf5|keras|safetensors|onnx|pth?|ckpt|mat|parquet))["']"""
)


@contextmanager
def recorded(source: Source, params: Mapping[str, Any]) -> Iterator[Inputs]:
    """A dict that the end of the block fills. An audit hook stays for the life of the process."""
    inputs: Inputs = {}
    if source.shipped:
        yield inputs
        return
    read, written, listed = set[str](), set[str](), set[str]()

    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event not in _WATCHED or isinstance(arguments[0], int):
            return
        path = os.path.abspath(os.fsdecode(arguments[0] or "."))
        if event == "open":
            (written if arguments[2] & (os.O_WRONLY | os.O_RDWR) else read).add(path)
        elif "importlib" not in sys._getframe(1).f_code.co_filename:  # noqa: SLF001
            listed.add(path)

    folder = source.bundle.folder() if source.bundle else None
    sys.addaudithook(note)
    started = time.time()
    yield inputs
    code = dict(source.bundle.files) if source.bundle else {}
    texts = [
        repr(dict(params)),
        *(c.decode(errors="replace") for n, c in code.items() if n.endswith(".py")),
    ]
    paths = set(map(_source_of, (read | _named(" ".join(texts), folder)) - written))
    # An agent that lists a folder may pick another file from it, such as a newer checkpoint.
    paths |= {
        p.with_name(f"*{p.suffix}") for p in paths if str(p.parent) in listed and p.suffix != ".py"
    }
    for path in sorted(paths):
        inside = folder is not None and path.is_relative_to(folder)
        key = path.relative_to(folder).as_posix() if folder and inside else str(path)
        if key in code or len(inputs) >= _MOST or not _is_users(path, key):
            continue
        with suppress(OSError, ValueError):
            if path.exists() and started < path.stat().st_mtime <= time.time():
                continue  # written during the run, by a library or another process
            if (found := _hash(path)) != MISSING or (inside and path.suffix != ".py"):
                inputs[key] = found
                if folder:  # a copy of the project has it at the same place from the agent
                    inputs[Path(os.path.relpath(path, folder)).as_posix()] = found


def _named(text: str, folder: Path | None) -> set[str]:
    """The files that the text names, near the agent or in the folders that it names."""
    if not (names := set(_OPENED_UNSEEN.findall(text))):
        return set()
    words = set(re.findall(r"""["']([\w./ -]{1,100})["']""", text))
    places = {os.getcwd(), *([str(folder), str(folder.parent)] if folder else [])}
    for _ in range(2):
        places |= set(filter(os.path.isdir, (os.path.join(p, w) for p in places for w in words)))
    files = (os.path.abspath(os.path.join(place, name)) for place in places for name in names)
    return set(filter(os.path.isfile, files))


def _source_of(name: str) -> Path:
    with suppress(ValueError):
        return Path(importlib.util.source_from_cache(name) if name.endswith(".pyc") else name)
    return Path(name)


def _is_users(path: Path, key: str) -> bool:
    """Whether a file is not that of the system, of a library, or of a cache."""
    ours = [
        sys.modules[name].__path__[0] for name in ("mimo_gym", "mimo_agents") if name in sys.modules
    ]
    others = [*_SYSTEM, *ours, *sources.libraries(), str(sources.scratch)]
    folders = Path(key).parts[:-1]
    return not (
        any(path.is_relative_to(other) for other in others)
        or any(name in ("__pycache__", ".cache") or name.endswith("-info") for name in folders)
        or (Path(key).is_absolute() and any(name.startswith(".") for name in path.parts))
    )


def _hash(path: Path) -> str:
    if path.name.startswith("*"):
        return (
            digest(sorted(file.name for file in path.parent.glob(path.name)))[:16]
            if path.parent.is_dir()
            else MISSING
        )
    if not path.is_file():
        return MISSING
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def as_they_are(inputs: Inputs, source: Source) -> Inputs:
    """The same files now. One outside its folder may have been a worker's, so may be gone."""
    root, now = Path(source.bundle.root if source.bundle else ""), {}
    for key in inputs:
        with suppress(OSError):
            if (found := _hash(root / key)) != MISSING or not (
                Path(key).is_absolute() or key.startswith("../")
            ):
                now[key] = found
    return now


def differing(first: Inputs, second: Inputs) -> list[str]:
    """The files that both know, with other contents."""
    return [key for key, value in first.items() if second.get(key, value) != value]
