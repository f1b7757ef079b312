"""The `rates` stage."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from lgsim.channels import DiscreteChannel
from lgsim.experiment.experiment import Experiment
from lgsim.experiment.results import Result
from lgsim.experiment.runner import Progress, StopRule
from lgsim.experiment.setting import Setting
from lgsim.experiment.stages.scheme import system_inputs
from lgsim.experiment.stages.sweeps import Points, SweepStage, histogram_tree, run_sweep
from lgsim.schemes.rates import BLOCK_STEPS, Counts, RateMeter, blocks_for, chunk_blocks, rates_from
from lgsim.schemes.receiver import Receiver
from lgsim.schemes.scheme import Scheme


@dataclass(eq=False)
class _RateSimulation:
    seed: int
    chunk_units: int
    scheme: Scheme
    channel: DiscreteChannel
    receiver: Receiver
    bins: int
    stage: str = "rates"
    unit: str = "blocks"
    _meter: RateMeter | None = field(default=None, init=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_meter": None}

    def count(self, esn0_db: float, rng: np.random.Generator, size: int, units: int) -> Counts:
        meter = self._meter
        if meter is None or meter.channel.esn0_db != esn0_db:
            meter = self._meter = RateMeter(
                self.scheme, self.channel.at(esn0_db), self.receiver, self.bins
            )
        return meter.count(rng, units)


class RatesStage(SweepStage):
    name = "rates"

    def needs(self, setting: Setting) -> tuple[str, ...]:
        return ("scheme",)

    def _sweep(self, setting: Setting) -> list[float]:
        per_bit = setting.spec.rates.ebn0_db is not None
        return setting.sweep("rates", setting.nominal_rate if per_bit else None)

    def check(self, setting: Setting) -> dict[str, Any]:
        return {
            "rates_points": len(self._sweep(setting)),
            "rates_symbols": setting.spec.rates.symbols,
        }

    def inputs(self, experiment: Experiment) -> object:
        return system_inputs(experiment), experiment.setting.spec.rates.bins

    def assemble(self, points: Points, *sources: Result) -> Result:
        rows = {
            row["esn0_db"]: row
            for row in sorted(
                (r for s in sources for r in s.summary["points"]), key=lambda row: row["symbols"]
            )
        }
        return _result(
            sources[-1].summary["scheme"], {key: points[key] for key in sorted(points)}, rows
        )

    def compute(self, experiment: Experiment, stored: Result | None) -> Result:
        setting = experiment.setting
        scheme = experiment.scheme
        section = experiment.setting.spec.rates

        @cache
        def extras(key: float) -> dict[str, object]:
            return scheme.extra_rates(
                setting.channel.at(key),
                setting.receiver,
                section.symbols,
                setting.rng("metrics", key),
            )

        def result(points: Points) -> Result:
            rows = {
                key: _row(setting, scheme, point) | extras(key)
                for key, point in points.items()
                if point.total()
            }
            return _result(experiment.results["scheme"].summary, points, rows)

        simulation = _RateSimulation(
            setting.spec.seed,
            chunk_blocks(scheme),
            scheme,
            setting.channel,
            setting.receiver,
            section.bins,
        )
        rule = StopRule(blocks_for(section.symbols, scheme))
        return run_sweep(experiment, simulation, self._sweep(setting), rule, stored, result)


def _result(scheme: dict[str, Any], points: Points, rows: dict[float, dict[str, Any]]) -> Result:
    started = [point for point in points.values() if point.total()]
    summary = {"scheme": scheme, "points": [rows[point.esn0_db] for point in started]}
    return Result(
        summary, {"progress": [point.to_tree() for point in started], **histogram_tree(started)}
    )


def _row(setting: Setting, scheme: Scheme, point: Progress) -> dict[str, Any]:
    ceiling = scheme.ceiling(setting.channel.at(point.esn0_db))
    rates = rates_from(point.counts, scheme, ceiling)
    per_bit = setting.spec.rates.ebn0_db is not None
    row = setting.describe(point.esn0_db, setting.nominal_rate if per_bit else rates.mean.value)
    for name, figure in (("lower", rates.lower), ("upper", rates.upper), ("mean", rates.mean)):
        row |= {name: figure.value, f"{name}_stderr": figure.stderr}
    row["subchannels"] = [{"rate": x.value, "stderr": x.stderr} for x in rates.subchannels]
    for entry, first in zip(row["subchannels"], rates.first_pass, strict=True):
        if setting.receiver.turbo_iterations:
            entry |= {"first_pass_rate": first.value, "first_pass_stderr": first.stderr}
    return row | {
        "gaussian_bits_per_dim": ceiling,
        "symbols": point.total() * BLOCK_STEPS * scheme.period,
    }
