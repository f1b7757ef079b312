"""Runs every published case and every record, and prints published against measured.

Results files are kept in the work folder, so a run that is stopped goes on where it was. With
--write, the table and the figures go into docs/results.md.
"""

import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import click
import numpy as np
from scipy.stats import binomtest

ROOT = Path(__file__).resolve().parent.parent
MARKER = "<!-- Everything below is written by scripts/reproduce.py --write. -->"
FIGURES = {
    "rc-ber": ("ber", {"thesis": "The thesis's codes", "rc-design": "lgsim's codes"}),
    "rc-gap": (
        "gap",
        {"thesis": "The thesis's system", "rc-design": "lgsim's codes", "rc-record": "Record"},
    ),
    "pas-ber": ("ber", {"bicm": "BICM", "pas": "PAS"}),
}


@dataclass(frozen=True)
class Row:
    what: str
    published: str
    measured: str
    passed: bool


def near(what: str, published: object, measured: object, tolerance: float) -> Row:
    digits = max(int(np.ceil(-np.log10(tolerance))) + 1, 2)
    shown = ", ".join(f"{x:.{digits}f}" for x in np.ravel(measured))
    wanted = f"{', '.join(f'{x:g}' for x in np.ravel(published))} ± {tolerance:g}"
    return Row(
        what, wanted, shown, bool(np.abs(np.subtract(published, measured)).max() <= tolerance)
    )


def at_most(what: str, limit: float, measured: float) -> Row:
    return Row(what, f"≤ {limit:g}", f"{measured:.4g}", measured <= limit)


def works(what: str, point: dict, ber: float, frames: int) -> Row:
    measured = (
        f"BER {point['ber']:.2g}; {point['frame_errors']} of {point['frames']} frames with errors"
    )
    return Row(what, f"BER ≤ {ber:g}", measured, point["ber"] <= ber and point["frames"] >= frames)


def crossing(points: list[dict], unit: str, fer: float) -> float:
    """Where the curve passes a frame error rate, interpolated on a logarithmic scale."""
    x, y = np.array([(p[unit], np.log(max(p["fer"], 0.5 / p["frames"]))) for p in points]).T
    after = int(np.clip(np.argmax(np.r_[y < np.log(fer), True]), 1, len(x) - 1))
    return float(
        x[after]
        + (np.log(fer) - y[after]) * (x[after] - x[after - 1]) / (y[after] - y[after - 1] - 1e-12)
    )


@dataclass(frozen=True)
class Lab:
    folder: Path
    samples: Path
    jobs: tuple[str, ...]

    def run(self, command: str, spec: str, file: str, *overrides: str) -> dict:
        arguments = [
            command,
            ROOT / "configs" / f"{spec}.yaml",
            "-o",
            self.folder / f"{file}.h5",
            *self.jobs,
        ]
        return json.loads(self.lgsim(*arguments, "--json", *(f"--set={x}" for x in overrides)))

    def lgsim(self, *arguments: object) -> bytes:
        return subprocess.check_output([sys.executable, "-m", "lgsim", *map(str, arguments)])

    def matrix(self, name: str) -> str:
        return f"codes={{given: [{{matrix: {json.dumps(str(self.samples / name))}}}]}}"


Case = Callable[[Lab], Iterator[Row]]
CASES: dict[str, Case] = {}


def case(function: Case) -> Case:
    CASES[function.__name__.replace("_", "-")] = function
    return function


@case
def rc_channel(lab: Lab) -> Iterator[Row]:
    """The RC channel (`rc-thesis`, `rc-paper`)"""
    (point,) = lab.run("capacity", "rc-thesis", "rc-channel", "capacity.esn0_db=7")["points"]
    yield near("Capacity at 7 dB", 0.95217, point["bits_per_dim"], 1e-5)
    points = lab.run("capacity", "rc-paper", "rc-paper")["points"]
    yield near(
        "Es/N0 for 0.9047, 0.966, 1 bit/dim",
        [6.003, 7.303, 8.076],
        [p["esn0_db"] for p in points],
        0.001,
    )
    model = lab.run("discretize", "rc-thesis", "thesis")
    yield near(
        "Taps and 1/σ² at 7 dB",
        [1.0677, 0.38541, 0.21698, 1.90007],
        [*model["taps"][1:4], 1 / model["noise_variance"]],
        1e-4,
    )
    model = lab.run("discretize", "rc-paper", "rc-paper")
    published = [1.11431, 0.45674, 0.26904, 0.10303, 0.48497]
    yield near(
        "Taps and σ² at 8.1 dB", published, [*model["taps"][1:5], model["noise_variance"]], 1e-4
    )


