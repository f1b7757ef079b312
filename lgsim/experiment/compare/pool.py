"""The work that `compare` keeps. Each piece is under the hash of its own inputs, so alternatives
share what they can, and a changed spec redoes only what has changed."""

import json
from dataclasses import dataclass, field
from typing import Any, Self

import h5py
import numpy as np

from lgsim.comparison.probes import Probe
from lgsim.experiment.results import DRAFTS, Result
from lgsim.experiment.stages.sweeps import point_tree, progress_from
from lgsim.experiment.trees import Tree
from lgsim.simulation.runner import Progress


@dataclass(eq=False)
class Pool:
    """Models, schemes and codes, finished probes, and the counts of unfinished ones."""

    stages: dict[str, Result] = field(default_factory=dict)
    probes: dict[str, Probe] = field(default_factory=dict)
    running: dict[str, Progress[Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, result: Result | None) -> Self:
        """The inverse of `tree`."""
        if not result:
            return cls()
        data, probes = result.data, json.loads(result.data["probes"].item())
        stages = {
            name: Result(json.loads(x["summary"].item()), x["data"], x["complete"])
            for name, x in data["stages"].items()
        }
        running = {name: progress_from(tree) for name, tree in data["running"].items()}
        return cls(stages, {name: Probe(**probe) for name, probe in probes.items()}, running)

    def tree(self) -> Tree:
        """To be stored."""
        stages = {
            name: {"summary": _text(x.summary), "data": x.data, "complete": x.complete}
            for name, x in self.stages.items()
        }
        return {
            "stages": stages,
            "probes": _text({name: vars(probe) for name, probe in self.probes.items()}),
            "running": {name: point_tree(progress) for name, progress in self.running.items()},
        }

    def __or__(self, other: "Pool") -> "Pool":
        """All of both; of the same piece, whichever has got further."""
        stages = sorted([*other.stages.items(), *self.stages.items()], key=lambda x: _reach(x[1]))
        probes = other.probes | self.probes
        running = sorted([*other.running.items(), *self.running.items()], key=lambda x: x[1].units)
        return Pool(dict(stages), probes, {name: x for name, x in running if name not in probes})


def _reach(result: Result) -> tuple[bool, int]:
    return result.complete, len(result.data.get(DRAFTS, ()))


def _text(value: object) -> np.ndarray:
    return np.array(json.dumps(value, allow_nan=False), h5py.string_dtype())
