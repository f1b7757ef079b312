"""Information rates by Monte Carlo, as sums over blocks that add.

With a detector that models the channel as q, the information rate lies between the means of
log q(y|x)/q(y) and log p(y|x)/q(y) (Arnold, Loeliger and Vontobel). A subchannel carries
1 − E log2(1 + e^(−L)) after one detector pass, and its share of the chain rule with turbo
iterations.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgsim.arrays import Bits, Floats, Integers, Samples, signs
from lgsim.channels import DiscreteChannel
from lgsim.schemes.histograms import BINS, histograms
from lgsim.schemes.receiver import Observation, Receiver
from lgsim.schemes.scheme import Scheme

BLOCK_STEPS = 256  # long against the channel's memory, so that blocks are nearly independent
CHUNK_SYMBOLS = 1 << 18
_MARGIN_STEPS = 32

Counts = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Figure:
    """A Monte Carlo mean and its standard error."""

    value: float
    stderr: float


@dataclass(frozen=True)
class Rates:
    """Bounds and their mean in bits per symbol; subchannels in bits per step, in decoding order."""

    lower: Figure
    upper: Figure
    mean: Figure
    subchannels: list[Figure]
    first_pass: list[Figure]  # the subchannels without turbo iterations


class RateMeter:
    """Measures one scheme at one operating point."""

    def __init__(
        self, scheme: Scheme, channel: DiscreteChannel, receiver: Receiver, bins: int = BINS
    ) -> None:
        self.scheme, self.channel, self.receiver, self.bins = scheme, channel, receiver, bins
        self._equalizers = [
            scheme.equalizer(code, channel, receiver) for code in range(len(scheme.groups))
        ]
        # The bounds need a model that is a probability density of the samples as they come.
        self._plain = replace(receiver, tail="cancel") if receiver.tail == "shorten" else receiver
        self._unfiltered = scheme.plain_equalizer(0, channel, self._plain)

    def count(self, rng: np.random.Generator, blocks: int) -> Counts:
        """Sums and sums of squares of each block's rates, and the first pass's LLR histograms."""
        # The stream starts in silence and ends unseen, so both ends are left out.
        lead = _MARGIN_STEPS + len(self.channel.taps) // self.scheme.period
        kept = slice(lead, lead + blocks * BLOCK_STEPS)
        planes = self.scheme.draw(rng, kept.stop + _MARGIN_STEPS)
        symbols = self.scheme.modulate(planes)
        received = self.channel.transmit(symbols, rng)

        def per_block(nats: Samples) -> Floats:
            return np.asarray(
                nats[kept].reshape(blocks, -1).sum(axis=1) / (BLOCK_STEPS * np.log(2))
            )

        doubts: list[Floats] = []
        chained: list[Floats] = []
        counts, evidence = [], None
        for code, group in enumerate(self.scheme.groups):
            seen, bits = self._equalizers[code].observe(received, planes), planes[list(group)]
            found = seen.detect(log_likelihoods=code == 0 or self.receiver.turbo_iterations > 0)
            counts.append(histograms(found.llrs[:, kept], bits[:, kept], self.bins))
            doubts += map(per_block, _softplus(-found.llrs * signs(bits)))
            if self.receiver.turbo_iterations and found.log_likelihoods is not None:
                chained += map(per_block, _chain_rule(seen, bits, found.log_likelihoods))
            if code == 0 and not seen.equalizer.shortening:
                evidence = found.log_likelihoods
        if evidence is None:
            evidence = self._unfiltered.detector.log_likelihoods(received)
        bounds = [per_block(given - evidence) for given in self._given_input(symbols, received)]
        entropies = self.scheme.plane_entropies[:, None]
        first_pass, subchannels = entropies - doubts, entropies - (chained or doubts)
        overall = np.array([*bounds, subchannels.sum(axis=0)]) / self.scheme.period
        values = np.vstack([overall, subchannels, first_pass])
        return {
            "units": np.array(blocks),
            "sums": values.sum(axis=1),
            "squares": (values**2).sum(axis=1),
            "histograms": np.vstack(counts),
        }

    def _given_input(self, symbols: Samples, received: Samples) -> Iterator[Samples]:
        """[steps]: ln q(y|x), then ln p(y|x). Using the actual noise in the second, not its
        entropy, cancels most of the fluctuation of ln q(y)."""
        period = self.scheme.period
        models = (
            (self.receiver.taps, self._plain.model(self.channel).variances[0]),
            (None, self.channel.noise_variance),
        )
        for taps, variance in models:
            errors = (received - self.channel.filter(symbols, taps)) ** 2
            squares: Any = sum(errors[phase::period] for phase in range(period))
            yield squares * np.float32(-0.5 / variance) - np.float32(
                period / 2 * np.log(2 * np.pi * variance)
            )

    def measure(self, rng: np.random.Generator, symbols: int) -> Counts:
        """The counts of at least `symbols` symbols, taken a chunk at a time."""
        blocks, size = blocks_for(symbols, self.scheme), chunk_blocks(self.scheme)
        total: Counts = {}
        for first in range(0, blocks, size):
            total = added(total, self.count(rng, min(size, blocks - first)))
        return total


def blocks_for(symbols: int, scheme: Scheme) -> int:
    """Whole blocks that hold the symbols; enough of them for a standard error."""
    return max(-(-symbols // (BLOCK_STEPS * scheme.period)), 8)


def chunk_blocks(scheme: Scheme) -> int:
    """The blocks in a chunk of work."""
    return max(CHUNK_SYMBOLS // (BLOCK_STEPS * scheme.period), 1)


def added(first: Mapping[str, NDArray[Any]], second: Mapping[str, NDArray[Any]]) -> Counts:
    """The sum of two sets of counts, either of which may be empty."""
    return {
        name: np.asarray(first.get(name, 0) + second.get(name, 0)) for name in {**first, **second}
    }


def standard_errors(sums: Floats | Integers, squares: Floats | Integers, count: int) -> Floats:
    """Of the means of `count` independent values."""
    variances = np.maximum(squares / count - (sums / count) ** 2, 0)
    return np.asarray(np.sqrt(variances / max(count - 1, 1)))


def rates_from(counts: Counts, scheme: Scheme, ceiling: float = np.inf) -> Rates:
    """The estimates, kept within what is possible: from 0 to the entropy, and to `ceiling`."""
    blocks, planes = int(counts["units"]), len(scheme.planes)
    most = np.r_[[min(scheme.entropy, ceiling)] * 3, scheme.plane_entropies, scheme.plane_entropies]
    means = np.clip(counts["sums"] / blocks, 0, most).tolist()
    figures = list(
        map(Figure, means, standard_errors(counts["sums"], counts["squares"], blocks).tolist())
    )
    return Rates(figures[0], figures[1], figures[2], figures[3 : 3 + planes], figures[3 + planes :])


def _softplus(x: Samples) -> Samples:
    """ln(1 + e^x). LLRs saturate long before this overflows."""
    return np.asarray(np.log(1 + np.exp(x)))


def _chain_rule(seen: Observation, bits: Bits, log_likelihoods: Samples) -> Iterator[Samples]:
    """[steps] for each plane: −ln P(its bits | y, the planes before it)."""
    certain = np.inf * signs(bits)
    for count in range(1, len(bits) + 1):
        previous, log_likelihoods = log_likelihoods, seen.log_likelihoods(certain[:count])
        yield previous - log_likelihoods
