"""Multilevel superposition coding over interleaved time levels (Bouman and Cronie)."""

from collections.abc import Sequence

import numpy as np

from lgsim._ext.streams import add_signs
from lgsim.arrays import Bits, Floats, Samples
from lgsim.channels import DiscreteChannel
from lgsim.modulation.superposition import amplitudes
from lgsim.schemes.receiver import Equalizer, Receiver
from lgsim.schemes.scheme import Scheme
from lgsim.trellis.builders import distinct_amplitudes, isi_branches


class Multilevel(Scheme):
    """One code for each weight of each time level. Planes are numbered by time level, then by
    symbol level, and `order` lists them as they are decoded.

    The channel is linear, so decoded planes are subtracted from the received stream, and each
    code's trellis has only the amplitudes that are still unknown.
    """

    def __init__(self, weights: Sequence[Floats], order: Sequence[int] | None = None) -> None:
        self.period = len(weights)
        self._weights = np.concatenate(weights)
        self._times = np.repeat(np.arange(self.period), [len(level) for level in weights])
        self.groups = tuple((plane,) for plane in order or range(len(self._weights)))

    @property
    def entropy(self) -> float:
        """Equal sums of different bits cannot be told apart, so this is H(X), not the bit count."""
        shares = [np.bincount(distinct_amplitudes(a)[1]) / len(a) for a in self._amplitudes(0)]
        return float(np.mean([-share @ np.log2(share) for share in shares]))

    def modulate(self, planes: Bits) -> Samples:
        return self._superpose(planes, self.planes)

    def _superpose(self, planes: Bits, chosen: Sequence[int]) -> Samples:
        symbols = np.zeros((planes.shape[1], self.period), np.float32)
        for plane in chosen:
            bits = np.ascontiguousarray(planes[plane])
            add_signs(symbols[:, self._times[plane]], bits, self._weights[plane])
        return symbols.ravel()

    def _unknown_weights(self, code: int) -> list[Floats]:
        unknown = np.isin(np.arange(len(self._weights)), self.planes[code:])
        return [self._weights[unknown & (self._times == time)] for time in range(self.period)]

    def _amplitudes(self, code: int) -> list[Floats]:
        return [amplitudes(weights) for weights in self._unknown_weights(code)]

    def plain_equalizer(self, code: int, channel: DiscreteChannel, receiver: Receiver) -> Equalizer:
        model = receiver.model(channel, np.array([w @ w for w in self._unknown_weights(code)]))
        levels = self._amplitudes(code)
        detector = model.detector(levels, [np.full(len(level), 1 / len(level)) for level in levels])
        known, cancelled = self.planes[:code], receiver.taps if receiver.tail == "ignore" else None

        def interference(planes: Bits) -> Samples:
            return channel.filter(self._superpose(planes, known), cancelled)

        bit = sorted(self.planes[code:]).index(self.planes[code])
        return Equalizer(
            detector, model.shortening, (bit,), interference=interference if known else None
        )

    def branches(self, taps: int) -> list[list[int]]:
        return [
            isi_branches(
                [len(distinct_amplitudes(level)[0]) for level in self._amplitudes(code)], taps
            )
            for code in range(len(self.groups))
        ]
