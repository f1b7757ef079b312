import signal
import subprocess
import sys

import pytest
from forks import LOOPBACK, doomed_worker, fork, status_of
from support import SMALL_COMPARISON, frames_in, wait_until

from lgsim import _ext
from lgsim.experiment import remote
from lgsim.experiment.cluster import Cluster
from lgsim.experiment.environment import environment

LONG = "--set=ber.max_frames=12000"
SCHEDULER_WITHOUT_LGSIM = f"""
import asyncio, sys
sys.modules["lgsim"] = None
from distributed import Scheduler

async def serve():
    async with Scheduler(dashboard=False, **{LOOPBACK}) as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()

asyncio.run(serve())
"""


@pytest.fixture(scope="module")
def local():
    """A scheduler and a worker in this process."""
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        scheduler_kwargs={"dashboard": False},
        **LOOPBACK,
    ) as cluster:
        yield cluster


def test_dask_workers_give_the_same_counts_when_one_is_killed(lgsim, spec, local):
    arguments = "ber", spec, "--set=ber.max_frames=250"  # 48 chunks, for two workers
    with fork(doomed_worker, local.scheduler_address, tasks=3) as worker:
        wait_until(lambda: len(local.scheduler.workers) == 2)
        found = lgsim.json(*arguments, "--scheduler", local.scheduler_address)
        assert status_of(worker) == -signal.SIGKILL
    assert found == lgsim.json("show", "spec.h5")["ber"] == lgsim.json(*arguments, "-o", "local.h5")


def test_a_comparison_is_the_same_on_dask(lgsim, local):
    one = "--set=compare={target_fer: 0.3, tolerance_db: 1, alternatives: {a: {}}}"
    arguments = "compare", SMALL_COMPARISON, one, "--set=codes.given.bch=[31, 21]"
    found = lgsim.on(*arguments, "--scheduler", local.scheduler_address)
    assert found == lgsim.on(*arguments, "-o", "local.h5")


def failure(lgsim, *arguments):
    reply = lgsim("ber", *arguments)
    assert reply.status == 1
    assert "Finished work is in spec.h5" in reply.err
    return reply.err


def test_the_commands_kernel_reaches_the_workers(local, monkeypatch):
    monkeypatch.setenv("LGSIM_KERNEL", "baseline")
    with Cluster(local.scheduler_address) as cluster:
        monkeypatch.delenv("LGSIM_KERNEL")
        assert cluster.submit(_ext.lanes).result(60) == 4


@pytest.mark.parametrize("name", ["lgsim", "numpy", "scipy"])
def test_a_worker_with_another_version_is_named(lgsim, spec, local, monkeypatch, name):
    monkeypatch.setattr(remote, "_versions", lambda: {name: "0.0.1"})
    told = failure(lgsim, spec, "--scheduler", local.scheduler_address)
    assert f"has {name} 0.0.1, and this command has {environment()[name]}" in told


def test_a_worker_without_lgsim_is_named(lgsim, spec, local, monkeypatch):
    monkeypatch.setitem(sys.modules, remote.__name__, None)
    assert "lacks this version" in failure(lgsim, spec, "--scheduler", local.scheduler_address)


def test_a_worker_takes_a_kernel_that_rounds_alike_or_refuses(monkeypatch):
    monkeypatch.setattr(_ext, "instruction_sets", lambda: ("avx2", "baseline"))
    with _ext.rounding_like("avx512"):
        assert _ext.instruction_set() == "avx2"
    monkeypatch.setattr(_ext, "instruction_sets", lambda: ("baseline",))
    assert "LGSIM_KERNEL=baseline" in remote.entry_point()({"kernel": "avx2"}, [])


def test_a_run_ends_saved_when_the_scheduler_has_no_workers_or_dies(
    lgsim, spec, frequent_saves, local, monkeypatch
):
    from distributed import Worker

    async def start_worker():
        return await Worker(address, nthreads=1, **LOOPBACK)

    def submit_until_killed(cluster, *call):
        if frames_in("spec.h5"):
            scheduler.kill()
        return submit(cluster, *call)

    command, submit = [sys.executable, "-c", SCHEDULER_WITHOUT_LGSIM], Cluster.submit
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as scheduler:
        try:
            address = scheduler.stdout.readline().strip()
            monkeypatch.setenv("LGSIM_DASK_SECONDS", "1")
            assert "LGSIM_DASK_SECONDS" in failure(lgsim, spec, "--scheduler", address)
            monkeypatch.delenv("LGSIM_DASK_SECONDS")
            worker = local.sync(start_worker)
            monkeypatch.setattr(Cluster, "submit", submit_until_killed)
            assert "has gone" in failure(lgsim, spec, LONG, "--scheduler", address)
            local.sync(worker.close)
        finally:
            scheduler.kill()
    assert 0 < frames_in("spec.h5") < 24_000


def test_a_patience_that_is_no_number_is_refused(lgsim, spec, local, monkeypatch):
    monkeypatch.setenv("LGSIM_DASK_SECONDS", "1m")
    assert "LGSIM_DASK_SECONDS" in lgsim.refusal(
        "ber", spec, "--scheduler", local.scheduler_address
    )
