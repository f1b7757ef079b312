"""Reuse, resuming, shards and clusters: however the work is spread, the counts are the same."""

import errno
import fcntl
import json
import multiprocessing
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import ROOT, SMALL_BER

from lgsim import experiment
from lgsim.experiment.identity import random_stream
from lgsim.experiment.results import ResultsFile
from lgsim.experiment.stages import rounds
from lgsim.ldpc import Ensemble, build_graph, write_alist

LGSIM = [sys.executable, "-m", "lgsim"]
LONG = "--set=ber.max_frames=12000"


@pytest.fixture
def spec(lgsim, monkeypatch):
    monkeypatch.setenv("LGSIM_SAVE_SECONDS", "0.02")
    Path("spec.yaml").write_text(SMALL_BER)
    return "spec.yaml"


def frames_in(path):
    found = experiment.read_results(path).get("ber") if Path(path).exists() else None
    return sum(point["frames"] for point in found["points"]) if found else 0


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_threads_shards_and_extending_give_the_same_counts(lgsim, spec):
    reference = lgsim.json("ber", spec, "--jobs=1", "-o", "one.h5")
    assert 0 < reference["points"][1]["frame_errors"] < reference["points"][1]["frames"] == 90
    assert lgsim.json("ber", spec, "--jobs=3", "-o", "three.h5") == reference

    lgsim.json("ber", spec, "--set=ber.max_frames=31", "--set=ber.snr_db=3")
    assert lgsim.json("ber", spec) == reference

    for index in range(3):
        lgsim.json("ber", spec, f"--shard={index}/3")
    merged = lgsim.json("merge", *Path().glob("spec.shard-*-of-3.h5"), "-o", "merged.h5")
    assert merged["ber"]["points"] == reference["points"]
    with h5py.File("merged.h5") as file, h5py.File("one.h5") as whole:
        for name in ("ber/llr_histograms", "codes/matrices/1/indices"):
            assert np.array_equal(file[name], whole[name])


def test_an_error_target_stops_at_the_same_frame_for_any_number_of_jobs(lgsim, spec):
    one, many = (
        lgsim.json("ber", spec, "--set=ber.frame_errors=7", f"--jobs={n}", "-o", f"{n}.h5")
        for n in (1, 4)
    )
    assert one == many
    assert one["points"][0]["frame_errors"] >= 7
    assert one["points"][0]["frames"] < 90


def test_rates_and_designs_do_not_depend_on_jobs_or_resuming(lgsim, spec, monkeypatch):
    short = "--set=codes={length: 300, rate: 0.5, samples: 1e4}", "--set=rates.symbols=3e4"
    reference = lgsim.json("run", spec, *short, "--jobs=2", "-o", "two.h5")
    lgsim.json("rates", spec, *short, "--set=rates.symbols=1e4")
    pack, packed = rounds._draft_tree, []

    def fail_at_the_fourth_code(draft):
        packed.append(draft)
        if len(packed) == 4:
            raise MemoryError
        return pack(draft)

    monkeypatch.setattr(rounds, "_draft_tree", fail_at_the_fourth_code)
    assert lgsim("design-codes", spec, *short, "--jobs=1").status == 1
    assert lgsim.json("run", spec, *short, "--jobs=1") == reference
    assert len(packed) == 7  # three rounds of two codes, and the one that was lost


def test_a_point_without_errors_ends_at_a_limit_with_an_upper_bound(lgsim):
    spec = (
        "channel: {type: awgn}\ncodes: {length: 2e6, rate: 1}\nber: {snr_db: 30, frame_errors: 5}"
    )
    (point,) = lgsim.on("ber", spec)["points"]
    assert (point["frames"], point["fer"]) == (100, 0)
    assert point["fer_interval"] == pytest.approx([0, 1 - 0.025 ** (1 / 100)])
    assert (
        lgsim.on("ber", spec, "--set=ber={snr_db: 31, max_time: 1e-6}")["points"][0]["frames"] == 1
    )


