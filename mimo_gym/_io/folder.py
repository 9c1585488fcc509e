"""An output folder, in which only files that we provably wrote are ever replaced."""

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import filelock

from mimo_gym._io.files import replacing
from mimo_gym.errors import InputError

FORMAT = 1


@dataclass(frozen=True)
class OutputFolder:
    """A folder with a ledger of the hashes of what was written into it.

    Attributes:
        looks_ours: For a folder without a ledger, whether a file seems to be ours. Since it may
            have been edited, a copy is kept.
    """

    path: Path
    looks_ours: Callable[[Path], bool]

    @property
    def _private(self) -> Path:
        return self.path / ".mimo-gym"

    @contextmanager
    def claimed(self, names: Iterable[str]) -> Iterator[None]:
        """Make the folder and keep other commands out, unless the files `names` are another's."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file, not a folder")
        with ExitStack() as stack:
            if not self._private.exists():  # a refusal then leaves no trace
                self._require_ours(names := list(names))
            self._private.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(filelock.FileLock(self._private / "lock", timeout=0))
            except filelock.Timeout:
                raise InputError(f"another mimo-gym run is writing to {self.path}") from None
            except (OSError, RuntimeError):  # some network file systems have no locks
                pass
            self._require_ours(names)
            yield

    @contextmanager
    def publishing(self, say: Callable[[str], None]) -> Iterator[Path]:
        """An empty folder, whose files then move into the claimed one: all of them, or none.

        `say` tells the user of each earlier file of which a copy is kept.
        """
        staging, kept = self._private / "new", self._private / "replaced"
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir()
        try:
            yield staging
            files = sorted(file for file in staging.rglob("*") if file.is_file())
            new = {file.relative_to(staging).as_posix(): _hash(file) for file in files}
            self._require_ours(new)
            ledger = self._ledger()
            for name, hashed in new.items():
                target = self.path / name
                old = [_hash(target)] if target.exists() else []
                if old and name not in ledger:
                    (kept / name).parent.mkdir(parents=True, exist_ok=True)
                    shutil.copy2(target, kept / name)
                    say(f"The earlier {target} is kept in {kept}")
                ledger[name] = [hashed, *old]  # either is ours, wherever a kill comes
            with replacing(self._private / "written.json") as temporary:
                temporary.write_text(json.dumps({"format": FORMAT, "files": ledger}, indent=1))
            for name in new:
                (self.path / name).parent.mkdir(parents=True, exist_ok=True)
                (staging / name).replace(self.path / name)
        finally:
            shutil.rmtree(staging, ignore_errors=True)

    def _ledger(self) -> dict[str, list[str]]:
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            files = json.loads((self._private / "written.json").read_bytes())["files"]
            return {name: list(hashes) for name, hashes in files.items()}
        return {}

    def _require_ours(self, names: Iterable[str]) -> None:
        ledger = self._ledger()
        for name in names:
            if not os.path.lexists(file := self.path / name):
                continue
            known = name in ledger
            if not file.is_file() or not (
                _hash(file) in ledger[name] if known else self.looks_ours(file)
            ):
                fault = "has changed since mimo-gym wrote it" if known else "is not from mimo-gym"
                raise InputError(
                    f"{file} {fault}, and would be replaced: move it, or choose another folder"
                )


def _hash(path: Path) -> str:
    """Git may change the line ends, which is no edit."""
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()[:32]
