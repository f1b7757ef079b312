"""`submit`."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from lgsim import limits
from lgsim.cli.compute import Request, open_experiment
from lgsim.errors import InputError
from lgsim.experiment.slurm import ComparisonSubmission, Submission
from lgsim.notices import warn
from lgsim.report import text
from lgsim.simulation.workers import Threads

_SBATCH_NAMES = {
    "partition": "partition",
    "account": "account",
    "time": "time",
    "memory": "mem",
    "cores": "cpus-per-task",
}
_LOG_SUFFIXES = (".out", ".log", ".txt")


def submit(
    spec: str,
    overrides: Sequence[str],
    output: str | None,
    shards: int,
    command: str | None,
    dry_run: bool,
    as_json: bool,
    sbatch_options: Sequence[str],
    **resources: Any,
) -> None:
    """Submit the jobs, or print them."""
    if shards > limits.SHARDS:
        raise InputError(f"--shards is limited to {limits.SHARDS}")
    options = [
        f"--{_SBATCH_NAMES[name]}={value}" for name, value in resources.items() if value is not None
    ]
    with Threads(1) as threads:
        experiment = open_experiment(Request(spec, overrides, output), threads)
        if output and Path(output).suffix in _LOG_SUFFIXES:
            warn(f"{output} will be the results file; sbatch's own -o or --output goes after --")
        is_comparison = command == "compare" if command else experiment.setting.spec.compare
        kind = ComparisonSubmission if is_comparison else Submission
        submission = kind(experiment, shards, [*options, *sbatch_options])
        jobs = submission.jobs()
    if dry_run:
        planned: dict[str, list[str]] = {}
        calls = []
        for job in jobs:
            calls.append({"command": submission.command(job, planned), "script": job.script})
            planned.setdefault(job.kind, []).append(job.script_name.removesuffix(".sh").upper())
        listing = "\n".join(f"{shlex.join(call['command'])}\n{call['script']}" for call in calls)
        click.echo(text.as_json({"jobs": calls}) if as_json else listing or "nothing is left to do")
        return
    submitted = submission.submit(jobs) if jobs else {}
    lines = [f"{kind}: job {', '.join(ids)}" for kind, ids in submitted.items()]
    lines.append(
        f"logs in {submission.folder}, results in {submission.results}"
        if jobs
        else f"nothing is left to do: {submission.results} is complete"
    )
    click.echo(
        text.as_json({"jobs": submitted, "results": str(submission.results)})
        if as_json
        else "\n".join(lines)
    )
