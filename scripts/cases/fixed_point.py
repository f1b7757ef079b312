"""What decoding in fixed point costs."""

import json
from collections.abc import Iterator

import numpy as np
from scipy.stats import binomtest

from cases.lab import Lab, Row, case, with_counts
from lgsim.arrays import from_db, random_bits, signs
from lgsim.channels.noise import standard_noise
from lgsim.codes import LdpcCode, standard_code
from lgsim.ldpc import read_matrix

MIN_SUM = {"rule": "min-sum", "offset": 0.5}
MARGINS_DB = (("int16", {}, 0.03), ("int8", MIN_SUM, 0.1))
BATCH_BITS = 1 << 20
ETHERNET = "10GBPS-ETHERNET_1723_2048.alist"
WIFI = {"standard": "wifi", "length": 648, "rate": "5/6"}
NR = {"standard": "5g-nr", "length": 12288, "dimension": 6144}


def lost_frames(runs: list[tuple[LdpcCode, float]], frames: int) -> np.ndarray:
    """[runs, frames]: for codes at their Eb/N0, all on the same words and the same noise."""
    first, rng, lost = runs[0][0], np.random.default_rng(0), []
    batch = max(BATCH_BITS // first.length, 64)
    for _ in range(-(-frames // batch)):
        data = random_bits(rng, batch, first.dimension)
        symbols = signs(first.encode(data))
        noise = standard_noise(rng, symbols.size).reshape(symbols.shape)
        snrs = (2 * first.dimension / first.length * from_db(ebn0_db) for _, ebn0_db in runs)
        llrs = (2 * snr * symbols + 2 * snr**0.5 * noise for snr in snrs)
        lost.append([(run[0].decode(x) != data).any(1) for run, x in zip(runs, llrs, strict=True)])
    return np.hstack(lost)[:, :frames]


@case
def fixed_point(lab: Lab) -> Iterator[Row]:
    """Frames that fixed point loses with its margin, and exact arithmetic without it, on the same
    noise and with 20 iterations (needs the samples)"""
    ethernet = read_matrix(lab.samples / ETHERNET)
    codes = (
        ("Wi-Fi (648, 540)", WIFI, 4.6, 1e6),
        ("10GBASE-T", {}, 4.0, 4e5),
        ("5G (12288, 6144)", NR, 1.07, 2e5),
    )
    for name, keys, ebn0_db, frames in codes:

        def build(keys: dict = keys, **decoder: object) -> LdpcCode:
            if keys:
                return standard_code(**keys, iterations=20, **decoder)
            return LdpcCode(ethernet, iterations=20, **decoder)

        for arithmetic, rule, margin_db in MARGINS_DB:
            at_db = ebn0_db + 0.2 * (bool(rule) and name.startswith("5G"))  # min-sum needs more
            runs = [
                (build(**rule), at_db),
                (build(arithmetic=arithmetic, **rule), at_db + margin_db),
            ]
            exact, fixed = lost_frames(runs, int(frames))
            alone = int((fixed & ~exact).sum()), int((exact & ~fixed).sum())
            chance = binomtest(alone[0], max(sum(alone), 1), alternative="less").pvalue
            yield Row(
                f"{name}, `{arithmetic}` at {at_db:g} + {margin_db} dB, {frames:.0e} frames",
                f"no more than exact's {exact.sum()}",
                f"{fixed.sum()}; by chance so few: {chance:.1g}",
                alone[0] <= alone[1] > 0,
            )


@case
def fixed_point_floor(lab: Lab) -> Iterator[Row]:
    """FER of offset min-sum in `int8` past the waterfall, with 20 iterations (needs the samples)"""
    decoder = f"decoder={json.dumps(MIN_SUM | {'iterations': 20, 'arithmetic': 'int8'})}"
    for name, given, ebn0_db, frames in (
        ("Wi-Fi (648, 540)", WIFI, 5.8, 2e7),
        ("10GBASE-T", {"matrix": str(lab.samples / ETHERNET)}, 4.7, 1e7),
        ("5G (12288, 6144)", NR, 1.7, 4e6),
    ):
        keys = f"codes={{given: [{json.dumps(given)}]}}", decoder
        sweep = f"ber={{ebn0_db: {ebn0_db}, frame_errors: 30, max_frames: {frames}}}"
        (point,) = lab.run("ber", "5g-nr", f"int8-{name.split()[0]}", *keys, sweep)["points"]
        yield Row(f"{name} at {ebn0_db} dB", "< 1e-06", with_counts(point), point["fer"] < 1e-6)
