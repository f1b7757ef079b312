"""Well-known codes in white noise, and measured channels."""

import json
from collections.abc import Iterator

from cases.lab import Lab, Row, agrees, case, near, with_counts, with_iterations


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
def mackay(lab: Lab) -> Iterator[Row]:
    """MacKay's code of length 8000, FER after 20 iterations, against AFF3CT's (needs the
    samples)"""
    curves = {
        "flooding": {1.4: 0.498, 1.5: 0.188, 1.6: 0.0557, 1.7: 0.0106},
        "layered": {1.3: 0.216, 1.4: 0.0551, 1.5: 0.0120, 1.6: 0.00136},
    }
    for schedule, curve in curves.items():
        options = (
            f"decoder={{iterations: 20, schedule: {schedule}}}",
            f"ber={{ebn0_db: {list(curve)}, frame_errors: 300, max_frames: 1e6}}",
        )
        points = lab.run(
            "ber",
            "awgn-regular",
            f"mackay-{schedule}",
            lab.matrix("MACKAY_4000_8000.alist"),
            *options,
        )["points"]
        for point, (ebn0_db, fer) in zip(points, curve.items(), strict=True):
            yield agrees(f"{schedule} at {ebn0_db} dB", point, fer, errors=100)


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
    point = found["ber"]["points"][-1]
    yield Row(
        f"FER there of own codes at {found['ber']['rate']:.3f} bit/dim",
        "≤ 0.01",
        f"{with_counts(point)}; {with_iterations(point)}",
        point["fer"] <= 1e-2,
    )
    (point,) = lab.run(
        "capacity", "cable", "pair", pair, "channel.ports=[1, 2, 3, 4]", "capacity.power_dbm=-20"
    )["points"]
    yield near(
        "The differential line at −20 dBm: Gbit/s", 27.58, point["bits_per_second"] / 1e9, 0.055
    )
