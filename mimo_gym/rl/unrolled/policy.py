"""A policy's weights, and the file that holds them."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from mimo_gym._arrays import Array, FloatArray
from mimo_gym._io.files import replacing
from mimo_gym.errors import InputError
from mimo_gym.rl.unrolled.links import GOALS
from mimo_gym.rl.unrolled.network import SHAPES

FORMAT = 1
DEPTH = 24
_KIND = "mimo-gym unrolled policy"
_MAX_BYTES = 2**25


@dataclass(eq=False)
class Policy:
    """The file is a NumPy archive of plain arrays, with a JSON text as `about`. It runs no code.

    Attributes:
        networks: One for each goal that it was trained for.
        recipe: What `train` was asked for.
        steps: The scored actions behind it, in so many `updates`.
        seen: The names of the networks that it trained on, or `None` if they are too many.
        curve: Rows of the steps so far, and then each problem's mean objective on fixed channels.
        moments: Adam's state, until the training ends.
    """

    networks: dict[str, dict[str, FloatArray]]
    recipe: dict[str, Any] = field(default_factory=dict)
    steps: int = 0
    updates: int = 0
    seen: list[str] | None = field(default_factory=list)
    curve: list[list[float]] = field(default_factory=list)
    moments: dict[str, Array] = field(default_factory=dict)

    def save(self, path: Path) -> None:
        about = {"kind": _KIND, "format": FORMAT}
        about |= {
            key: getattr(self, key) for key in ("recipe", "steps", "updates", "seen", "curve")
        }
        arrays: dict[str, Any] = {f"adam/{name}": part for name, part in self.moments.items()}
        for goal, network in self.networks.items():
            arrays |= {f"{goal}/{name}": part for name, part in network.items()}
        text = np.frombuffer(json.dumps(about).encode(), np.uint8)
        with replacing(path) as temporary, temporary.open("wb") as file:
            np.savez_compressed(file, about=text, **arrays)

    @classmethod
    def read(cls, path: Path) -> Self:
        if not path.is_file():
            raise InputError(f"the policy {path} does not exist")
        try:
            arrays = _arrays(path)
            about = json.loads(arrays["about"].tobytes())
            if about["kind"] != _KIND:
                raise ValueError("it is of another kind")
            if about["format"] == FORMAT:
                return cls._of(about, arrays)
        except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError) as error:
            cause = f"it has no {error}" if isinstance(error, KeyError) else error
            raise InputError(
                f"{path.name} is not a policy from `mimo-gym train --policy unrolled`: {cause}"
            ) from None
        raise InputError(
            f"{path.name} has the format {about['format']!r}, and this release reads {FORMAT}: "
            "upgrade mimo-gym"
        )

    @classmethod
    def _of(cls, about: dict[str, Any], arrays: Mapping[str, Array]) -> Self:
        goals = [goal for goal in GOALS if any(name.startswith(f"{goal}/") for name in arrays)]
        networks = {
            goal: {n: arrays[f"{goal}/{n}"].astype(float) for n in SHAPES} for goal in goals
        }
        for goal, network in networks.items():
            for name, part in network.items():
                if part.shape != SHAPES[name] or not np.isfinite(part).all():
                    raise ValueError(f"{goal}/{name} must be finite, of shape {SHAPES[name]}")
        if not networks:
            raise ValueError("it holds no weights")
        moments = {name[5:]: part for name, part in arrays.items() if name.startswith("adam/")}
        steps, updates = int(about["steps"]), int(about["updates"])
        return cls(
            networks, dict(about["recipe"]), steps, updates, about["seen"], about["curve"], moments
        )


def _arrays(path: Path) -> dict[str, Array]:
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > _MAX_BYTES:
            raise ValueError(f"it holds more than {_MAX_BYTES // 2**20} MiB")
    try:
        with np.load(path, allow_pickle=False) as file:
            return dict(file)
    except MemoryError:
        raise ValueError("an array's header is damaged") from None
