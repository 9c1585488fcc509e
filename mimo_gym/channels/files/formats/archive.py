"""A channel file inside a zip archive, as data sets are downloaded."""

import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from mimo_gym.channels.files.formats.numpy_files import damage_named
from mimo_gym.errors import InputError

MAX_BYTES = 2**32
_COMPANY = re.compile(
    r"(?i)(^|/)(__MACOSX/|\.(?!/)|readme|licen[cs]e)|\.(md|pdf|png|jpg|py|m|html)$|/$"
)


def split_path(path: Path) -> tuple[Path, str | None]:
    """`data.zip/inner/H.mat` as the archive and the member, and any other path as it is."""
    if not path.exists():
        for parent in path.parents:
            if parent.is_file() and zipfile.is_zipfile(parent):
                return parent, path.relative_to(parent).as_posix()
    return path, None


def names_in(file: BinaryIO) -> list[str]:
    """Those of a zip's members."""
    with damage_named():
        return zipfile.ZipFile(file).namelist()


def only_member(names: list[str]) -> str | None:
    """The one file that could hold channels, or `None` if this is a `.npz`."""
    if "[Content_Types].xml" in names:
        raise InputError("it is a spreadsheet or another Office file: save it as CSV")
    found = [name for name in names if not _COMPANY.search(name)]
    other = any(name.lower().endswith((".mat", ".h5", ".hdf5", ".csv", ".npz")) for name in found)
    if not found or (not other and any(name.endswith((".npy", "data.pkl")) for name in found)):
        return None
    if len(found) > 1:
        listed = ", ".join(found[:20])
        raise InputError(f"it holds several files. Add one to its path, after a slash: {listed}")
    return found[0]


@contextmanager
def unpacked(file: BinaryIO, name: str) -> Iterator[Path]:
    """A temporary copy of a member."""
    with tempfile.TemporaryDirectory(prefix="mimo-gym-") as folder:
        path = Path(folder, "member")
        with damage_named(), zipfile.ZipFile(file) as archive:
            name = f"./{name}" if f"./{name}" in archive.namelist() else name
            if name not in archive.namelist():
                raise InputError(f"it holds only {', '.join(archive.namelist()[:20])}")
            member = archive.getinfo(name)
            if member.flag_bits & 1:
                raise InputError(f"{name} is encrypted: unpack it first")
            if member.file_size > min(MAX_BYTES, shutil.disk_usage(folder).free // 2):
                raise InputError(
                    f"{name} has {member.file_size:,} bytes; the limit in a zip is {MAX_BYTES:,}, "
                    "or half the free temporary space: unpack it first"
                )
            with archive.open(member) as source, path.open("wb") as target:
                shutil.copyfileobj(source, target)
        yield path
