"""The receiver's front end: its model of the channel, and one code's detector on a stream."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from lgsim.arrays import Bits, Floats, Samples, signs
from lgsim.channels import DiscreteChannel
from lgsim.channels.shortening import Shortening, shorten
from lgsim.trellis import Detector, isi_trellis
from lgsim.trellis.detector import Detection

Tail = Literal["cancel", "ignore", "shorten"]


@dataclass(frozen=True)
class Receiver:
    """How many taps the detector models, what becomes of the others, and how often it runs again
    for each code."""

    taps: int
    tail: Tail = "cancel"
    turbo_iterations: int = 0

    def model(self, channel: DiscreteChannel, powers: Floats | None = None) -> "ChannelModel":
        """The channel as the detector assumes it, when the symbols that are still unknown have
        these powers at the times of a period."""
        powers = np.ones(1) if powers is None else powers
        if self.tail == "shorten" and self.taps < len(channel.taps):
            shortening = shorten(channel, self.taps, float(powers.mean()))
            return ChannelModel(shortening.target, np.array([shortening.variance]), shortening)
        lags = np.arange(len(channel.taps))[self.taps :]
        sources = (np.arange(len(powers))[:, None] - lags) % len(powers)
        tail = powers[sources] @ channel.taps[lags] ** 2 * (self.tail != "ignore")
        return ChannelModel(channel.taps[: self.taps], channel.noise_variance + tail)


@dataclass(frozen=True, eq=False)
class ChannelModel:
    """Taps and noise variances for a trellis, after a receive filter if there is one."""

    taps: Floats
    variances: Floats
    shortening: Shortening | None = None

    def detector(self, amplitudes: Sequence[Floats], probabilities: Sequence[Floats]) -> Detector:
        """For labels with these amplitudes and probabilities at each time of a period."""
        if self.shortening:
            probabilities = list(map(self.shortening.weights, amplitudes, probabilities))
        return Detector(isi_trellis(self.taps, amplitudes, probabilities), self.variances)


@dataclass(frozen=True, eq=False)
class Equalizer:
    """The detector for one code, and the two ways in which earlier codes help it: their signal
    is subtracted, or their bits become priors."""

    detector: Detector
    shortening: Shortening | None
    bits: tuple[int, ...]  # the detector's bit for each of the code's planes
    known: Mapping[int, int] = field(default_factory=dict)  # plane → the detector's bit
    interference: Callable[[Bits], Samples] | None = None
    scale: float = 1.0  # of the LLRs, which a truncated detector misjudges

    def observe(self, received: Samples, planes: Bits) -> "Observation":
        """Take in a stream. Of `planes` [planes, steps], only the earlier codes' are read."""
        if self.interference:
            received = received - self.interference(planes)
        if self.shortening:
            received = self.shortening.apply(received)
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

    def detect(self, priors: Samples | None = None, log_likelihoods: bool = False) -> Detection:
        """One pass of the detector, for this code's planes."""
        detector, bits = self.equalizer.detector, self.equalizer.bits
        found = detector.detect(
            self.received, bits=bits, priors=self.priors(priors), log_likelihoods=log_likelihoods
        )
        if self.equalizer.scale != 1:
            np.multiply(found.llrs, np.float32(self.equalizer.scale), out=found.llrs)
        return found

    def llrs(self, priors: Samples | None = None) -> Samples:
        """[planes, steps] for the decoder."""
        return self.detect(priors).llrs

    def log_likelihoods(self, priors: Samples | None = None) -> Samples:
        """[steps], in nats."""
        return self.equalizer.detector.log_likelihoods(self.received, self.priors(priors))
