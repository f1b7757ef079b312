"""Measures lgsim's speed and memory, and prints the table of docs/performance.md.

Kernel speeds are medians of ratios to a scalar yardstick that is run just before each repeat. The
yardstick is a C program that prints {"edges_per_second": ..., "branches_per_second": ...}.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import platform
import re
import subprocess
import tempfile
from pathlib import Path

import click
from benchmarks import BENCHMARKS, ROOT

from lgsim import _ext


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(BENCHMARKS)))
@click.option(
    "--baseline",
    type=click.Path(exists=True, resolve_path=True),
    default=ROOT.parent / "shared" / "baseline.c",
    help="The yardstick's source.",
)
def main(names: tuple[str, ...], baseline: str) -> None:
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    model = re.search(r"model name\s*: (.*)", info)
    print(
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, "
        f"{_ext.instruction_set()} kernels\n"
    )
    print("| what | measured | target |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        subprocess.check_call(["cc", "-O2", baseline, "-o", "baseline", "-lm"])
        for name in names or BENCHMARKS:
            for row in BENCHMARKS[name]():
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
