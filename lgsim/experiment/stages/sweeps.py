"""What `rates` and `ber` share: running a sweep's chunks, and saving as they go."""

import os
import time
from abc import abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from lgsim.experiment.experiment import Experiment, Stage
from lgsim.experiment.results import Result
from lgsim.experiment.runner import NO_LIMIT, Progress, Runner, Simulation, StopRule
from lgsim.experiment.trees import Tree
from lgsim.schemes.histograms import bin_edges
from lgsim.signals import signals_deferred

_SAVE_SECONDS = 10.0

Points = dict[float, Progress]  # by Es/N0 in dB, rounded so that every unit finds the same point


def point_key(esn0_db: float) -> float:
    """The Es/N0 that is simulated, and that seeds the chunks."""
    return round(esn0_db, 9) + 0.0


def stored_points(result: Result | None) -> Points:
    """The progress in a stored result."""
    return {
        tree["esn0_db"]: Progress.from_tree(tree)
        for tree in (result.data["progress"] if result else [])
    }


def furthest(first: Points, second: Points) -> Points:
    """At each point, whichever has more work."""
    both = ((key, (first.get(key), second.get(key))) for key in {**first, **second})
    return {key: max(filter(None, options), key=Progress.total) for key, options in both}


def histogram_tree(points: Iterable[Progress]) -> Tree:
    """The LLR histograms [point, subchannel, bin] and their edges."""
    if not (counts := [point.counts["histograms"] for point in points]):
        return {}
    return {"llr_histograms": np.array(counts), "llr_bin_edges": bin_edges(counts[0].shape[1])}


class SweepStage(Stage):
    """A stage of counts that add. The file keeps every point that was ever run with the same
    inputs, and the command prints those that its sweep asks for."""

    extends = True

    @abstractmethod
    def assemble(self, points: Points, *sources: Result) -> Result:
        """The result for some points, with everything else taken from results that have them."""

    def combine(self, own: Result, saved: Result) -> Result:
        points = furthest(stored_points(own), stored_points(saved))
        return replace(self.assemble(points, saved, own), complete=own.complete)


def run_sweep(
    experiment: Experiment,
    simulation: Simulation,
    sweep: list[float],
    rule: StopRule,
    stored: Result | None,
    result: Callable[[Points], Result],
) -> Result:
    """Bring every point up to the rule. Whatever ends the run, the chunks done so far are saved."""
    name, shard, earlier = simulation.stage, experiment.shard, stored_points(stored)
    points = {key: earlier.get(key) or Progress.start(key, shard) for key in map(point_key, sweep)}
    runner = Runner(simulation, experiment.cluster or experiment.threads, shard)
    interval = float(os.environ.get("LGSIM_SAVE_SECONDS", _SAVE_SECONDS))
    saved_at = time.monotonic()

    def save() -> None:
        with signals_deferred():
            experiment.record(name, replace(result(points), complete=False))

    try:
        for key in points:
            total = -(-rule.units // shard.total) if rule.units < NO_LIMIT else None
            with experiment.reporter.task(
                f"{name} at Es/N0 {key:.4g} dB", total, simulation.unit
            ) as update:
                for progress in runner.advance(points[key], rule):
                    points[key], errors = progress, progress.total("frame_errors")
                    update(
                        progress.total(),
                        f"{errors} frame errors" if simulation.unit == "frames" else "",
                    )
                    if time.monotonic() - saved_at >= interval:
                        save()
                        saved_at = time.monotonic()
    except BaseException:
        if any(point.total() for point in points.values()):
            save()
        raise
    return result(points)
