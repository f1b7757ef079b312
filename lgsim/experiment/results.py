"""The results file.

It is never changed in place. Each save builds a whole new file and renames it over the old one, so
a reader, a crash or a second writer only ever meets a complete file, and no lock is needed.
"""

import io
import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from lgsim import __version__, limits
from lgsim.errors import InputError, RunError
from lgsim.experiment.replacing import replace_file, turn_to_write
from lgsim.experiment.trees import Tree, read_tree, write_tree
from lgsim.signals import signals_deferred

FORMAT_VERSION = 1
EARLIER = "earlier"  # the group that keeps error counts whose inputs have since changed

_BOOKKEEPING = ("key", "spec", "complete", "rests_on", "summary", "points")
_KEPT_WHEN_OUTDATED = ("ber",)


@dataclass(frozen=True, eq=False)
class Result:
    """What a stage found: the JSON that its command prints, and arrays besides."""

    summary: dict[str, Any]
    data: Tree = field(default_factory=dict)
    complete: bool = True
    key: str = ""  # the hash of the stage's inputs
    spec: str = ""  # the resolved spec that it was last computed from
    rests_on: dict[str, str] = field(default_factory=dict)  # the keys of the stages that it read

    def stamped_like(self, other: "Result") -> "Result":
        """This result, as coming from the other's inputs."""
        return replace(self, key=other.key, spec=other.spec, rests_on=other.rests_on)


class ResultsFile:
    """One HDF5 file with a group for each stage. It need not exist yet."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @contextmanager
    def _open(self) -> Iterator[h5py.File]:
        limits.require_file(self.path, 1 << 62)
        try:
            with h5py.File(self.path, "r", locking=False) as file:
                version = file.attrs.get("format_version")
                if not isinstance(version, np.integer) or "lgsim_version" not in file.attrs:
                    raise InputError(f"{self.path} is not an lgsim results file")
                if version > FORMAT_VERSION:
                    raise InputError(
                        f"{self.path} has format version {version}, "
                        f"from lgsim {file.attrs['lgsim_version']}; "
                        f"lgsim {__version__} reads up to version {FORMAT_VERSION}. "
                        "Upgrade to a newer lgsim"
                    )
                yield file
        except (OSError, KeyError, RuntimeError, json.JSONDecodeError) as error:
            raise InputError(
                f"{self.path} is not a readable lgsim results file ({error})"
            ) from None

    def exists(self) -> bool:
        """Whether there is anything to read. An empty file, as from mktemp, counts as none."""
        return self.path.exists() and not (self.path.is_file() and self.path.stat().st_size == 0)

    def require_writable(self) -> None:
        """Refuse, before any work, a place where saving would fail or destroy something else."""
        folder = Path(os.path.realpath(self.path)).parent
        if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
            raise InputError(f"cannot write {self.path}: {folder} is not a writable folder")
        if self.exists():
            self.summaries()

    def summaries(self) -> dict[str, dict[str, Any]]:
        """The JSON of each stage in the file."""
        with self._open() as file:
            return {
                name: json.loads(group["summary"][()])
                for name, group in file.items()
                if name != EARLIER
            }

    def attributes(self, name: str) -> dict[str, Any]:
        """One attribute, such as "key" or "spec", of each stage in the file."""
        if not self.exists():
            return {}
        with self._open() as file:
            return {
                stage: group.attrs[name] for stage, group in file.items() if name in group.attrs
            }

    def outdated(self) -> list[str]:
        """The stages that rest on another version of a stage than the one that the file has now."""
        keys = self.attributes("key")
        with self._open() as file:
            parents = {name: dict(file[name]["rests_on"].attrs) for name in keys}
        return [
            name
            for name in keys
            if any(keys.get(parent, key) != key for parent, key in parents[name].items())
        ]

    def read(self, stage: str, key: str | None = None) -> Result | None:
        """A stage's result, if the file has one; with `key`, only one for those inputs."""
        if not self.exists():
            return None
        with self._open() as file:
            for group in (file.get(stage), file.get(f"{EARLIER}/{stage}-{key}")):
                if group is not None and key in (None, group.attrs["key"]):
                    tree = read_tree(group)
                    data = {name: value for name, value in tree.items() if name not in _BOOKKEEPING}
                    return Result(
                        json.loads(tree["summary"].item()),
                        data,
                        tree["complete"],
                        tree["key"],
                        tree["spec"],
                        tree["rests_on"],
                    )
        return None

    def save(self, spec: str, results: Callable[[], Mapping[str, Result]]) -> None:
        """Store stages and keep the others. `results` is called once other writers are held off,
        so that it can take in what they saved."""
        target = Path(os.path.realpath(self.path))
        with signals_deferred(), turn_to_write(target.parent):
            fresh, image = results(), io.BytesIO()
            # In memory first: HDF5 does not survive a full disk, but a plain write does.
            with ExitStack() as stack:
                old = stack.enter_context(self._open()) if self.exists() else {}
                new = stack.enter_context(h5py.File(image, "w"))
                new.attrs.update(
                    format_version=FORMAT_VERSION, lgsim_version=__version__, spec=spec
                )
                _carry_over(old, new, fresh)
                for name, result in fresh.items():
                    _write_result(new.create_group(name), result)
            try:
                replace_file(target, image.getbuffer())
            except OSError as error:
                raise RunError(
                    f"cannot save {self.path}: {error.strerror}. What it held before is intact"
                ) from None


def _carry_over(old: Any, new: h5py.File, fresh: Mapping[str, Result]) -> None:
    revived = {f"{name}-{result.key}" for name, result in fresh.items()}
    for name, group in old.get(EARLIER, {}).items():
        if name not in revived:
            new.copy(group, f"{EARLIER}/{name}")
    for name, group in old.items():
        if name == EARLIER:
            continue
        if name not in fresh:
            new.copy(group, name)
        elif name in _KEPT_WHEN_OUTDATED and group.attrs["key"] != fresh[name].key:
            new.copy(group, f"{EARLIER}/{name}-{group.attrs['key']}")


def _write_result(group: h5py.Group, result: Result) -> None:
    write_tree(
        group,
        {
            **result.data,
            "key": result.key,
            "spec": result.spec,
            "complete": result.complete,
            "rests_on": result.rests_on,
        },
    )
    group["summary"] = json.dumps(result.summary, allow_nan=False)
    if points := result.summary.get("points"):
        numeric = [
            name for name in points[0] if all(isinstance(p.get(name), int | float) for p in points)
        ]
        write_tree(
            group, {"points": {name: np.array([p[name] for p in points]) for name in numeric}}
        )
