"""What a scheme is.

Time advances in steps. In each step a scheme takes one bit from each of its planes and sends
`period` symbols. Each code fills a group of planes, and the codes are decoded one after another.
"""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from lgsim.arrays import Bits, Floats, Integers, Samples, random_bits, signs
from lgsim.channels import DiscreteChannel
from lgsim.ldpc import Encoder, ParityChecks
from lgsim.schemes.receiver import Equalizer, Receiver

_PILOT_STEPS = 1 << 16
_PULL = 400.0  # as from a prior on the scale with a deviation of 5 %


class Payload:
    """How a code carries the user's data. Here the data are the message itself."""

    def __init__(self, matrix: ParityChecks, encoder: Encoder | None = None) -> None:
        self.encoder = encoder or Encoder(matrix)
        self.data_bits = self.encoder.dimension
        # The code bits that are sent, in the order in which they fill the planes.
        self.order: Integers = np.setdiff1d(np.arange(matrix.length), matrix.punctured, True)

    def messages(self, data: Bits) -> Bits:
        """[frames, dimension] for data [frames, data_bits]."""
        return data

    def errors(self, data: Bits, messages: Bits) -> Integers:
        """[frames]: the data bits that these decoded messages get wrong."""
        return np.asarray(
            np.bitwise_count(np.packbits(data ^ messages, axis=1)).sum(axis=1, dtype=np.int64)
        )


class Scheme(ABC):
    """A transmitter and its receiver. The defaults are those of independent uniform bits."""

    period: int
    groups: tuple[tuple[int, ...], ...]  # the planes of each code, in decoding order
    has_memory = False  # of its own, apart from the channel's

    @property
    def planes(self) -> list[int]:
        """All planes, in decoding order. These are the subchannels."""
        return [plane for group in self.groups for plane in group]

    @property
    def plane_entropies(self) -> Floats:
        """The entropy of each of `planes`, given those before it."""
        return np.ones(len(self.planes))

    @property
    def entropy(self) -> float:
        """The most bits per symbol that the scheme carries without noise."""
        return float(self.plane_entropies.sum()) / self.period

    def ceiling(self, channel: DiscreteChannel) -> float:
        """The rate of the best Gaussian input with the same freedom over its spectrum."""
        return channel.gaussian_rate()

    def rate(self, code_rates: Floats) -> float:
        """Data bits per symbol with codes of these rates."""
        parity = sum(
            (1 - rate) * len(group) for rate, group in zip(code_rates, self.groups, strict=True)
        )
        return float(self.plane_entropies.sum() - parity) / self.period

    def mean_code_rate(self, rate: float | None) -> float | None:
        """The mean rate of the codes that give this many bits per symbol."""
        return None if rate is None else rate * self.period / len(self.planes)

    @property
    def least_code_rate(self) -> float:
        """The lowest rate that a code may have."""
        return 0.0

    def draw(self, rng: np.random.Generator, steps: int) -> Bits:
        """[planes, steps], distributed as the codes' bits are."""
        return random_bits(rng, len(self.planes), steps)

    def payload(self, matrix: ParityChecks) -> Payload:
        """How a code with this matrix carries data."""
        return Payload(matrix)

    def extra_rates(
        self, channel: DiscreteChannel, receiver: Receiver, symbols: int, rng: np.random.Generator
    ) -> dict[str, object]:
        """Figures that `rates` reports for this scheme alone."""
        return {}

    def equalizer(self, code: int, channel: DiscreteChannel, receiver: Receiver) -> Equalizer:
        """The detector for a code, once the codes before it are known.

        The tail is not quite the white noise that it is counted as, so the LLRs are calibrated on
        a pilot stream. That stream is the same in every run.
        """
        plain = self.plain_equalizer(code, channel, receiver)
        if receiver.tail == "ignore" or receiver.taps >= len(channel.taps):
            return plain
        rng = np.random.default_rng(0)
        planes = self.draw(rng, _PILOT_STEPS)
        llrs = plain.observe(channel.transmit(self.modulate(planes), rng), planes).llrs()
        return replace(plain, scale=_best_scale(llrs * signs(planes[list(self.groups[code])])))

    @abstractmethod
    def modulate(self, planes: Bits) -> Samples:
        """[steps·period] symbols of unit power."""

    @abstractmethod
    def plain_equalizer(self, code: int, channel: DiscreteChannel, receiver: Receiver) -> Equalizer:
        """`equalizer`, before its calibration."""

    @abstractmethod
    def branches(self, taps: int) -> list[list[int]]:
        """For each code, the branches in each section of its detector."""


def _best_scale(llrs: Samples) -> float:
    """The s that maximises the rate 1 − E log2(1 + e^(−s·L)) of sign-corrected LLRs. A weak pull
    towards 1 keeps it there when they hold too few errors, or too little signal, to tell."""
    scale = 1.0
    for _ in range(4):
        wrong = 1 / (1 + np.exp(np.minimum(scale * llrs, 60)))
        slope = float(np.sum(llrs * wrong, dtype=float)) - _PULL * (scale - 1)
        curvature = float(np.sum(llrs**2 * wrong * (1 - wrong), dtype=float)) + _PULL
        scale = float(np.clip(scale + slope / curvature, scale / 2, scale * 2))
    return scale