def test_only_the_stages_whose_inputs_changed_are_computed_again(lgsim, rng):
    def computed(*options):
        log = lgsim("run", "spec.yaml", *options).err.splitlines()
        return [line.partition(":")[0] for line in log if line.endswith("computing")]

    write_alist(build_graph(Ensemble({3: 1}, {6: 1}), 96, rng), "code.alist")
    Path("spec.yaml").write_text(
        "channel: {type: awgn}\ncodes: {given: [{matrix: code.alist}], samples: 1e4}\n"
        "rates: {symbols: 1e4}\nber: {max_frames: 5}"
    )
    assert len(computed()) == 7
    assert computed() == []
    assert computed("--set=decoder.iterations=7") == ["design-codes", "ber"]
    assert computed() == ["design-codes"]  # the first error counts were kept
    write_alist(build_graph(Ensemble({3: 1}, {6: 1}), 96, rng), "code.alist")
    assert computed() == ["codes", "design-codes", "ber"]


def test_seeds_points_and_chunks_have_unrelated_streams():
    streams = [
        random_stream(seed, "ber", point, chunk).normal(size=10_000)
        for seed in (1, 2)
        for point in (0, 1)
        for chunk in range(4)
    ]
    assert np.abs(np.corrcoef(streams) - np.eye(16)).max() < 5 / 100


def test_merging_counts_a_shard_once_names_the_missing_and_refuses_strangers(lgsim, spec):
    for index in (0, 2):
        lgsim.json("ber", spec, f"--shard={index}/4", "-o", f"{index}.h5")
    shutil.copy("0.h5", "copy.h5")
    reply = lgsim("merge", "0.h5", "2.h5", "copy.h5", "0.h5", "-o", "out.h5")
    assert "counted once" in reply.err
    assert "missing shards: 1,3 of 4" in reply.err
    assert frames_in("out.h5") == frames_in("0.h5") + frames_in("2.h5")
    assert lgsim.json("ber", spec, "-o", "out.h5")["points"] == lgsim.json("ber", spec)["points"]
    for option, reason in [
        ("--set=decoder.iterations=3", "different specs"),
        ("--set=seed=2", "different codes"),
        ("--shard=1/5", "overlap"),
    ]:
        Path("other.h5").unlink(missing_ok=True)
        lgsim.json("ber", spec, "--shard=1/4", option, "-o", "other.h5")
        assert reason in lgsim.refusal("merge", "0.h5", "other.h5", "-o", "refused.h5")
    assert "a file of its own" in lgsim.refusal("ber", spec, "--shard=1/4", "-o", "0.h5")
    assert "I from 0" in lgsim.refusal("ber", spec, "--shard=4/4")


def test_shards_share_the_error_target_and_the_design(lgsim, spec):
    assert "no finished codes" in lgsim.refusal("ber", spec, "--shard=0/2", "--codes=design.h5")
    lgsim.json("ber", spec, "-o", "design.h5", "--set=ber.max_frames=1")
    found = lgsim.json(
        "ber",
        spec,
        "--shard=0/2",
        "--codes=design.h5",
        "--set=ber={snr_db: -5, frame_errors: 3}",
        "-o",
        "0.h5",
    )
    assert found["points"][0]["frame_errors"] == 2
    assert "codes" not in ResultsFile(Path("0.h5")).summaries()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGUSR1])
def test_a_signal_saves_and_prints_what_there_is(spec, number):
    with subprocess.Popen(
        [*LGSIM, "ber", spec, "--set=ber.max_frames=1e9", "--json"], stdout=subprocess.PIPE
    ) as process:
        wait_until(lambda: frames_in("spec.h5"))
        process.send_signal(number)
        printed = json.loads(process.communicate(timeout=60)[0])
    assert process.returncode == 128 + number
    assert printed["points"][0]["frames"] == frames_in("spec.h5")


def test_a_closed_pipe_ends_the_process_like_any_other_failure(lgsim, spec, monkeypatch):
    def closed(*arguments, **options):
        raise BrokenPipeError(errno.EPIPE, "Broken pipe")

    monkeypatch.setattr("click.echo", closed)
    assert lgsim("capacity", spec, "--set=capacity.snr_db=0").status == 1


