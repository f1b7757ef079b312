"""A record of each stage's key and result for some tiny specs.

A stored result is reused as long as its key matches, so a result must never change under its key.
After a change to a result or a key, raise the stage's `revision` if need be, and run

    python tests/releases/record.py

It refuses to record a changed result under an unchanged key.
"""

import json
import os
import platform
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

from lgsim.experiment import run
from lgsim.experiment.environment import environment
from lgsim.experiment.results import ResultsFile

RECORD = Path(__file__).parent.parent / "data" / "record.json"
HOW = "python tests/releases/record.py"

REGULAR = {"variable": {3: 1}, "check": {6: 1}}
FEW_ITERATIONS = {"iterations": 5}  # a frame that keeps failing would magnify roundings
SPECS = {
    "designed": (
        ["capacity", "discretize", "rates", "design-codes"],
        {
            "channel": {"type": "rc", "time_constant": 1},
            "design_point": {"esn0_db": 2},
            "scheme": {"levels": [1]},
            "detector": {"taps": 2},
            "rates": {"symbols": 10_000},
            "codes": {"length": 200, "rate": 0.5, "samples": 10_000, "max_degree": 6},
            "decoder": {"iterations": 20},
        },
    ),
    "given": (
        ["ber"],
        {
            "channel": {"type": "fir", "taps": [1, 0.5]},
            "scheme": {"levels": [1, 1]},
            "codes": {"length": 96, "given": [REGULAR, REGULAR]},
            "decoder": FEW_ITERATIONS,
            "ber": {"snr_db": 4, "max_frames": 20},
        },
    ),
    "shaped": (
        ["rates", "ber"],
        {
            "channel": "awgn",
            "scheme": {"type": "pas", "order": 4, "rate": 1.2},
            "codes": {"length": 96, "given": [{"variable": {3: 1}, "check": {12: 1}}]},
            "rates": {"snr_db": 8, "symbols": 10_000},
            "decoder": FEW_ITERATIONS,
            "ber": {"snr_db": 8, "max_frames": 20},
        },
    ),
    "compared": (
        ["compare"],
        {
            "channel": "awgn",
            "codes": {"given": {"bch": [31, 21]}},
            "compare": {"target_fer": 0.3, "tolerance_db": 2, "alternatives": {"a": {}}},
        },
    ),
    "capture": (["estimate"], {"measurement": {"path": "capture.csv"}}),
}

# Roundings differ between processors. Between the AVX-512 and the baseline kernels, with numpy's
# and OpenBLAS's likewise, they move these figures by less than 1e-6.
TOLERANCE, SMALLEST_SCALE = 1e-4, 0.01
# They could also tip a choice in a design. So only on the platform of the record must the codes be
# the very same; elsewhere they must have about as many checks and edges.
CODES_ELSEWHERE = 0.1


def this_platform():
    features = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    software = {name: text for name, text in environment().items() if name != "lgsim"}
    return software | {"machine": platform.machine(), "features": " ".join(features)}


def compute(name, folder):
    """The key and the figures of each stage of a spec."""
    commands, spec = SPECS[name]
    if "measurement" in spec:
        spec = {"measurement": {"path": _capture(Path(folder, "capture.csv"))}}
    file = ResultsFile(Path(folder, f"{name}.h5"))
    run(spec, commands, output=file.path, jobs=1)
    found = {
        stage: {"key": key, "figures": dict(_figures(file.read(stage)))}
        for stage, key in file.attributes("key").items()
    }
    if "compare" in found:  # its rows are reused as long as their digest matches
        found["compare"]["key"] = found["compare"]["figures"].pop("digest")
    return found


def _capture(path):
    """Made of integers alone, so that its bytes are the same everywhere."""
    state, rows = 1, ["sent,received"]
    for _ in range(2000):
        state = (state * 6364136223846793005 + 1442695040888963407) % 2**64
        sent, *noise = (state >> 32).to_bytes(4, "big")
        sent = 2 * (sent >> 6) - 3
        rows.append(f"{sent},{256 * sent + sum(noise) - 382}")
    path.write_text("\n".join(rows))
    return path


def _figures(result):
    yield from _flat(result.summary, "")
    for index, matrix in enumerate(result.data.get("matrices", ())):
        yield f"matrices.{index}.checks", len(matrix["indptr"]) - 1
        yield f"matrices.{index}.edges", len(matrix["indices"])


def _flat(value, name):
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flat(item, f"{name}.{key}".lstrip("."))
    else:
        yield name, float(f"{value:.10g}") if isinstance(value, float) else value


def changes(stage, then, now, same_platform):
    """The figures that differ. One that comes or goes counts, since a stored result lacks it."""
    lenient = stage == "codes" and not same_platform
    tolerance = CODES_ELSEWHERE if lenient else TOLERANCE

    def agree(old, new):
        if isinstance(old, int | float) and isinstance(new, int | float):
            return abs(old - new) <= tolerance * max(abs(old), SMALLEST_SCALE)
        return old == new

    pairs = ((name, then.get(name, "absent"), now.get(name, "absent")) for name in then | now)
    return [
        f"{name}: {old} -> {new}"
        for name, old, new in pairs
        if not (agree(old, new) or (lenient and name == "digest"))
    ]


def stale(recorded, found, same_platform):
    """A line for each stage whose result has changed while its key has not."""
    return [
        f"{stage} changed under the same key, so raise its revision ({'; '.join(differing[:3])})"
        for stage, then in recorded.items()
        if stage in found and then["key"] == found[stage]["key"]
        if (differing := changes(stage, then["figures"], found[stage]["figures"], same_platform))
    ]


def rewrite(path=RECORD):
    """Record the present results, unless one is stale. Returns the complaints."""
    old = json.loads(path.read_text()) if path.exists() else {"platform": None, "specs": {}}
    with TemporaryDirectory() as folder:
        specs = {name: compute(name, folder) for name in SPECS}
    complaints = [
        f"{name}: {line}"
        for name, found in specs.items()
        for line in stale(old["specs"].get(name, {}), found, old["platform"] == this_platform())
    ]
    if not complaints:
        path.write_text(json.dumps({"platform": this_platform(), "specs": specs}, indent=1) + "\n")
    return complaints


if __name__ == "__main__":
    sys.exit("\n".join(rewrite()) or None)
