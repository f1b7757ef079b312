"""Matched information rate coding: k outer codes into an inner trellis code (Kavčić, Ma and
Varnica)."""

import numpy as np

from lgsim.arrays import Bits, Samples, signs
from lgsim.channels import DiscreteChannel, Spectrum, water_fill
from lgsim.schemes.receiver import Equalizer, Receiver
from lgsim.schemes.scheme import Scheme
from lgsim.trellis import Detector, InnerCode


class MatchedRate(Scheme):
    """Plane i is input bit i of the inner code. Decoded planes are priors on its branches."""

    has_memory = True

    def __init__(self, inner: InnerCode) -> None:
        self.inner = inner
        self.period = inner.n
        self.groups = tuple((plane,) for plane in range(inner.k))

    def ceiling(self, channel: DiscreteChannel) -> float:
        """The inner code shapes the spectrum, so the limit is that of water-filling."""
        snr = float(channel.taps @ channel.taps) / channel.noise_variance
        return water_fill(Spectrum.fir(channel.taps), power=snr / 2).bits_per_dim

    def modulate(self, planes: Bits) -> Samples:
        return signs(self.inner.encode(planes))

    def plain_equalizer(self, code: int, channel: DiscreteChannel, receiver: Receiver) -> Equalizer:
        model = receiver.model(channel)
        detector = Detector([self.inner.superchannel(model.taps)], model.variances)
        return Equalizer(
            detector, model.shortening, (code,), {plane: plane for plane in range(code)}
        )

    def branches(self, taps: int) -> list[list[int]]:
        return [[len(self.inner.superchannel(np.ones(taps)).starts)]] * self.inner.k