# Levels, constellation, bounds and subchannel rates with their tolerances: Tables 5.2 to 5.7.
THESIS_RATES = [
    ([1, 1], "binomial", ([0.8496, 0.8591], 0.004), ([0.7610, 0.9197], 0.006)),
    ([1, 1, 1], "binomial", None, ([0.7580, 0.8565, 0.9259], 0.006)),
    ([1, 1, 1, 1], "binomial", None, ([0.7628, 0.8451, 0.8604, 0.9267], 0.008)),
    ([2], "pam", ([0.9245, 0.9354], 0.004), None),
    ([3], "pam", ([0.9295, 0.9405], 0.008), None),
    ([2], "binomial", None, ([0.2808, 0.5300], 0.008)),
    ([2, 2], "binomial", ([0.9339, 0.9439], 0.004), ([0.2809, 0.4509, 0.3847, 0.7218], 0.006)),
    ([2, 2, 2], "binomial", None, ([0.2747, 0.4469, 0.3348, 0.5911, 0.3987, 0.7452], 0.008)),
    ([2] * 4, "binomial", None, ([0.2785, 0.4459, 0.3310, 0.5796, 0.3459, 0.6050, 0.3995, 0.7455], 0.008)),
    ([3], "binomial", None, ([0.1681, 0.2369, 0.4235], 0.008)),
    ([3, 3], "binomial", ([0.9387, 0.9498], 0.004), ([0.1670, 0.2225, 0.3229, 0.2292, 0.3283, 0.5805], 0.007)),
    ([3] * 3, "binomial", None, ([0.1685, 0.2179, 0.3217, 0.1993, 0.2802, 0.4466, 0.2332, 0.3398, 0.6037], 0.008)),
    ([3] * 4, "binomial", None, ([0.1693, 0.22, 0.3166, 0.2016, 0.2762, 0.4374, 0.2063, 0.2859, 0.4564, 0.2344, 0.345, 0.6105], 0.008)),
    ([1, 2], "binomial", ([0.9039, 0.9149], 0.008), ([0.6783, 0.385, 0.723], 0.008)),
    ([2, 3], "binomial", ([0.9341, 0.9473], 0.008), ([0.2734, 0.4333, 0.2250, 0.3316, 0.5827], 0.008)),
    ([1, 2, 3], "binomial", ([0.9214, 0.9337], 0.008), ([0.6717, 0.3320, 0.5756, 0.2344, 0.3423, 0.6035], 0.008)),
    ([1, 2, 3, 4], "binomial", ([0.9247, 0.9382], 0.008), ([0.6623, 0.3277, 0.5713, 0.2041, 0.2815, 0.4538, 0.1653, 0.2149, 0.3069, 0.5124], 0.008)),
]  # fmt: skip


def rate_rows(
    name: str, point: dict, bounds: tuple | None, subchannels: tuple | None
) -> Iterator[Row]:
    if bounds:
        yield near(f"Bounds, {name}", bounds[0], [point["lower"], point["upper"]], bounds[1])
    if subchannels:
        yield near(
            f"Subchannels, {name}",
            subchannels[0],
            [x["rate"] for x in point["subchannels"]],
            subchannels[1],
        )


@case
def rc_rates(lab: Lab) -> Iterator[Row]:
    """Information rates on the RC channel (`rc-thesis`, `rc-paper`)"""
    for levels, constellation, *published in THESIS_RATES:
        file = f"rates-{constellation}-{''.join(map(str, levels))}"
        (point,) = lab.run(
            "rates",
            "rc-thesis",
            file,
            f"scheme={{levels: {levels}, constellation: {constellation}}}",
            "codes=",
        )["points"]
        yield from rate_rows(f"{constellation} {levels}", point, *published)
    (point,) = lab.run("rates", "rc-paper", "rc-paper")["points"]
    yield from rate_rows(
        "8.1 dB, five taps",
        point,
        ([0.982, 0.992], 0.006),
        ([0.284, 0.463, 0.351, 0.626, 0.416, 0.792], 0.006),
    )


