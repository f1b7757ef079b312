"""Trying a code on a capture whose sent bits were no codewords (Böcherer, Example 7.3)."""

import numpy as np

from lgsim.arrays import Integers, signs
from lgsim.errors import InputError
from lgsim.ldpc import Decoder, ParityChecks
from lgsim.modulation.capture import Capture, spans
from lgsim.schemes.link import NO_INFORMATION

_POSTERIORS = 1 << 21


def replay(capture: Capture, matrix: ParityChecks, decoder: Decoder, iterations: int) -> Integers:
    """[frames]: the code bits left wrong when the capture is cut into frames and decoded.

    Scrambling by the sent bits makes every frame the all-zero word. As in `bicm`, the codeword's
    blocks go to the bit levels from the last down to the sign.
    """
    streams, m = capture.sent.shape[1], capture.labels.shape[1]
    samples = -(-matrix.sent_length // (m * streams))
    if samples > len(capture.sent):
        raise InputError(
            f"one frame of the code takes {samples} samples, "
            f"but the capture has {len(capture.sent)}"
        )
    sent_bits = np.setdiff1d(np.arange(matrix.length), matrix.punctured)
    rng, errors = np.random.default_rng(0), []
    for first in range(0, len(capture.sent) - samples + 1, samples):
        parts = []
        for span in spans(first, first + samples, _POSTERIORS // (len(capture.points) * streams)):
            seen = capture.observe(span)
            zero, one = seen.bit_posteriors()
            parts.append(np.log(zero / one) * signs(seen.labels[seen.sent]))
        llrs = rng.choice([-NO_INFORMATION, NO_INFORMATION], matrix.length)
        llrs[sent_bits] = np.concatenate(parts).T[::-1].ravel()[: len(sent_bits)]
        errors.append(decoder.decode(llrs, iterations).bits.sum())
    return np.array(errors)
