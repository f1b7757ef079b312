"""What a link needs of a channel."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lgsim.arrays import Samples
from lgsim.channels.discrete import DiscreteChannel
from lgsim.channels.noise import with_noise


class Channel(Protocol):
    """Any function from symbols [frames, symbols] to what is received, frame by frame.

    The symbols have unit power in each real dimension, and `noise_variance` is that of one real
    dimension: 1/SNR. All randomness must come from `rng`, or no run can be repeated.

    >>> def clipping(symbols, noise_variance, rng):
    ...     return symbols.clip(-1.2, 1.2) + rng.normal(0, noise_variance**0.5, symbols.shape)
    """

    def __call__(
        self, symbols: Samples, noise_variance: float, rng: np.random.Generator, /
    ) -> Samples:
        """The received samples."""


@dataclass(frozen=True)
class LinearChannel:
    """A `DiscreteChannel` that takes frames, one after another in one stream."""

    model: DiscreteChannel

    def __call__(
        self, symbols: Samples, noise_variance: float, rng: np.random.Generator
    ) -> Samples:
        # Not `transmit`, whose check of its argument is one more pass over every chunk.
        stream = real_stream(symbols)
        clean = stream if self.model.taps.tolist() == [1] else self.model.filter(stream)
        received = with_noise(clean, noise_variance, rng)
        return received.view(symbols.dtype).reshape(symbols.shape)


def is_bare_filter(channel: DiscreteChannel) -> bool:
    """Whether 2·Es/N0 = Σh²/σ², as for taps that were given. The model of a continuous channel has
    a transmit filter in its taps, and counts the energy before it."""
    return bool(abs(channel.energy / channel.at(0).noise_variance - 2) < 1e-9)


def real_stream(samples: Samples) -> Samples:
    """All samples in a row, a complex one as its two parts."""
    stream = samples.ravel()
    return stream.view(stream.real.dtype)
