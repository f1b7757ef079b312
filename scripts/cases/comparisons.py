"""Whole comparisons, and the counts behind them."""

import json
import time
from collections.abc import Iterator

from cases.lab import Lab, Row, at_most, case


def with_evidence(row: dict, unit: str) -> str:
    if not row["required"]:
        return row["reason"]
    point = row["required"][unit]
    low, high = (point + x - row["gap_db"] for x in row["interval_db"])
    counts = f"{row['frame_errors']} errors in {row['frames']} frames"
    if row["method"] != "count":
        counts = f"estimated from {row['frames']} frames, worth {row['frame_errors']} errors"
    if row["max_iterations"]:
        counts += f"; {row['mean_iterations']:.0f} iterations, of at most {row['max_iterations']}"
    return f"{point:.2f} ({low:.2f} to {high:.2f}), a gap of {row['gap_db']:.2f} dB; {counts}"


@case
def backplane_comparison(lab: Lab) -> Iterator[Row]:
    """The power in dBm for FER 1e-3 at 20 Gbit/s on Peters's backplane B12, with noise at
    −130 dBm/Hz (needs the samples)"""
    path = json.dumps(str(lab.samples / "backplane_B12_thru.s4p"))
    keys = f"channel.path={path}", "codes=", "compare={bit_rate: 20e9}"
    is_fresh, started = not (lab.folder / "backplane-comparison.h5").exists(), time.monotonic()
    *others, best = lab.run("compare", "compare", "backplane-comparison", *keys)["alternatives"]
    minutes = (time.monotonic() - started) / 60
    for row in (*others, best):
        what = f"{row['description']}: {row['operations_per_bit']:.0f} operations a bit"
        wanted, passed = "an answer", bool(row["required"])
        if row is best:
            wanted = "the least"
            passed = passed and all(best["interval_db"][1] < x["interval_db"][0] for x in others)
        yield Row(what, wanted, with_evidence(row, "power_dbm"), passed)
    if is_fresh:
        yield at_most("Minutes", 10, round(minutes, 1))


@case
def pas_comparison(lab: Lab) -> Iterator[Row]:
    """The SNR in dB for FER 5e-3 of shaped 8-ASK at 1.85 bits, with one length and one decoder
    (`pas-target`)"""
    standard = "{codes: {given: {standard: dvb-s2, length: 64800, rate: 3/4, bch: false}}}"
    section = f"compare={{target_fer: 5e-3, alternatives: {{DVB-S2: {standard}, Own: {{}}}}}}"
    given, own = lab.run("compare", "pas-target", "pas-comparison", section)["alternatives"]
    yield Row("DVB-S2's code", "an answer", with_evidence(given, "snr_db"), bool(given["required"]))
    is_less = own["interval_db"][1] < given["interval_db"][0]
    yield Row("lgsim's design", "less", with_evidence(own, "snr_db"), is_less)
