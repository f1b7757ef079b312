"""The measurements of benchmark.py. Importing a module adds its own to BENCHMARKS."""

from benchmarks import commands, kernels, peers
from benchmarks.tools import BENCHMARKS, ROOT

__all__ = ["BENCHMARKS", "ROOT", "commands", "kernels", "peers"]
