"""A user's code as a value: it can be hashed, and sent to a worker that shares no disk."""

import ast
import atexit
import hashlib
import importlib
import importlib.util
import os
import shutil
import site
import sys
import sysconfig
import tempfile
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from types import ModuleType, SimpleNamespace

from mimo_gym.errors import InputError, MissingExtraError
from mimo_gym.kernels.jit import caching_in

scratch: Path | None = None  # where copies go, in a process whose fork server removes them
_folders: dict[str, Path] = {}
_NEVER_HIDDEN = {*sys.stdlib_module_names, "__main__", "mimo_gym", "mimo_agents", "numpy"}


@dataclass(frozen=True)
class Bundle:
    """A file, and the Python files under the same root that it imports, directly or not.

    Attributes:
        root: The folder that imports start from, on the machine where the files were read.
        files: The content for each path relative to `root`. The first is the file itself.
        data: More files that travel with it, and are not part of its hash.
    """

    root: str
    files: Mapping[str, bytes] = field(repr=False)
    data: Mapping[str, bytes] = field(default_factory=dict, repr=False)

    @classmethod
    def read(cls, root: Path, path: Path, within: str = "") -> "Bundle":
        """Follow the imports of `path`, but only into the top-level package `within`, if given."""
        files: dict[str, bytes] = {}
        waiting = [path]
        while waiting:
            file = waiting.pop(0)
            relative = file.relative_to(root)
            if relative.as_posix() in files:
                continue
            content = files[relative.as_posix()] = file.read_bytes()
            if file.suffix == ".py":
                names = [relative.parts[:-1], *_imports(content, relative.parts[:-1])]
                waiting += [
                    found
                    for name in names
                    if name and within in ("", name[0])
                    for found in module_files(root, name)
                ]
        return cls(str(root), files)

    @classmethod
    def of_file(cls, what: str, folder: Path, name: str) -> "Bundle":
        """The bundle of a file that a user named, from `folder`."""
        given = folder / Path(name).expanduser()
        path = given.resolve()
        if not path.is_file():
            raise InputError(f"the {what}'s file {path} does not exist")
        # A link's data lie beside the link, unless the code that it imports lies beside its target.
        places = dict.fromkeys((given.parent.resolve() / given.name, path))
        found = [cls.read(place.parent, place) for place in places if place.suffix == path.suffix]
        return max(found, key=lambda bundle: len(bundle.files))

    @property
    def main(self) -> str:
        """The relative path of the file itself."""
        return next(iter(self.files))

    @cached_property
    def digest(self) -> str:
        """A hash of the contents. Moving the files, or changing their line ends, keeps it."""
        digest = hashlib.sha256()
        for name, content in self.files.items():
            same = content.replace(b"\r\n", b"\n") if name.endswith(".py") else content
            digest.update(hashlib.sha256(same).digest())
        return digest.hexdigest()

    def folder(self) -> Path:
        """Where the files are: `root` if it still holds them, or else a temporary copy."""
        root, files = Path(self.root), {**self.files, **self.data}
        with suppress(OSError):
            if all((root / name).read_bytes() == content for name, content in files.items()):
                return root
        key = f"{self.digest}/{self.root}/{self.main}/{hash(tuple(self.data.items()))}"
        if key not in _folders:
            copy = _folders[key] = Path(tempfile.mkdtemp(prefix="mimo-gym-agent-", dir=scratch))
            atexit.register(shutil.rmtree, copy, ignore_errors=True)
            for name, content in files.items():
                (copy / name).parent.mkdir(parents=True, exist_ok=True)
                (copy / name).write_bytes(content)
        return _folders[key]

    @contextmanager
    def imported(self, module: str = "") -> Iterator[ModuleType]:
        """The file, or `module` of a package, freshly run as `python` would from its folder.

        The block ends by forgetting what was imported from there, so that another folder's modules
        of the same names, or this one's next use, start anew.
        """
        folder = self.folder()
        name = module or _module_name(Path(self.main).stem)
        hidden = {key: sys.modules.pop(key) for key in self._in_the_way(folder, name)}
        before, writing = set(sys.modules), sys.dont_write_bytecode
        sys.path.insert(0, str(folder))
        sys.dont_write_bytecode = True  # a cached copy can outlive an edit within one second
        importlib.invalidate_caches()
        try:
            with caching_in(_cache_folder(folder, name)):
                yield importlib.import_module(name) if module else self._run(name, folder)
        finally:
            sys.dont_write_bytecode = writing
            for key in [key for key in sys.modules.keys() - before if _is_from(key, folder)]:
                del sys.modules[key]
            if not module:
                sys.modules.pop(name, None)
            sys.modules.update(hidden)
            with suppress(ValueError):
                sys.path.remove(str(folder))

    def _run(self, name: str, folder: Path) -> ModuleType:
        spec = importlib.util.spec_from_file_location(name, folder / self.main)
        assert spec is not None
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        exec(compile(self.files[self.main], str(spec.origin), "exec"), vars(module))
        return module

    def _in_the_way(self, folder: Path, name: str) -> list[str]:
        """The imported modules that would be taken for the folder's own."""
        own = {file.split("/")[0].removesuffix(".py") for file in self.files if file != self.main}
        tops = {key.partition(".")[0] for key in sys.modules} - _NEVER_HIDDEN
        rivals = {
            top
            for top in tops
            if top in own
            or (module_files(folder, (top,)) and not is_installed(sys.modules.get(top)))
        }
        rivals = {top for top in rivals if not _is_from(top, folder)}
        return [key for key in sys.modules if key == name or key.partition(".")[0] in rivals]


