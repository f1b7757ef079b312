"""Shaping, after Böcherer."""

from collections.abc import Iterator

from cases.lab import Lab, Row, case, crossing, near, with_counts, with_iterations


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
    measured = f"{with_counts(shaped[-1])}; {with_iterations(shaped[-1])}"
    yield Row("FER of PAS at 11.35 dB", "≤ 0.01", measured, shaped[-1]["fer"] <= 1e-2)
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
        sweep = (
            f"ber={{snr_db: {[round(snr_db + x, 2) for x in (-0.1, -0.05, 0, 0.05, 0.1)]}, "
            "frame_errors: 10, max_frames: 1500}"
        )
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
