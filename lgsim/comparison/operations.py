"""The arithmetic that a receiver spends on each data bit.

An addition, a multiplication, a comparison and a table look-up are one operation each, of real
numbers or in a Galois field. The counts are of the textbook algorithms, not of lgsim's kernels.
"""

from collections.abc import Sequence

import numpy as np

from lgsim.channels import DiscreteChannel
from lgsim.codes.algebraic import AlgebraicCode
from lgsim.codes.words import algebraic_parts
from lgsim.detection.equalizers import Dfe
from lgsim.detection.protocol import SignalSet
from lgsim.detection.trellis import TrellisDetector, TrellisEqualizer, branches
from lgsim.ldpc.decoder import Rule
from lgsim.modulation.tones import Tones
from lgsim.schemes.modem import Modem
from lgsim.schemes.pas import Pas
from lgsim.simulation.link import Link, anatomy

_PER_TAP = 2  # of a real filter
_PER_POINT = 3  # a likelihood: a difference, its square and a look-up
_PER_BRANCH = 10  # its likelihood, 2 each forward and backward, and 3 towards the LLRs
_PER_EDGE = {"sum-product": 8, "min-sum": 7}  # in each iteration
_PER_TONE = 3  # in each real dimension: the complex gain
_PER_AMPLITUDE = 4  # of the alphabet, for each symbol that is dematched


def operations_per_bit(
    link: Link, esn0_db: float, iterations: Sequence[float], rule: Rule, most_iterations: int
) -> dict[str, float]:
    """Those of the "detector" and of the "decoder", where each code takes these mean
    `iterations`. Turbo passes are spread evenly over `most_iterations`."""
    parts, detector, decoder = anatomy(link), 0.0, 0.0
    assert parts.channel is not None
    assert isinstance(parts.detector, Dfe | TrellisDetector)
    for level, mean in zip(parts.levels, iterations, strict=True):
        if not level.payload.data_bits:
            continue
        code, signals = level.payload.code, parts.modem.signal_set(level.index)
        passes = 1 + min(parts.turbo_iterations / max(most_iterations, 1), 1) * mean
        once, each_pass = _detection(
            parts.modem, signals, parts.detector, parts.channel.at(esn0_db), bool(code.graph)
        )
        detector += level.layout.steps * parts.modem.period * (once + passes * each_pass)
        decoder += _PER_EDGE[rule] * mean * (code.graph.matrix.edges if code.graph else 0)
        decoder += sum(words * _algebraic(part) for part, words in algebraic_parts(code))
    if isinstance(parts.modem, Pas):
        decoder += _PER_AMPLITUDE * parts.modem.symbols * len(parts.modem.points) // 2
    bits = sum(link.data_bits)
    return {"detector": float(detector / bits), "decoder": float(decoder / bits)}


def _detection(
    modem: Modem,
    signals: SignalSet,
    detector: Dfe | TrellisDetector,
    channel: DiscreteChannel,
    is_soft: bool,
) -> tuple[float, float]:
    """For each real dimension: what is done once, and what in every pass."""
    if signals.tones:
        return _multitone(signals.tones, is_soft), 0.0
    per_tap = _PER_TAP * (1 + channel.is_complex)
    cancelling = per_tap * len(channel.taps) if signals.known_symbols else 0
    if isinstance(detector, Dfe):
        feedback = detector.feedback_taps(channel)
        slicing = _demapping(signals, False) if feedback and is_soft else 0
        demapping = (_demapping(signals, is_soft) + slicing) / modem.period
        return cancelling + per_tap * (detector.ffe_taps + feedback) + demapping, 0.0
    taps, equalizer = detector.modelled_taps(channel), detector.equalizer(signals, channel)
    assert isinstance(equalizer, TrellisEqualizer)
    sections = np.array(branches(signals, taps, channel.is_complex))
    if taps == 1 and not (signals.inner_code or signals.is_precoded):
        each_pass, states = _demapping(signals, is_soft), len(sections)
    else:
        labels = 2 if signals.inner_code else max(map(len, signals.amplitudes))
        each_pass, states = _PER_BRANCH * sections.sum(), sections.sum() / labels
    if equalizer.shortening:
        cancelling += per_tap * len(equalizer.shortening.filter_taps)
    if equalizer.shortening and equalizer.tail == "feedback":
        each_pass += states * per_tap * (len(channel.taps) - taps)
    return cancelling, each_pass / modem.period


def _demapping(signals: SignalSet, is_soft: bool) -> float:
    """For each step."""
    return sum(_per_symbol(len(points), is_soft) for points in signals.amplitudes)


def _per_symbol(points: int, is_soft: bool) -> float:
    """A slicer compares once for each bit. For LLRs, each point's likelihood goes into a sum for
    every bit, and each bit then takes a ratio and a logarithm. With two points that is a factor."""
    bits = float(np.log2(points))
    return points * (_PER_POINT + bits) + 2 * bits if is_soft and points > 2 else bits


def _multitone(tones: Tones, is_soft: bool) -> float:
    """An FFT of N real samples takes 2·N·log2 N."""
    size, used = len(tones.bits), tones.bits[tones.bits > 0].tolist()
    demapping = sum(_PER_TONE + _per_symbol(1 << bits, is_soft) for bits in used)
    return float(2 * size * np.log2(size) + demapping) / tones.dimensions


def _algebraic(code: AlgebraicCode) -> int:
    """A word with t errors: syndromes, Berlekamp-Massey, Chien's search and Forney's values. A
    binary code needs half the syndromes and steps, and no values."""
    n, t = code.n, code.t
    if code.symbol_bits == 1:
        return 2 * t * n + 4 * t * t + 2 * t * n
    return 4 * t * n + 8 * t * t + 2 * t * n + 4 * t * t