@pytest.mark.parametrize("moments", np.split(np.random.default_rng(0).random(50), 2))
def test_a_run_that_is_killed_at_any_moment_resumes_to_the_same_counts(spec, moments):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["lgsim.experiment"])
    options = {"commands": ["ber"], "overrides": ["ber.max_frames=150"], "jobs": 1}

    def start(output):
        process = context.Process(
            target=experiment.run,
            args=[Path(spec).absolute()],
            kwargs=options | {"output": Path(output).absolute()},
        )
        process.start()
        return process

    process, began = start("reference.h5"), time.monotonic()
    process.join()
    duration = time.monotonic() - began
    reference = experiment.read_results("reference.h5")
    partial = 0
    for index, moment in enumerate(moments):
        for _ in range(2 if index % 5 == 0 else 1):
            process = start(f"{index}.h5")
            time.sleep(moment * duration)
            process.kill()
            process.join()
            partial += 0 < frames_in(f"{index}.h5") < 300
        assert experiment.run(spec, output=f"{index}.h5", **options) == reference
    assert partial


def test_a_full_disk_leaves_the_file_whole(lgsim, spec):
    before = lgsim.json("ber", spec, "--set=ber.max_frames=10")

    def shrink_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))

    failed = subprocess.run(
        [*LGSIM, "ber", spec], preexec_fn=shrink_the_disk, capture_output=True, text=True
    )
    assert failed.returncode == 1
    assert "cannot save spec.h5: File too large" in failed.stderr
    assert lgsim.json("show", "spec.h5") == {"ber": before}
    assert sorted(map(str, Path().iterdir())) == ["spec.h5", "spec.yaml"]
    assert lgsim.json("ber", spec) == lgsim.json("ber", spec, "-o", "fresh.h5")


def test_a_file_system_without_locks(lgsim, spec, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    assert lgsim.json("ber", spec) == lgsim.json("show", "spec.h5")["ber"]


def test_two_runs_on_one_file_keep_each_others_points(lgsim, spec):
    runs = [
        subprocess.Popen(
            [*LGSIM, "ber", spec, "-j1", "--set=ber.max_frames=2000", f"--set=ber.snr_db={snr}"]
        )
        for snr in (2, 3)
    ]
    assert [run.wait(120) for run in runs] == [0, 0]
    shown = experiment.read_results("spec.h5")["ber"]
    assert (
        shown
        == experiment.run(spec, ["ber"], output="alone.h5", overrides=["ber.max_frames=2000"])[
            "ber"
        ]
    )


def test_dask_workers_give_the_same_counts_when_one_is_killed(lgsim, spec):
    distributed = pytest.importorskip("distributed")
    dask = [
        sys.executable,
        "-m",
        "distributed.cli.dask_worker",
        "--no-nanny",
        "--no-dashboard",
        "--nthreads=1",
        "--host=127.0.0.1",
    ]
    with distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        processes=True,
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        address = cluster.scheduler_address
        processes = [
            subprocess.Popen([*dask, "--dashboard-address=127.0.0.1:0", address]) for _ in range(2)
        ]
        try:
            wait_until(lambda: len(cluster.scheduler.workers) == 2)
            processes.append(
                subprocess.Popen([*LGSIM, "ber", spec, LONG, f"--scheduler={address}"])
            )
            wait_until(lambda: frames_in("spec.h5") > 500)
            processes[0].kill()
            assert frames_in("spec.h5") < 24_000
            assert processes[2].wait(120) == 0
        finally:
            for process in processes:
                process.kill()
                process.wait()
    assert experiment.read_results("spec.h5") == experiment.run(
        spec, ["ber"], output="local.h5", overrides=[LONG[6:]]
    )


def test_a_version_1_file_opens_whole(lgsim):
    stored = ROOT / "tests" / "data" / "version-1.h5"
    assert lgsim.json("show", stored) == json.loads(stored.with_suffix(".json").read_text())
    assert len(lgsim("plot", stored, "--format=svg").out.split()) == 9
    assert "code_0.alist" in lgsim("export", stored).out


def test_other_files_are_refused_and_left_alone(lgsim, spec):
    lgsim.json("ber", spec)
    with h5py.File("spec.h5", "r+") as file:
        file.attrs["format_version"] = 2
    h5py.File("foreign.h5", "w").close()
    for name, reason in [
        ("spec.h5", "format version 2"),
        ("foreign.h5", "not an lgsim results file"),
        (spec, "not a readable"),
    ]:
        before = Path(name).read_bytes()
        assert reason in lgsim.refusal("show", name)
        assert reason in lgsim.refusal("ber", spec, "-o", name)
        assert Path(name).read_bytes() == before
    assert "not a writable folder" in lgsim.refusal("ber", spec, "-o", "nowhere/out.h5")