@case
def rc_codes(lab: Lab) -> Iterator[Row]:
    """The thesis's codes, and the paper's system (`rc-thesis`, `rc-paper`)"""
    low, _, working, high = lab.run("run", "rc-thesis", "thesis")["ber"]["points"]
    yield Row(
        "The thesis's codes at 7.2 dB", "they fail", f"BER {low['ber']:.2g}", low["ber"] > 1e-3
    )
    yield works("At 7.4 dB", working, 1e-5, 200)
    yield works("Their floor, at 7.6 dB", high, 1e-6, 200)
    yield near(
        "Their gaps at 7.4 dB",
        [0.866, 1.397],
        [working["gap_db"], working["gap_per_dim_db"]],
        0.005,
    )
    point = lab.run("ber", "rc-paper", "rc-paper")["points"][-1]
    yield works("Own codes, levels [2, 2, 2], 0.966 bit/dim at 8.5 dB", point, 1e-5, 100)
    yield near("Their gaps", [0.737, 1.197], [point["gap_db"], point["gap_per_dim_db"]], 0.005)


@case
def rc_design(lab: Lab) -> Iterator[Row]:
    """Own codes for the thesis's system (`rc-design`, `rc-shortened`)"""
    *_, record, thesis = lab.run("run", "rc-design", "rc-design")["ber"]["points"]
    yield works("0.9047 bit/dim, length 1e5, at the thesis's 7.4 dB", thesis, 1e-5, 100)
    yield works("At 7.2 dB", record, 1e-5, 200)
    yield works(
        "At 7.2 dB, with `tail: shorten`",
        lab.run("ber", "rc-shortened", "rc-shortened")["points"][-1],
        1e-5,
        200,
    )


@case
def rc_record(lab: Lab) -> Iterator[Row]:
    """The record on the RC channel (`rc-record`)"""
    found = lab.run("run", "rc-record", "rc-record")["ber"]
    point = found["points"][-1]
    yield works(f"{found['rate']:.4f} bit/dim at {point['esn0_db']:g} dB", point, 1e-6, 30)
    yield at_most("Its gap in dB; the thesis has 0.87, the paper 0.74", 0.40, point["gap_db"])


@case
def predictions(lab: Lab) -> Iterator[Row]:
    """Predicted against simulated waterfalls, as Es/N0 in dB at a frame error rate of 0.1"""
    for spec in ("rc-design", "epr4-turbo", "cable"):
        for length in ("1e4", "1e5"):
            file = spec if (spec, length) == ("rc-design", "1e5") else f"{spec}-{length}"
            waterfall = lab.run("design-codes", spec, file, f"codes.length={length}")["waterfall"]
            spread = waterfall["curve"][2]["esn0_db"] - waterfall["curve"][1]["esn0_db"]
            sweep = [round(waterfall["esn0_db"] + x * spread, 3) for x in (-0.5, 0.5)]
            limits = f"ber={{esn0_db: {sweep}, frame_errors: 20, max_frames: 200}}"
            copy = lab.folder / f"{spec}-{length}-ber.h5"
            arguments = (
                "--codes",
                lab.folder / f"{file}.h5",
                f"--set=codes.length={length}",
                f"--set={limits}",
                *lab.jobs,
            )
            points = json.loads(
                lab.lgsim(
                    "ber", ROOT / "configs" / f"{spec}.yaml", "-o", copy, "--json", *arguments
                )
            )["points"]
            yield near(
                f"`{spec}`, length {length}",
                round(waterfall["esn0_db"], 3),
                crossing(points, "esn0_db", 0.1),
                0.1,
            )


@case
def awgn(lab: Lab) -> Iterator[Row]:
    """Thresholds with BPSK in white noise (`awgn-regular`, `awgn-irregular`)"""
    for spec, sigma in (("awgn-regular", 0.8809), ("awgn-irregular", 0.9540)):
        yield near(
            f"σ of `{spec}`",
            sigma,
            lab.run("design-codes", spec, spec)["threshold"]["sigma"],
            0.002,
        )


