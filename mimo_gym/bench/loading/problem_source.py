"""A problem that a user names, as a value that can be sent to a worker."""

import pickle
import sys
from dataclasses import dataclass
from pathlib import Path

import cloudpickle

from mimo_gym.bench.loading.sources import Bundle, explained, is_installed
from mimo_gym.errors import InputError
from mimo_gym.families import FAMILIES, SHIPPED, Family, family
from mimo_gym.families.registry import add

_loaded: dict[tuple[str, str], Family] = {}


@dataclass(frozen=True)
class ProblemSource:
    """Where a problem is registered.

    Attributes:
        name: The problem's.
        bundle: The file that registers it, if the user named one.
    """

    name: str
    bundle: Bundle | None = None

    @classmethod
    def locate(cls, spec: object, folder: Path) -> "ProblemSource":
        """From `name` or `file.py:name`, with paths starting from `folder`."""
        place, _, name = str(spec).rpartition(":")
        if name.endswith(".py") or (place and not place.endswith(".py")):
            raise InputError(f"a problem in a file is named like my_problem.py:ic-fair: {spec!r}")
        return cls(name, Bundle.of_file("problem", folder, place) if place else None)

    def load(self) -> Family:
        """The problem's record. Its file is run the first time."""
        if self.bundle is None:
            return family(self.name)
        key = self.bundle.digest, self.name
        if key not in _loaded or _loaded[key] is not FAMILIES.get(self.name):
            with explained(f"the problem {self.name!r}", self.bundle), self.bundle.imported():
                _loaded[key] = family(self.name)
            sys.path.append(str(self.bundle.folder()))  # for imports inside its methods
        return _loaded[key]

    def __reduce__(self) -> tuple[object, tuple[object, ...]]:
        """A problem that was registered by hand travels whole, since no worker could find it."""
        if self.bundle is not None or self.name in SHIPPED:
            return ProblemSource, (self.name, self.bundle)
        record = self.load()
        home = sys.modules.get(type(record.utility).__module__)
        local = home is not None and not is_installed(home) and home.__name__[:9] != "mimo_gym."
        if local:
            cloudpickle.register_pickle_by_value(home)
        try:
            return _arrive, (self.name, cloudpickle.dumps(record))
        finally:
            if local:
                cloudpickle.unregister_pickle_by_value(home)


def _arrive(name: str, record: bytes) -> ProblemSource:
    add(pickle.loads(record), replace=True)
    return ProblemSource(name)
