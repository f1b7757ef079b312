"""Runs every bundled spec through `init` and `run` or `compare` at small sizes."""

import json
import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir
from pathlib import Path

import yaml
from click.testing import CliRunner

from lgsim.cli import commands
from lgsim.simulation.workers import usable_cores

SMALL = [
    "codes.samples=1e4",
    "codes.iterations=20",
    "rates.symbols=2e4",
    "decoder.iterations=20",
    "ber.max_frames=4",
    "ber.frame_errors=4",
]


def lgsim(*arguments: str) -> dict:
    """In this process, since starting another takes longer than many a spec."""
    done = CliRunner().invoke(commands.lgsim, [*arguments, "--json"])
    if done.exit_code:
        failure = f"lgsim {' '.join(arguments)} failed:\n{done.stderr}{done.exception!r}"
        raise RuntimeError(failure) from done.exception
    return json.loads(done.stdout)


def compared(name: str, spec: dict) -> str:
    """The tests run lgsim's own picks, so here those are only checked."""
    if "alternatives" in spec["compare"]:
        coarse = "compare.target_fer=0.3", "compare.tolerance_db=1"
        found = lgsim("compare", f"{name}.yaml", "--jobs=1", *(f"--set={x}" for x in coarse))
        assert all(row["gap_db"] > 0 for row in found["alternatives"])
    assert "compare" in lgsim("check", f"{name}.yaml")["commands"]
    return f"{name}: ok"


def smoke(name: str) -> str:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        lgsim("init", name)
        spec = yaml.safe_load(Path(f"{name}.yaml").read_text("utf-8"))
        if "compare" in spec:
            return compared(name, spec)
        overrides = SMALL + ["codes.length=1200"] * ("length" in spec["codes"])
        overrides += ["codes.effort=0.005"] * ("target_fer" in spec["codes"])
        if spec.get("scheme", {}).get("type") == "mir":
            overrides += ["scheme.search_moves=24", "capacity.input={type: markov, symbols: 1e4}"]
        found = lgsim("run", f"{name}.yaml", "--jobs=1", *(f"--set={x}" for x in overrides))
    assert all(
        0 < point["mean"] <= point["gaussian_bits_per_dim"] for point in found["rates"]["points"]
    )
    assert all(point["frames"] == 4 and point["gap_db"] > 0 for point in found["ber"]["points"])
    assert found["ber"]["rate"] == found["design-codes"]["rate"]
    return f"{name}: ok"


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as `lgsim` has it; numpy is not loaded yet
    names = sys.argv[1:] or lgsim("init")
    with ProcessPoolExecutor(usable_cores()) as pool:
        for line in pool.map(smoke, names):
            print(line, flush=True)
