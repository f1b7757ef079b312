"""What several test files use."""

import hashlib
import time
from pathlib import Path

import numpy as np

from lgsim import experiment

ROOT = Path(__file__).parent.parent
CONFIGS = ROOT / "configs"

# A right result is this many standard errors out once in 15,000 comparisons.
SIGMAS = 4

SMALL_BER = """\
channel: {type: fir, taps: [1, 0.5]}
scheme: {levels: [1, 1]}
codes:
  length: 480
  given: [{variable: {3: 1}, check: {6: 1}}, {variable: {3: 1}, check: {6: 1}}]
decoder: {iterations: 20}
ber: {snr_db: [2.0, 3.0], max_frames: 90}
"""
# Uncoded, so that a run takes no time, and with errors in most frames.
TINY_BER = "channel: awgn\ncodes: {length: 24, rate: 1}\nber: {snr_db: 3, max_frames: 50}\n"
SMALL_COMPARISON = """\
channel: {type: fir, taps: [1, 0.5]}
decoder: {iterations: 10}
compare:
  target_fer: 0.05
  tolerance_db: 0.2
  alternatives:
    Short: {codes: {given: {bch: [31, 21]}}}
    Long: {codes: {given: {bch: [127, 99]}}}
    LDPC: {codes: {length: 96, given: {variable: {3: 1}, check: {6: 1}}}}
"""


def all_words(length):
    return (np.arange(1 << length)[:, None] >> np.arange(length)[::-1] & 1).astype(np.uint8)


def rank(matrix):
    """Over GF(2), with rows as Python integers."""
    basis = {}
    for row in (int("".join(map(str, row)), 2) for row in matrix):
        while row and row.bit_length() in basis:
            row ^= basis[row.bit_length()]
        if row:
            basis[row.bit_length()] = row
    return len(basis)


def assert_same_proportion(events, trials, published, published_events=np.inf):
    """Both figures are counts, so both have a standard error."""
    variance = published * (1 - published) * (1 / trials + published / published_events)
    assert abs(events / trials - published) <= SIGMAS * np.sqrt(variance)


HAMMING_CHECKS = [[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]]


class Repetition:
    """A code as a user would write it."""

    dimension = 1

    def __init__(self, length=3):
        self.length = length

    def encode(self, bits):
        return bits.repeat(self.length, axis=1)

    def decode(self, llrs):
        return llrs.sum(axis=1, keepdims=True) < 0


class Uncoded:
    def __init__(self, length):
        self.length = self.dimension = length

    def encode(self, bits):
        return bits

    def decode(self, llrs):
        return llrs < 0


def fixed_message(bits):
    """Bits that look random, and that no library's generator can change."""
    octets = hashlib.shake_128(b"lgsim").digest(-(-bits // 8))
    return np.unpackbits(np.frombuffer(octets, np.uint8), count=bits)


def digest(words):
    """Of these words in a row, to compare with those of another encoder."""
    return hashlib.sha256(np.packbits(np.concatenate(list(words))).tobytes()).hexdigest()[:16]


def frames_in(path):
    found = experiment.read_results(path).get("ber") if Path(path).exists() else None
    return sum(point["frames"] for point in found["points"]) if found else 0


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)