@case
def markov(lab: Lab) -> Iterator[Row]:
    """Markov capacities, as the SNR in dB for the rate (`dicode-paper`, `pr131-paper`)"""
    (point,) = lab.run("capacity", "dicode-paper", "dicode-paper")["points"]
    yield near(
        "Dicode: uniform input; memory 1, extension 3",
        [0.82, 0.29],
        [point["uniform_snr_db"], point["snr_db"]],
        0.03,
    )
    table = [0.005, 0.066, 0.146, 0.145, 0.146, 0.231, 0.195, 0.066]
    yield near(
        "Its branch probabilities (Table II)", table, point["source"]["probabilities"][0], 0.008
    )
    (point,) = lab.run(
        "capacity", "dicode-paper", "dicode-memory-6", "capacity.input={type: markov, memory: 6}"
    )["points"]
    yield near("Dicode, memory 6", 0.22, point["snr_db"], 0.03)
    (point,) = lab.run("capacity", "pr131-paper", "pr131-paper")["points"]
    yield near(
        "1+3D+D²: uniform input; memory 5",
        [-1.70, -2.89],
        [point["uniform_snr_db"], point["snr_db"]],
        0.04,
    )


@case
def mir_paper(lab: Lab) -> Iterator[Row]:
    """The codes of Kavčić, Ma and Varnica (`dicode-paper`, `pr131-paper`)"""
    (point,) = lab.run("rates", "dicode-paper", "dicode-paper")["points"]
    yield near(
        "Table III at 0.40 dB: rate; subcodes",
        [0.5, 0.661, 0.839],
        [point["mean"], *(x["rate"] for x in point["subchannels"])],
        0.003,
    )
    points = lab.run("rates", "pr131-paper", "pr131-paper", "rates.snr_db=[-2.85, -2.65]")["points"]
    yield near(
        "Table V carries 1/3 at, in dB",
        -2.75,
        np.interp(1 / 3, *np.array([(p["mean"], p["snr_db"]) for p in points]).T),
        0.04,
    )
    for spec, energy, sigmas, snr_db in (
        ("dicode-paper", 2, [1.322, 1.326], 0.68),
        ("pr131-paper", 11, [4.475], -2.47),
    ):
        codes = lab.run("design-codes", spec, spec)["codes"]
        published = np.round(10 * np.log10(energy / np.square(sigmas)), 3)
        yield near(
            f"`{spec}`: thresholds in dB, for σ {sigmas}",
            published,
            [c["threshold"]["snr_db"] for c in codes],
            0.05,
        )
        points = lab.run("ber", spec, spec)["points"]
        first = next(
            (
                p["snr_db"]
                for p in points
                if all(q["ber"] <= 1e-6 for q in points if q["snr_db"] >= p["snr_db"])
            ),
            np.inf,
        )
        yield near(f"`{spec}`: the first point with BER ≤ 1e-6", snr_db, first, 0.05)


@case
def mir_design(lab: Lab) -> Iterator[Row]:
    """Own inner and outer codes, with 1e6 code bits (`dicode`, `pr131`)"""
    for spec, inner_db, frames in (("dicode", 0.40, 30), ("pr131", -2.75, 20)):
        scheme = lab.run("rates", spec, spec)["scheme"]
        yield at_most(
            f"`{spec}`: SNR in dB at which its {scheme['states']} states carry the rate",
            inner_db,
            scheme["carries_rate_at"]["snr_db"],
        )
        if spec == "dicode":
            counts = scheme["state_counts"], scheme["branch_counts"][0]
            yield Row(
                "Rules 2 and 3",
                "[5, 5], [0, 1, 3, 3, 3, 5, 4, 1]",
                f"{counts[0]}, {counts[1]}",
                counts == ([5, 5], [0, 1, 3, 3, 3, 5, 4, 1]),
            )
        for point in lab.run("ber", spec, spec)["points"]:
            yield works(f"`{spec}` at {point['snr_db']:.2f} dB", point, 1e-6, frames)


