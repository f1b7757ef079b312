"""The codes of the standards, against published curves and closed forms."""

from collections.abc import Iterator

from cases.lab import Lab, Row, agrees, case
from cases.targets import beside, nr

NR = "codes={{given: {{standard: 5g-nr, length: {}, dimension: {}}}}}".format

Published = dict[float, tuple[float, int]]  # by Eb/N0: the FER, and the frame errors behind it


def _curve(lab: Lab, name: str, codes: str, decoder: str, frames: float, curve: Published):
    schedule, iterations = decoder.split()
    points = lab.run(
        "ber",
        "5g-nr",
        "".join(filter(str.isalnum, name + schedule)),
        codes,
        f"decoder={{iterations: {iterations}, schedule: {schedule}}}",
        f"ber={{ebn0_db: {list(curve)}, frame_errors: 100, max_frames: {frames}}}",
    )["points"]
    for point, (ebn0_db, (fer, errors)) in zip(points, curve.items(), strict=True):
        yield agrees(
            f"{name}, {decoder}, at {ebn0_db} dB", point, fer, errors, int(frames) * (not fer)
        )


@case
def standard_ldpc(lab: Lab) -> Iterator[Row]:
    """FER of standard LDPC codes with BPSK, by schedule and iterations (`5g-nr`)"""
    short = "5G (1024, 512)", NR(1024, 512)
    curve = {1.5: (6.2e-2, 100), 2.0: (2.8e-3, 100), 2.5: (4.6e-5, 100)}
    yield from _curve(lab, *short, "flooding 20", 1e6, curve)
    curve = {1.8: (1.1e-3, 100), 2.0: (1.6e-4, 100), 2.4: (0, 0)}
    yield from _curve(lab, *short, "layered 50", 3e5, curve)
    curve = {0.7: (4.5e-2, 100), 0.8: (4.8e-3, 100), 0.9: (5e-4, 4)}
    yield from _curve(lab, "5G (12288, 6144)", NR(12288, 6144), "layered 50", 1e4, curve)
    dvb = "codes={given: {standard: dvb-s2, length: 16200, rate: 8/9, bch: false}}"
    curve = {3.7: (1.6e-2, 100), 3.8: (1.1e-3, 100), 4.0: (2.0e-5, 100)}
    yield from _curve(lab, "DVB-S2 (16200, 14400)", dvb, "layered 50", 5e4, curve)
    wifi = "codes={given: {standard: wifi, length: 648, rate: 5/6}}"
    curve = {3.5: (7.5e-2, 100), 4.0: (5.5e-3, 100), 4.5: (2.2e-4, 100)}
    yield from _curve(lab, "Wi-Fi (648, 540)", wifi, "layered 20", 1e6, curve)


@case
def ten_gigabit(lab: Lab) -> Iterator[Row]:
    """FER of the 10GBASE-T code with BPSK (needs the samples)"""
    curve = {3.6: (1.0e-2, 100), 4.0: (7.3e-5, 100)}
    matrix = lab.matrix("10GBPS-ETHERNET_1723_2048.alist")
    yield from _curve(lab, "(2048, 1723)", matrix, "flooding 100", 3e5, curve)


@case
def own_and_5g(lab: Lab) -> Iterator[Row]:
    """FER of a design for 1e-5 beside 5G's code, with 50 layered iterations (`5g-own`, `5g-nr`)"""
    yield beside(lab, "5G", nr(1024, 512), [1, 1.25, 1.5, 1.75, 2, 2.3], 1e7)


@case
def algebraic(lab: Lab) -> Iterator[Row]:
    """FER of BCH and Reed-Solomon codes with BPSK, against the binomial tail (`ethernet-rs`)"""
    for key, size, curve in (
        ("reed_solomon", [255, 239], {6.4: 2.980e-2, 6.8: 2.183e-3}),
        ("bch", [1023, 923], {5.6: 2.116e-2}),
        ("reed_solomon", [544, 514], {6.5: 4.370e-2, 8.0: 6.780e-12}),
    ):
        points = lab.run(
            "ber",
            "ethernet-rs",
            f"{key}-{size[0]}",
            f"codes={{given: {{{key}: {size}}}}}",
            f"ber={{ebn0_db: {list(curve)}, frame_errors: 500, max_frames: 2e5}}",
        )["points"]
        for point, (ebn0_db, fer) in zip(points, curve.items(), strict=True):
            yield agrees(f"`{key}: {size}` at {ebn0_db} dB", point, fer, None)


@case
def etsi(lab: Lab) -> Iterator[Row]:
    """DVB-S2's normal frames with BCH, 0.1 dB above ETSI's QPSK points (`dvb-s2`)"""
    for rate, snr_db in {"1/4": -2.25, "1/2": 1.1, "3/4": 4.13, "9/10": 6.52}.items():
        (point,) = lab.run(
            "ber",
            "dvb-s2",
            f"etsi-{rate.replace('/', '-')}",
            f"codes={{given: {{standard: dvb-s2, length: 64800, rate: {rate}}}}}",
            f"ber={{snr_db: {snr_db}, max_frames: 1000}}",
        )["points"]
        lost, frames = point["frame_errors"], point["frames"]
        yield Row(
            f"Frames lost at rate {rate} and an SNR of {snr_db} dB",
            "0 of 1000",
            f"{lost} of {frames}",
            (lost, frames) == (0, 1000),
        )
