"""Measures lgsim's speed and memory, and prints the table of docs/performance.md.

Kernel speeds are medians of ratios to a scalar yardstick that is run just before each repeat. The
yardstick is a C program that prints {"edges_per_second": ..., "branches_per_second": ...}.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import json
import platform
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import click
import numpy as np
from scipy import sparse

from lgsim import _ext, experiment
from lgsim.channels import Spectrum, discretize
from lgsim.experiment.results import ResultsFile
from lgsim.experiment.spec import load_spec
from lgsim.ldpc import Decoder, ParityChecks, build_graph, write_alist
from lgsim.modulation import ConstantCompositionMatcher
from lgsim.trellis import Detector, isi_trellis

ROOT = Path(__file__).resolve().parent.parent
THESIS = ROOT / "configs" / "rc-thesis.yaml"
KERNELS = (Decoder, "decode"), (Detector, "detect")
REPEATS = 5

Row = tuple[str, str, str]  # what, measured, target
BENCHMARKS: dict[str, Callable[[], Iterator[Row]]] = {}


def benchmark(function: Callable[[], Iterator[Row]]) -> Callable[[], Iterator[Row]]:
    BENCHMARKS[function.__name__] = function
    return function


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def against_baseline(unit: str, *speeds: Callable[[], float]) -> list[str]:
    ratios = []
    for _ in range(REPEATS):
        yardstick = json.loads(subprocess.check_output("./baseline"))[f"{unit}_per_second"]
        ratios.append([speed() / yardstick for speed in speeds])
    return [f"{ratio:.3g}×" for ratio in np.median(ratios, axis=0)]


def median_ratio(
    first: Callable[[], float], second: Callable[[], float], repeats: int = 3
) -> float:
    return statistics.median(first() / second() for _ in range(repeats))


def command(*arguments: object) -> tuple[float, float]:
    """The seconds and the peak megabytes of a whole lgsim command."""
    # A child's peak starts at its parent's, so a small process in between does the measuring.
    measure = (
        "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], stdout=s.DEVNULL, "
        "check=True); print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    )
    start = time.perf_counter()
    peak = subprocess.check_output(
        [
            sys.executable,
            "-S",
            "-c",
            measure,
            sys.executable,
            "-m",
            "lgsim",
            *map(str, arguments),
            "-q",
        ]
    )
    return time.perf_counter() - start, int(peak) * 1024 / 1e6


def fresh(*arguments: object) -> tuple[float, float]:
    Path("fresh.h5").unlink(missing_ok=True)
    return command(*arguments, "-o", "fresh.h5")


@contextmanager
def timed(*methods: tuple[type, str]) -> Iterator[list[float]]:
    """The seconds spent in each method."""
    spent = [0.0] * len(methods)

    def wrapped(index: int, original: Callable) -> Callable:
        def method(*arguments: object, **options: object) -> object:
            start = time.perf_counter()
            result = original(*arguments, **options)
            spent[index] += time.perf_counter() - start
            return result

        return method

    patches = [
        mock.patch.object(owner, name, wrapped(i, getattr(owner, name)))
        for i, (owner, name) in enumerate(methods)
    ]
    for patch in patches:
        patch.start()
    yield spent
    mock.patch.stopall()


def ber(
    spec: Path, *overrides: str, methods: tuple = KERNELS, jobs: int = 1
) -> tuple[dict, float, list[float]]:
    """A point of `ber` on finished codes: its JSON, its seconds, and those in some methods."""
    design = f"design-{hash((spec, *(x for x in overrides if not x.startswith('ber.'))))}.h5"
    experiment.run(
        spec, ["ber"], output=design, overrides=[*overrides, "ber={snr_db: 50, max_frames: 1}"]
    )
    shutil.copy(design, "ber.h5")
    with timed(*methods) as spent:
        start = time.perf_counter()
        found = experiment.run(spec, ["ber"], output="ber.h5", overrides=overrides, jobs=jobs)
    return found["ber"]["points"][0], time.perf_counter() - start, spent


def spec_file(name: str, text: str) -> Path:
    Path(name).write_text(text)
    return Path(name)


@cache
def level_one(length: int) -> ParityChecks:
    return build_graph(
        load_spec(THESIS).spec.codes.given[1].ensemble(), length, np.random.default_rng(0)
    )


def hopeless_llrs(length: int) -> np.ndarray:
    return np.random.default_rng(0).normal(2 / 1.15**2, 2 / 1.15, length)


def decoding(matrix: ParityChecks, iterations: int) -> Callable[[], float]:
    decoder, llrs = Decoder(matrix), hopeless_llrs(matrix.length)
    return lambda: (
        matrix.edges
        * iterations
        / seconds(lambda: decoder.decode(llrs, iterations, early_stop=False))
    )


def four_pam() -> tuple[list, float, np.ndarray]:
    """A trellis of 64 states with 4 branches each, its noise variance, and a stream."""
    channel, points = (
        discretize(Spectrum.rc(), esn0_db=7, taps=4),
        np.array([3, 1, -1, -3]) / np.sqrt(5),
    )
    rng = np.random.default_rng(0)
    return (
        isi_trellis(channel.taps, [points]),
        channel.noise_variance,
        channel.transmit(rng.choice(points, 10**6), rng),
    )


@benchmark
def decoder() -> Iterator[Row]:
    code = load_spec(THESIS).spec.codes.given[1].model_dump(exclude_none=True)
    spec = spec_file(
        "level-1.yaml", json.dumps({"channel": "awgn", "codes": {"length": 1e5, "given": [code]}})
    )

    def driven() -> float:
        point, elapsed, _ = ber(spec, "ber.snr_db=-0.2", "ber.max_frames=40")
        return (
            point["frames"]
            * point["codes"][0]["mean_iterations"]
            * point["codes"][0]["edges"]
            / elapsed
        )

    matrix, rows = level_one(10**5), np.random.default_rng(0).permutation(level_one(10**5).checks)
    shuffled = matrix.to_sparse()[rows]
    plain = ParityChecks(matrix.length, shuffled.indptr, shuffled.indices)
    ratios = against_baseline(
        "edges", driven, decoding(matrix, 300), decoding(level_one(10**6), 30), decoding(plain, 200)
    )
    yield "Decoder, the thesis's level-1 code, all of `ber` counted", ratios[0], "≥ 30×"
    yield "Decoder alone, that code", ratios[1], "≥ 15×"
    yield "Decoder alone, one frame of length 1e6", ratios[2], "≥ 15×"
    yield "Decoder alone, that code with its rows shuffled, so not a lift", ratios[3], ""


@benchmark
def detector() -> Iterator[Row]:
    trellis, variance, received = four_pam()
    (section,) = trellis
    backwards = {
        name: getattr(section, name)[::-1] for name in ("starts", "ends", "symbols", "outputs")
    }
    spec = spec_file(
        "pam.yaml",
        "channel: rc\ndesign_point: {esn0_db: 7}\nscheme: {levels: [2], constellation: pam}\n"
        "rates: {symbols: 3e7}",
    )

    def detecting(detector: Detector) -> Callable[[], float]:
        return lambda: 256 * len(received) / seconds(lambda: detector.detect(received))

    general = Detector([replace(section, **backwards)], variance)
    speeds = (
        detecting(Detector(trellis, variance)),
        detecting(general),
        lambda: 2 * 256 * 3e7 / fresh("rates", spec, "-j1")[0],
    )
    ratios = against_baseline("branches", *speeds)
    yield "Detector, 64 states × 4 branches", ratios[0], "≥ 15×"
    yield "Detector, the same as a general branch table", ratios[1], ""
    yield "The whole `rates` command, 4-PAM and four taps, as two passes", ratios[2], "≥ 10×"


@benchmark
def shares() -> Iterator[Row]:
    _, elapsed, spent = ber(THESIS, "ber.esn0_db=7.4", "ber.max_frames=100")
    yield (
        "Detector and decoder in the thesis's system at 7.4 dB",
        f"{sum(spent) / elapsed:.0%}",
        "≥ 80%",
    )
    design = fresh("design-codes", ROOT / "configs" / "rc-design.yaml", "-j1")[0]
    yield (
        "`design-codes` for that system, over 500 of its frames",
        f"{design / (5 * elapsed):.2f}",
        "≤ 1",
    )
    short = spec_file(
        "short.yaml",
        "channel: awgn\ncodes: {length: 576, given: [{variable: {3: 1}, check: {6: 1}}]}\n"
        "decoder: {iterations: 100}",
    )
    point, elapsed, spent = ber(short, "ber.ebn0_db=3.1", "ber.max_frames=4e5")
    yield (
        f"Decoder for a (3,6) code of length 576 at FER {point['fer']:.0e}",
        f"{spent[0] / elapsed:.0%}",
        "≥ 50%",
    )
    matching = (ConstantCompositionMatcher, "match"), (ConstantCompositionMatcher, "dematch")
    _, elapsed, spent = ber(
        ROOT / "configs" / "pas.yaml", "ber.snr_db=11.35", "ber.max_frames=200", methods=matching
    )
    yield "Matching and dematching in `pas` at 11.35 dB", f"{sum(spent) / elapsed:.0%}", "< 25%"


@benchmark
def threads() -> Iterator[Row]:
    def run(jobs: int) -> Callable[[], float]:
        return lambda: ber(THESIS, "ber.esn0_db=7.4", "ber.max_frames=60", jobs=jobs)[1]

    yield "`ber` on two threads, over one", f"{median_ratio(run(1), run(2)):.2f}×", "≥ 1.8×"


@benchmark
def scaling() -> Iterator[Row]:
    def build(length: int) -> Callable[[], float]:
        return lambda: seconds(lambda: level_one.__wrapped__(length))

    per_edge = median_ratio(
        decoding(level_one(10**5), 300), decoding(level_one(10**6), 30), REPEATS
    )
    yield "An iteration at length 1e6, over 1e5", f"{10 * per_edge:.1f}×", "≤ 20×"
    yield (
        "Building a graph of length 1e6, over 1e5",
        f"{median_ratio(build(10**6), build(10**5), REPEATS):.1f}×",
        "≤ 15×",
    )
    (short, _), (long, peak) = (
        fresh("rates", THESIS, f"--set=rates.symbols={symbols}") for symbols in (1e7, 1e8)
    )
    yield "`rates` for 1e8 symbols, over 1e7", f"{long / short:.1f}×", "linear"
    yield "Peak memory of `rates` for 1e8 symbols", f"{peak:.0f} MB", "< 500 MB"
    _, peak = fresh(
        "ber", THESIS, "--set=codes.length=1e6", "--set=ber={esn0_db: 7.6, max_frames: 4}"
    )
    yield "Peak memory for four codes of length 1e6", f"{peak:.0f} MB", "< 2000 MB"


@benchmark
def memory() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    sent = rng.choice(np.arange(-7.0, 8, 2), 10**7)
    np.savez("capture.npz", sent=sent, received=0.3 * sent + rng.normal(0, 0.2, len(sent)))
    peak = fresh("estimate", spec_file("capture.yaml", "measurement: {path: capture.npz}"))[1]
    yield "Peak memory of `estimate` for 1e7 samples", f"{peak:.0f} MB", "< 1000 MB"

    # Merging does not look at how counts came about, so one shard's stand in for all.
    tiny = spec_file(
        "tiny.yaml",
        "channel: awgn\ncodes: {length: 96, rate: 1}\nber: {snr_db: [0, 1, 2, 3], max_frames: 1}",
    )
    command("ber", tiny, "--shard=0/1000", "-o", "0.h5")
    shard = ResultsFile(Path("0.h5")).read("ber")
    for index in range(1, 1000):
        shard.data["origin"]["shards"][0] = index
        ResultsFile(Path(f"{index}.h5")).save(shard.spec, lambda: {"ber": shard})
    few, many = (
        fresh("merge", *(f"{index}.h5" for index in range(count)))[1] for count in (10, 1000)
    )
    yield "Peak memory of merging 1000 shards, over 10", f"{many / few:.2f}×", "no growth"


@benchmark
def startup() -> Iterator[Row]:
    def run(*arguments: object) -> Callable[[], float]:
        return lambda: seconds(lambda: subprocess.check_output(arguments))

    ratio = median_ratio(
        run(Path(sys.executable).with_name("lgsim"), "--help"),
        run(sys.executable, "-c", "import click"),
        21,
    )
    yield "`lgsim --help`, over importing click", f"{ratio:.2f}×", "≤ 2×"


def aff3ct_speed() -> float:
    """Its layered sum-product decoder with eight frames in the lanes, by its own timer."""
    matrix, frames, iterations = level_one(10**5), 16, 50
    write_alist(matrix, "level-1.alist")
    options = (
        "-C LDPC --dec-h-path level-1.alist --enc-type AZCW --src-type AZCW -m 0 -M 0 -t 1 -F 8 "
        f"-i {iterations} -e 999 --sim-max-fra {frames}"
    )
    options += (
        " --dec-type BP_HORIZONTAL_LAYERED --dec-implem SPA --dec-simd INTER --dec-no-synd "
        "--sim-stats --ter-freq 0"
    )
    report = subprocess.check_output(["aff3ct", *options.split()], text=True)
    cells = re.search(r"decode_siho.*", report)[0].replace("||", "|").split("|")
    calls, elapsed = float(cells[2]), float(cells[3])
    return matrix.edges * iterations * 8 * calls / elapsed


def ldpc_speed() -> float:
    from ldpc import BpDecoder

    matrix, llrs = level_one(10**5), hopeless_llrs(10**5)
    peer = BpDecoder(
        sparse.csr_matrix(matrix.to_sparse()),
        error_channel=list(1 / (1 + np.exp(np.abs(llrs)))),
        max_iter=10,
        bp_method="product_sum",
        input_vector_type="syndrome",
    )
    syndrome = matrix.syndromes(llrs < 0)
    elapsed = seconds(lambda: peer.decode(syndrome))
    return matrix.edges * peer.iter / elapsed


def hmmlearn_speed() -> float:
    """A hidden Markov model emits from its states, so the trellis's branches are those."""
    from hmmlearn.hmm import GaussianHMM

    (section,), variance, received = four_pam()
    peer = GaussianHMM(256, implementation="scaling")
    peer.startprob_, peer.transmat_ = (
        np.full(256, 1 / 256),
        (section.ends[:, None] == section.starts) / 4,
    )
    peer.means_, peer.covars_ = section.outputs, np.full((256, 1), variance)
    return 256 * 5000 / seconds(lambda: peer.predict_proba(received[:5000, None]))


@benchmark
def peers() -> Iterator[Row]:
    known = [
        (
            "AFF3CT, layered inter-frame sum-product, the level-1 code",
            shutil.which("aff3ct"),
            "edges",
            aff3ct_speed,
        ),
        ("`ldpc`, sum-product, the level-1 code", find_spec("ldpc"), "edges", ldpc_speed),
        (
            "`hmmlearn`, scaled forward-backward, 64 states × 4 branches",
            find_spec("hmmlearn"),
            "branches",
            hmmlearn_speed,
        ),
    ]
    for name, installed, unit, speed in known:
        yield name, against_baseline(unit, speed)[0] if installed else "not installed", ""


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