@case
def epr4(lab: Lab) -> Iterator[Row]:
    """The `dicode` spec with EPR4 taps, at a tenth of the length"""
    found = lab.run(
        "run", "dicode", "epr4", "channel.taps=[1, 1, -1, -1]", "codes.length=5e4", "ber.snr_db=1.1"
    )
    uniform_db = found["capacity"]["points"][0]["uniform_snr_db"]
    yield at_most(
        "SNR in dB for rate 1/2, against uniform input",
        round(uniform_db, 3),
        found["rates"]["scheme"]["carries_rate_at"]["snr_db"],
    )
    (point,) = found["ber"]["points"]
    yield Row(
        "The whole system at 1.1 dB", "it decodes", f"FER {point['fer']:.2g}", point["fer"] < 0.5
    )


@case
def shaping(lab: Lab) -> Iterator[Row]:
    """Shaped ASK, as SNR in dB: uniform, Maxwell-Boltzmann, and with the bit metric (`pas`)"""
    table = {
        4: [5.118, 4.818, 4.831],
        8: [12.619, 11.842, 11.848],
        16: [19.168, 18.091, 18.095],
        32: [25.414, 24.171, 24.174],
    }

    def capacity(point: str, keys: str) -> dict:
        return lab.run(
            "capacity", "pas", "shaping", f"capacity={{{point}, input: {{type: ask, {keys}}}}}"
        )["points"][0]

    for rate, (order, published) in enumerate(table.items(), 1):
        kinds = "uniform", "maxwell-boltzmann", "maxwell-boltzmann, metric: bit"
        found = [
            capacity(f"rate: {rate}", f"order: {order}, distribution: {kind}")["snr_db"]
            for kind in kinds
        ]
        yield near(f"{order}-ASK at {rate} bits", published, found, 0.002)
    found = [
        capacity(f"snr_db: {x}", f"order: {m}, distribution: optimal")["bits_per_dim"]
        for m, x in ((16, 18), (32, 24))
    ]
    yield near("Bits of optimal 16-ASK at 18 dB; 32-ASK at 24 dB", [2.9861, 3.9735], found, 1e-4)


@case
def pas(lab: Lab) -> Iterator[Row]:
    """Own codes of length 64800 for 8-ASK at 1.85 bits (`pas`, `bicm`)"""
    shaped, plain = (lab.run("run", spec, spec)["ber"]["points"] for spec in ("pas", "bicm"))
    yield at_most("FER of PAS at 11.35 dB", 1e-2, shaped[-1]["fer"])
    gain = crossing(plain, "snr_db", 1e-2) - crossing(shaped, "snr_db", 1e-2)
    yield Row("Its gain over BICM at FER 1e-2, in dB", "> 0", f"{gain:.2f}", gain > 0)


@case
def dvb_s2(lab: Lab) -> Iterator[Row]:
    """PAS with the DVB-S2 codes: the SNR in dB for the published FER (needs the samples)"""
    rows = (
        (4, 21600, [2, 1], 1.13, 6.70, 5.2e-3),
        (8, 16200, [3, 2, 1], 1.85, 11.45, 1.5e-3),
        (64, 6480, [4, 2, 5, 3, 6, 1], 5.09, 31.80, 4.1e-3),
    )
    for order, checks, levels, rate, snr_db, fer in rows:
        scheme = f"scheme={{type: pas, order: {order}, rate: {rate}, bit_levels: {levels}}}"
        sweep = f"ber={{snr_db: {[round(snr_db + x, 2) for x in (-0.1, -0.05, 0, 0.05, 0.1)]}, frame_errors: 10, max_frames: 1500}}"
        points = lab.run(
            "ber",
            "pas",
            f"dvb-{order}",
            lab.matrix(f"DVB-S2_64800x{checks}.alist"),
            scheme,
            sweep,
            "decoder.iterations=100",
        )["points"]
        yield near(
            f"{order}-ASK, {rate} bits, FER {fer:g}", snr_db, crossing(points, "snr_db", fer), 0.1
        )


