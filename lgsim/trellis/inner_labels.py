"""Rule 5 of Kavčić, Ma and Varnica: which input bits go on which branch."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from lgsim.arrays import Bits, Floats, Integers, random_bits, signs
from lgsim.channels.discrete import DiscreteChannel
from lgsim.trellis.detector import Detector
from lgsim.trellis.inner_code import InnerCode
from lgsim.trellis.trellis import Alphabet

_POSTERIORS = 1 << 22
_RESTARTS = 6


def assign_inputs(code: InnerCode, channel: DiscreteChannel, rng: np.random.Generator) -> InnerCode:
    """The code relabelled so that each input bit in turn, with the earlier ones known, has the
    lowest error probability after one pass of the detector.

    The code must remember the channel's state, so that its branches are the superchannel's.
    """
    for bit in range(code.k):
        posteriors = _branch_posteriors(code, channel, bit, rng)
        group = 1 << (code.k - bit)
        ones = min(
            (_descend(posteriors, group, rng) for _ in range(_RESTARTS)), key=lambda x: x[0]
        )[1]
        order = np.argsort(ones.reshape(-1, group), axis=1, kind="stable")
        words, ends = (
            np.take_along_axis(table.reshape(-1, group), order, axis=1).reshape(table.shape)
            for table in (code.words, code.next_states)
        )
        code = InnerCode(words, ends, code.n)
    return code


def _branch_posteriors(
    code: InnerCode, channel: DiscreteChannel, known: int, rng: np.random.Generator
) -> Floats:
    """[branches, steps], with the first `known` input bits given to the detector."""
    section = code.superchannel(channel.taps)
    branches = np.arange(len(section.starts))
    bits = section.alphabet.bits[section.symbols]
    alphabet = Alphabet(bits, branches, np.full(len(branches), 2.0**-code.k))
    detector = Detector(
        [replace(section, symbols=branches, alphabet=alphabet)], channel.noise_variance
    )
    inputs = random_bits(rng, code.k, min(max(_POSTERIORS // len(branches), 4096), 1 << 16))
    received = channel.transmit(signs(code.encode(inputs)), rng)
    priors = {bit: np.inf * signs(inputs[bit]) for bit in range(known)}
    return np.ascontiguousarray(detector.posteriors(received, priors).T)


def _descend(posteriors: Floats, group: int, rng: np.random.Generator) -> tuple[float, Bits]:
    """From a random start, the error probability and the bit of each branch at a local minimum.

    Each `group` of branches shares its state and earlier bits, and must stay half ones. A move
    exchanges a one and a zero in a group, or inverts the group.
    """
    halves = np.tile(np.arange(group) % 2, (len(posteriors) // group, 1))
    ones = rng.permuted(halves, axis=1).ravel().astype(np.uint8)
    leaning = signs(ones) @ posteriors
    moves: list[Integers] = [np.array(pair) for pair in combinations(range(group), 2)]
    moves += [np.arange(group)] if group > 2 else []
    confidence, improved = float(np.abs(leaning).mean()), True
    while improved:
        improved = False
        for first in range(0, len(ones), group):
            for flipped in (first + move for move in moves):
                if 2 * ones[flipped].sum() != len(flipped):
                    continue
                changed = leaning - 2 * signs(ones[flipped]) @ posteriors[flipped]
                if (value := float(np.abs(changed).mean())) > confidence + 1e-6:
                    leaning, confidence, improved = changed, value, True
                    ones[flipped] ^= 1
    return (1 - confidence) / 2, ones
