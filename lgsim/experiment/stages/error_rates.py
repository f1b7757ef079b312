"""Error counts as rates with their intervals. This needs no spec, so `merge` uses it too."""

from typing import Any

import numpy as np
from scipy.special import betaincinv

from lgsim.experiment.results import Result
from lgsim.experiment.runner import Progress
from lgsim.experiment.stages.sweeps import Points, histogram_tree
from lgsim.experiment.trees import Tree
from lgsim.schemes.rates import standard_errors

CONFIDENCE = 0.95


def ber_result(points: Points, system: Tree, origin: Tree) -> Result:
    """The table and the arrays for some points."""
    started = [point for point in points.values() if point.total()]
    summary = {
        "rate": system["rate"],
        "confidence": CONFIDENCE,
        "points": [_row(point, system) for point in started],
    }
    if origin["total"] > 1:
        missing = np.setdiff1d(np.arange(origin["total"]), origin["shards"])
        alone = len(origin["shards"]) == 1
        summary["shards"] = {"total": origin["total"], "missing": missing.tolist()} | (
            {"index": int(origin["shards"][0])} if alone else {}
        )
    progress = [point.to_tree() for point in started]
    return Result(
        summary,
        {"system": system, "origin": origin, "progress": progress, **histogram_tree(started)},
    )


def binomial_interval(events: int, trials: int) -> list[float]:
    """The exact (Clopper-Pearson) interval of a probability."""
    tail = (1 - CONFIDENCE) / 2
    low = betaincinv(events, trials - events + 1, tail) if events else 0.0
    high = betaincinv(events + 1, trials - events, 1 - tail) if events < trials else 1.0
    return [float(low), float(high)]


def _row(point: Progress, system: Tree) -> dict[str, Any]:
    counts, frames = point.counts, point.total()
    data_bits = [*system["data_bits"].tolist(), int(system["data_bits"].sum())]
    bit_stderrs = standard_errors(counts["bit_errors"], counts["squared_bit_errors"], frames)
    iteration_stderrs = standard_errors(counts["iterations"], counts["squared_iterations"], frames)

    def error_rates(index: int) -> dict[str, Any]:
        failures = int(counts["failures"][index])
        errors = int(counts["bit_errors"][index])
        bits = max(data_bits[index], 1)
        return {
            "frame_errors": failures,
            "bits": frames * data_bits[index],
            "bit_errors": errors,
            "ber": errors / (frames * bits),
            "ber_stderr": float(bit_stderrs[index]) / bits,
            "fer": failures / frames,
            "fer_interval": binomial_interval(failures, frames),
        }

    codes = [
        {"edges": edges, "mean_iterations": float(counts["iterations"][code]) / frames}
        | {"iterations_stderr": float(iteration_stderrs[code]), **error_rates(code)}
        for code, edges in enumerate(system["edges"].tolist())
    ]
    where = {
        unit: round(point.esn0_db + offset, 8) + 0.0
        for unit, offset in sorted(system["at_zero_db"].items())
    }
    return {
        "esn0_db": point.esn0_db,
        "gap_per_dim_db": None,
        **where,
        "frames": frames,
        **error_rates(-1),
        "codes": codes,
    }
