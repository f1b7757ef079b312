"""What a scheme is.

Time advances in steps. In each step a scheme takes one bit from each of its planes and sends
`period` symbols. Each code fills a group of planes, and the codes are decoded one after another.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from lgsim.arrays import Bits, Floats, Integers, Samples, random_bits, signs
from lgsim.channels import DiscreteChannel
from lgsim.ldpc import Encoder, ParityChecks
from lgsim.trellis import Detector


@dataclass(frozen=True)
class Receiver:
    """How much of the channel the detector models, and how often it runs again for each code."""

    taps: int
    cancel_tail: bool = True
    turbo_iterations: int = 0

    def noise_variance(self, channel: DiscreteChannel) -> float:
        """The noise that the detector assumes while nothing is known of the symbols."""
        return (channel.truncated(self.taps) if self.cancel_tail else channel).noise_variance


@dataclass(frozen=True, eq=False)
class Equalizer:
    """The detector for one code, and the two ways in which earlier codes help it: their signal
    is subtracted, or their bits become priors."""

    detector: Detector
    bits: tuple[int, ...]  # the detector's bit for each of the code's planes
    known: Mapping[int, int] = field(default_factory=dict)  # plane → the detector's bit
    interference: Callable[[Bits], Samples] | None = None

    def observe(self, received: Samples, planes: Bits) -> "Observation":
        """Take in a stream. Of `planes` [planes, steps], only the earlier codes' are read."""
        if self.interference:
            received = received - self.interference(planes)
        priors = {bit: np.inf * signs(planes[plane]) for plane, bit in self.known.items()}
        return Observation(self, received, priors)


@dataclass(frozen=True, eq=False)
class Observation:
    """A stream as one code's detector sees it. Priors are LLRs [planes, steps] for the first
    planes of that code."""

    equalizer: Equalizer
    received: Samples
    known: Mapping[int, Samples]

    def priors(self, own: Samples | None) -> dict[int, Samples]:
        """All priors, by the detector's bits."""
        return {
            **self.known,
            **dict(zip(self.equalizer.bits, () if own is None else own, strict=False)),
        }

    def llrs(self, priors: Samples | None = None) -> Samples:
        """[planes, steps] for the decoder."""
        equalizer = self.equalizer
        return equalizer.detector.detect(
            self.received, bits=equalizer.bits, priors=self.priors(priors)
        ).llrs

    def log_likelihoods(self, priors: Samples | None = None) -> Samples:
        """[steps], in nats."""
        return self.equalizer.detector.log_likelihoods(self.received, self.priors(priors))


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

    @abstractmethod
    def modulate(self, planes: Bits) -> Samples:
        """[steps·period] symbols of unit power."""

    @abstractmethod
    def equalizer(self, code: int, channel: DiscreteChannel, receiver: Receiver) -> Equalizer:
        """The detector for a code, once the codes before it are known."""

    @abstractmethod
    def branches(self, taps: int) -> list[list[int]]:
        """For each code, the branches in each section of its detector."""
