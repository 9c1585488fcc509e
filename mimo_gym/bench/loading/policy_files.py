"""The files of a saved policy. The code that reads them is found through an entry point."""

import dataclasses
import os
import re
from importlib import metadata
from pathlib import Path

from mimo_gym.bench.agents.protocol import Agent
from mimo_gym.bench.loading.sources import Bundle
from mimo_gym.errors import InputError

POLICY_GROUP = "mimo_gym.policies"


def is_policy(spec: str) -> bool:
    """Whether an agent's name is the path of a saved policy."""
    return spec.lower().endswith((".zip", ".npz"))


def load_policy(path: Path, *statistics: Path) -> type[Agent]:
    """The agent class for a saved policy, with the file of its statistics if that is named."""
    kind = "npz" if path.suffix.lower() == ".npz" else "zip"
    (policies,) = metadata.entry_points(group=POLICY_GROUP, name=kind)
    found: type[Agent] = policies.load().load(path, *statistics)
    return found


def statistics_files(policy: Path) -> list[Path]:
    """The files beside a saved policy that may hold its `VecNormalize`, likeliest first."""
    stem, folder = policy.stem, policy.parent
    checkpoint = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", stem)  # as CheckpointCallback has it
    words = ("vecnormalize", "vec_normalize")
    names = [f"{stem}{joint}{word}" for joint in "._-/" for word in words]
    files = [folder / f"{name}.pkl" for name in (*names, checkpoint, stem, *words)]
    files += sorted(folder.glob("*-v[0-9]*/vecnormalize.pkl"))  # the RL Zoo's, named after the env
    return [
        file
        for file in dict.fromkeys(files)
        if os.path.isfile(file) and file.stat().st_size < 2**24
    ]


def policy_bundle(spec: str, folder: Path, named: object) -> Bundle:
    """A saved policy with the statistics that are `named`, or else with all that lie beside it."""
    bundle = Bundle.of_file("agent", folder, spec)
    if not spec.lower().endswith(".zip"):
        return bundle
    if named is None:
        beside = statistics_files(Path(bundle.root, bundle.main))
        data = {file.relative_to(bundle.root).as_posix(): file.read_bytes() for file in beside}
        return dataclasses.replace(bundle, data=data)
    if not isinstance(named, str | os.PathLike):
        raise InputError(f"statistics must be the path of a saved VecNormalize, not {named!r}")
    if not (file := folder / Path(named).expanduser()).is_file():
        raise InputError(f"the file of statistics {file} does not exist")
    files = {**bundle.files, f"statistics/{file.name}": file.read_bytes()}
    return dataclasses.replace(bundle, files=files)
