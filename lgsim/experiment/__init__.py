"""Running a spec: its stages, the Monte Carlo runner, the results file, and clusters."""

from lgsim.experiment.api import read_results, run

__all__ = ["read_results", "run"]