def _cache_folder(folder: Path, name: str) -> str:
    """numba's cache names a function's module, which the user's own scripts may name otherwise."""
    return str(Path(os.environ.get("NUMBA_CACHE_DIR") or folder / "__pycache__", f"as-{name}"))


@contextmanager
def explained(what: str, bundle: Bundle | None) -> Iterator[None]:
    """Turn whatever goes wrong in loading a user's code into one message, with its line."""
    try:
        yield
    except (InputError, MissingExtraError):
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [f for f in frames if bundle and f.filename.startswith(bundle.root)]
        line = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
        where = "" if isinstance(error, SyntaxError) else line
        raise InputError(f"cannot load {what}: {type(error).__name__}: {error}{where}") from error


def is_installed(module: object) -> bool:
    """Whether a module is part of Python, or of a package in its library."""
    file = getattr(module, "__file__", None)
    return bool(file) and ("site-packages" in str(file) or str(file).startswith(libraries()))


@cache
def libraries() -> tuple[str, ...]:
    """The folders of Python's own modules, and of installed packages."""
    on_path = (place for place in sys.path if Path(place).name == "site-packages")
    return (
        *site.getsitepackages(),
        site.getusersitepackages(),
        sysconfig.get_path("stdlib"),
        *on_path,
    )


def _is_from(name: str, folder: Path) -> bool:
    """Whether the module `name` was found through `folder`, and not in a library below it."""
    top = name.partition(".")[0]
    attributes = getattr(sys.modules.get(top), "__dict__", {})
    places = [attributes.get("__file__") or "", *attributes.get("__path__", ())]
    return top not in _NEVER_HIDDEN and any(
        Path(place) in (folder / top, folder / f"{top}.py") for place in places
    )


def _module_name(stem: str) -> str:
    """The file's own name, by which pickle and numba's cache find it, unless a library has that."""
    taken = stem in _NEVER_HIDDEN or "." in stem
    if not taken:
        with suppress(ValueError):
            spec = importlib.util.find_spec(stem)
            taken = spec is not None and is_installed(SimpleNamespace(__file__=spec.origin))
    return f"_mimo_gym_{stem.replace('.', '_')}" if taken else stem


def module_files(root: Path, name: tuple[str, ...]) -> list[Path]:
    """The files under `root` that importing a dotted name would run, outermost first."""
    prefixes = [root.joinpath(*name[:length]) for length in range(1, len(name) + 1)]
    options = [
        (prefix / "__init__.py", prefix.with_name(f"{prefix.name}.py")) for prefix in prefixes
    ]
    return [file for pair in options for file in pair if file.is_file()]


def _imports(source: bytes, package: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """Every dotted name that the source may import."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # running the file reports it
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            base += tuple(node.module.split(".")) if node.module else ()
            yield from ((*base, alias.name) for alias in node.names)
