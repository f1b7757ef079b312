"""Partial-response channels, after Kavčić, Ma and Varnica."""

from collections.abc import Iterator

import numpy as np

from cases.lab import Lab, Row, at_most, case, near, works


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
        # Twenty frames cannot show where a curve passes 1e-6, but they do pin down its waterfall.
        end = design["waterfall"]["curve"][-1]
        yield near(
            f"`{spec}`: that point, against the predicted one for FER {end['fer']:g}",
            snr_db,
            end["snr_db"],
            0.05,
        )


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