@case
def mackay(lab: Lab) -> Iterator[Row]:
    """MacKay's code of length 8000, FER after 20 iterations, against AFF3CT's (needs the samples)"""
    curves = {
        "flooding": {1.4: 0.498, 1.5: 0.188, 1.6: 0.0557, 1.7: 0.0106},
        "layered": {1.3: 0.216, 1.4: 0.0551, 1.5: 0.0120, 1.6: 0.00136},
    }
    for schedule, curve in curves.items():
        options = (
            f"decoder={{iterations: 20, schedule: {schedule}}}",
            f"ber={{ebn0_db: {list(curve)}, frame_errors: 100, max_frames: 1e6}}",
        )
        points = lab.run(
            "ber",
            "awgn-regular",
            f"mackay-{schedule}",
            lab.matrix("MACKAY_4000_8000.alist"),
            *options,
        )["points"]
        for point, (ebn0_db, fer) in zip(points, curve.items(), strict=True):
            # The published points have about 100 errors each; they agree if the intervals meet.
            theirs = binomtest(100, round(100 / fer)).proportion_ci()
            low, high = point["fer_interval"]
            measured = f"{point['fer']:.3g} ({low:.3g} to {high:.3g})"
            yield Row(
                f"{schedule} at {ebn0_db} dB",
                f"{fer:g} ({theirs.low:.3g} to {theirs.high:.3g})",
                measured,
                low <= theirs.high and theirs.low <= high,
            )


@case
def measured(lab: Lab) -> Iterator[Row]:
    """Measured lines, with noise at −130 dBm/Hz (`cable`; needs the samples)"""
    line, pair = (
        f"channel.path={json.dumps(str(lab.samples / x))}"
        for x in ("MSL200.s2p", "diff_fdf_with_connectors.s4p")
    )
    found = lab.run("run", "cable", "msl200", line, "capacity.power_dbm=-30")
    (point,) = found["capacity"]["points"]
    yield near(
        "`MSL200.s2p` at −30 dBm: Gbit/s; GHz",
        [6.769, 7.95],
        [point["bits_per_second"] / 1e9, point["bandwidth_hz"] / 1e9],
        0.013,
    )
    yield at_most(
        f"FER there of own codes at {found['ber']['rate']:.3f} bit/dim",
        1e-2,
        found["ber"]["points"][-1]["fer"],
    )
    (point,) = lab.run(
        "capacity", "cable", "pair", pair, "channel.ports=[1, 2, 3, 4]", "capacity.power_dbm=-20"
    )["points"]
    yield near(
        "The differential line at −20 dBm: Gbit/s", 27.58, point["bits_per_second"] / 1e9, 0.055
    )


def write_page(lab: Lab, lines: list[str]) -> None:
    page = ROOT / "docs" / "results.md"
    for name, (kind, files) in FIGURES.items():
        sources = [lab.folder / f"{file}.h5" for file in files]
        lab.lgsim(
            "plot",
            *sources,
            "-k",
            kind,
            "-o",
            ROOT / "docs" / "figures" / f"{name}.png",
            *(f"--label={x}" for x in files.values()),
        )
    page.write_text("\n".join([page.read_text().partition(MARKER)[0] + MARKER, *lines, ""]))


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(CASES)))
@click.option(
    "--folder", type=click.Path(path_type=Path), default=ROOT / "results", help="The work folder."
)
@click.option(
    "--samples",
    type=click.Path(path_type=Path),
    envvar="LGSIM_SAMPLES",
    default=ROOT.parent / "shared" / "samples",
    help="Third-party matrices and measurements.",
)
@click.option("--jobs", type=int, help="Threads.")
@click.option("--write", is_flag=True, help="Rewrite docs/results.md; takes all cases.")
def main(
    names: tuple[str, ...], folder: Path, samples: Path, jobs: int | None, write: bool
) -> None:
    if write and (names or not samples.is_dir()):
        raise click.UsageError("--write needs all cases, and the samples")
    folder.mkdir(parents=True, exist_ok=True)
    lab, lines, failed = Lab(folder, samples.absolute(), (f"--jobs={jobs}",) if jobs else ()), [], 0

    def say(line: str) -> None:
        lines.append(line)
        print(line, flush=True)

    for name in names or CASES:
        say(f"\n### {CASES[name].__doc__}\n")
        if "needs the samples" in CASES[name].__doc__ and not samples.is_dir():
            say(f"Skipped: there is no {samples}.")
            continue
        say("| what | published, or target | measured | |\n| --- | --- | --- | --- |")
        for row in CASES[name](lab):
            say(
                f"| {row.what} | {row.published} | {row.measured} | {'pass' if row.passed else '**fail**'} |"
            )
            failed += not row.passed
    if write:
        write_page(lab, lines)
    sys.exit(1 if failed else 0)


if __name__ == "__main__":
    main()
