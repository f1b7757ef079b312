"""The `ber` stage."""

import os
import threading
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lgsim.channels import DiscreteChannel
from lgsim.errors import InputError
from lgsim.experiment.experiment import Experiment
from lgsim.experiment.results import Result
from lgsim.experiment.runner import NO_LIMIT, StopRule
from lgsim.experiment.setting import Setting
from lgsim.experiment.stages.codes import stored_matrices
from lgsim.experiment.stages.error_rates import ber_result
from lgsim.experiment.stages.scheme import system_inputs
from lgsim.experiment.stages.sweeps import Points, SweepStage, run_sweep
from lgsim.experiment.trees import Tree
from lgsim.ldpc import ParityChecks
from lgsim.schemes.link import Link, LinkOptions
from lgsim.schemes.rates import Counts
from lgsim.schemes.receiver import Receiver
from lgsim.schemes.scheme import Scheme

_CHUNK_BITS = 1 << 17
_LARGEST_CHUNK = 1024
_DEFAULT_FRAME_ERRORS = 100
_DEFAULT_BITS, _DEFAULT_FRAMES = 200_000_000, (100, 100_000)
_building = threading.Lock()


@dataclass(eq=False)
class _BerSimulation:
    """Travels to a worker as its parts, and builds its link there once."""

    seed: int
    chunk_units: int
    parts: tuple[Scheme, DiscreteChannel, Receiver, dict[int, ParityChecks], LinkOptions]
    stage: str = "ber"
    unit: str = "frames"
    _link: Link | None = field(default=None, init=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_link": None}

    def link(self) -> Link:
        with _building:
            self._link = self._link or Link(*self.parts)
        return self._link

    def count(self, esn0_db: float, rng: np.random.Generator, size: int, units: int) -> Counts:
        outcome = self.link().simulate(esn0_db, rng, size, units)
        # The codes, and then the frame as a whole.
        errors = np.vstack([outcome.bit_errors, outcome.bit_errors.sum(axis=0)])
        return {
            "units": np.array(units),
            "frame_errors": np.array(np.count_nonzero(errors[-1])),
            "failures": np.count_nonzero(errors, axis=1),
            "bit_errors": errors.sum(axis=1),
            "squared_bit_errors": (errors.astype(float) ** 2).sum(axis=1),
            "iterations": outcome.iterations.sum(axis=1),
            "squared_iterations": (outcome.iterations**2).sum(axis=1),
            "histograms": outcome.histograms,
        }


def stop_rule(setting: Setting, frame_bits: int) -> StopRule:
    """The `ber` section's limits, with the defaults that make every point end."""
    section = setting.spec.ber
    default = (
        NO_LIMIT
        if section.max_time
        else int(np.clip(_DEFAULT_BITS // frame_bits, *_DEFAULT_FRAMES))
    )
    errors = section.frame_errors or (
        None if section.max_frames or section.max_time else _DEFAULT_FRAME_ERRORS
    )
    return StopRule(min(section.max_frames or default, NO_LIMIT), errors, section.max_time)


class BerStage(SweepStage):
    name = "ber"

    def needs(self, setting: Setting) -> tuple[str, ...]:
        return ("codes",)

    def check(self, setting: Setting) -> dict[str, Any]:
        return {"ber_points": len(setting.sweep("ber", 1.0))}

    def inputs(self, experiment: Experiment) -> object:
        spec, digest = experiment.setting.spec, experiment.results["codes"].summary["digest"]
        return (
            system_inputs(experiment),
            digest,
            spec.decoder,
            spec.ber.side_information,
            spec.ber.source,
        )

    def assemble(self, points: Points, *sources: Result) -> Result:
        data = sources[-1].data
        return ber_result(
            {key: points[key] for key in sorted(points)}, data["system"], data["origin"]
        )

    def compute(self, experiment: Experiment, stored: Result | None) -> Result:
        setting, spec = experiment.setting, experiment.setting.spec
        origin = _origin(experiment, stored)
        matrices = stored_matrices(experiment.results["codes"])
        frame_bits = sum(matrix.length for matrix in matrices)
        options = LinkOptions(
            **spec.decoder.model_dump(),
            side_information=spec.ber.side_information,
            source=spec.ber.source,
        )
        parts = (
            experiment.scheme,
            setting.channel,
            setting.receiver,
            dict(enumerate(matrices)),
            options,
        )
        simulation = _BerSimulation(
            spec.seed, int(np.clip(_CHUNK_BITS // frame_bits, 1, _LARGEST_CHUNK)), parts
        )
        with setting.loaded.blaming("codes"):
            system = _system(setting, simulation.link(), matrices, simulation.chunk_units)
        sweep, rule = setting.sweep("ber", system["rate"]), stop_rule(setting, frame_bits)
        return run_sweep(
            experiment,
            simulation,
            sweep,
            rule,
            stored,
            lambda points: ber_result(points, system, origin),
        )


def _origin(experiment: Experiment, stored: Result | None) -> Tree:
    """Which shards the counts belong to, and where their codes are."""
    shard, path = experiment.shard, experiment.file.path
    total = stored.data["origin"]["total"] if stored else shard.total
    if (
        stored
        and shard.total > 1
        and (total, stored.data["origin"]["shards"].tolist()) != (shard.total, [shard.index])
    ):
        raise InputError(
            f"{path} holds other frames than those of shard {shard.index}/{shard.total}; "
            "give each shard a file of its own"
        )
    if stored and shard.total == 1 and len(stored.data["origin"]["shards"]) == 1 < total:
        experiment.reporter.note(
            f"ber: {path} holds one shard, and now gets the frames of the others too"
        )
    lender = experiment.design_file if "codes" in experiment.borrowed else None
    return {
        "total": total,
        "shards": np.array([shard.index]) if shard.total > 1 else np.arange(total),
        "digest": experiment.results["codes"].summary["digest"],
        "codes_file": lender and os.path.relpath(lender.path.absolute(), path.absolute().parent),
    }


def _system(setting: Setting, link: Link, matrices: list[ParityChecks], chunk_frames: int) -> Tree:
    """All that turns counts into a table, so that shards can be merged without their spec."""
    rate = sum(link.data_bits) / link.symbols
    return {
        "rate": rate,
        "data_bits": np.array(link.data_bits),
        "edges": np.array([matrix.edges for matrix in matrices]),
        "frame_bits": sum(matrix.length for matrix in matrices),
        "chunk_frames": chunk_frames,
        "at_zero_db": setting.describe(0.0, rate)
        | {gap: -limit for gap, limit in setting.capacity_limits(rate).items()},
    }
