"""Partial-response channels, after Kavčić, Ma and Varnica."""

from collections.abc import Iterator

import numpy as np

from cases.lab import Lab, Row, at_most, case, mean_iterations, near, with_counts, works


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
        design = lab.run("design-codes", spec, spec)
        published = np.round(10 * np.log10(energy / np.square(sigmas)), 3)
        yield near(
            f"`{spec}`: thresholds in dB, for σ {sigmas}",
            published,
            [c["threshold"]["snr_db"] for c in design["codes"]],
            0.05,
        )
        (point,) = lab.run("ber", spec, spec, f"ber.snr_db={snr_db}")["points"]
        yield works(f"`{spec}` at the paper's {snr_db} dB", point, 1e-6, 20)


@case
def pr131_iterations(lab: Lab) -> Iterator[Row]:
    """Where the paper's code for 1+3D+D² works depends on a limit that the paper does not give
    (`pr131-paper`)"""
    (long,) = lab.run("ber", "pr131-paper", "pr131-800", "ber={snr_db: -2.55, max_frames: 20}")[
        "points"
    ]
    limit = "decoder={schedule: flooding, iterations: 100}", "detector.turbo_iterations=100"
    sweep = "ber={snr_db: [-2.55, -2.47], frame_errors: 4, max_frames: 20}"
    short, point = lab.run("ber", "pr131-paper", "pr131-100", *limit, sweep)["points"]
    yield Row(
        "At −2.55 dB: 800 layered iterations; 100 flooding ones",
        "most frames decode; most do not",
        "; ".join(f"BER {x['ber']:.2g}, FER {with_counts(x)}" for x in (long, short)),
        long["fer_interval"][1] < short["fer_interval"][0],
    )
    yield works("Flooding, at the paper's −2.47 dB", point, 1e-6, 20)
    yield mean_iterations(point)


@case
def mir_design(lab: Lab) -> Iterator[Row]:
    """Own inner codes, and the system for 1+3D+D² with 1e6 code bits (`dicode`, `pr131`)"""
    for spec, inner_db in (("dicode", 0.40), ("pr131", -2.75)):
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
    for point in lab.run("ber", "pr131", "pr131")["points"]:
        yield works(f"`pr131` at {point['snr_db']:.2f} dB", point, 1e-6, 20)


@case
def dicode_record(lab: Lab) -> Iterator[Row]:
    """The record on dicode at rate 1/2, with 1e6 code bits (`dicode`)"""
    (point,) = lab.run("ber", "dicode", "dicode")["points"]
    yield works(f"At {point['snr_db']:.2f} dB; the paper has 0.68", point, 1e-6, 300)
    yield mean_iterations(point)


@case
def epr4(lab: Lab) -> Iterator[Row]:
    """The `dicode` spec with EPR4 taps, at its full length of 5e5 bits for each code"""
    taps = "channel.taps=[1, 1, -1, -1]"
    uniform_db = lab.run("capacity", "dicode", "epr4", taps)["points"][0]["uniform_snr_db"]
    yield at_most(
        "SNR in dB at which the inner code carries rate 1/2, against uniform input",
        round(uniform_db, 3),
        lab.run("rates", "dicode", "epr4", taps, "rates.symbols=1e5")["scheme"]["carries_rate_at"][
            "snr_db"
        ],
    )
    (point,) = lab.run("ber", "dicode", "epr4", taps, "ber={snr_db: 0.8, max_frames: 40}")["points"]
    yield works("The whole system at 0.80 dB", point, 1e-6, 40)
    yield mean_iterations(point)
