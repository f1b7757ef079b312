"""A receive filter that lets a short trellis see nearly all of a long channel.

This is the shortening that keeps the most rate for Gaussian input (Rusek and Prlja, "Optimal
channel shortening for MIMO and ISI channels"). After the filter, a sequence x is scored by

    exp(−|y − target∗x|² / (2·variance) + |x|² / (2·power)),

which is its exact likelihood if the channel is no longer than the target.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_toeplitz

from lgsim._ext.streams import convolve
from lgsim.arrays import Floats, Samples
from lgsim.channels.discrete import DiscreteChannel

_GRID = 1 << 14
_LONGEST_SIDE = 512
_NEGLECTED = 1e-5  # of the variance, by cutting the filter's ends


@dataclass(frozen=True, eq=False)
class Shortening:
    """A two-sided filter, and the monic target and the variance that hold after it."""

    filter_taps: Samples  # centred on the present
    target: Floats
    variance: float
    power: float

    def apply(self, received: Samples) -> Samples:
        """The filtered stream, without delay."""
        delay = len(self.filter_taps) // 2
        return convolve(np.pad(received, (0, delay)), self.filter_taps)[delay:]

    def weights(self, amplitudes: Floats, probabilities: Floats) -> Floats:
        """The labels' probabilities times the metric's last factor, scaled to add up to 1."""
        squares = amplitudes**2 / (2 * self.power)
        weights = probabilities * np.exp(squares - squares.max())
        return np.asarray(weights / weights.sum())


def shorten(channel: DiscreteChannel, taps: int, power: float = 1.0) -> Shortening:
    """The filter for a target of `taps` taps and white symbols of this power.

    The target is the prediction-error filter of the linear MMSE estimate's error.
    """
    response = np.fft.rfft(channel.taps, _GRID)
    errors = 1 / (np.abs(response) ** 2 / channel.noise_variance + 1 / power)
    correlation = np.fft.irfft(errors)[:taps]
    predictor = solve_toeplitz(correlation, np.eye(taps)[0])
    target, variance = predictor / predictor[0], float(1 / predictor[0])
    spectrum = np.fft.rfft(target, _GRID) * errors * response.conj() / channel.noise_variance
    centred = np.roll(np.fft.irfft(spectrum), _LONGEST_SIDE)[: 2 * _LONGEST_SIDE + 1]
    received_power = power * channel.taps @ channel.taps + channel.noise_variance
    outside = np.cumsum(centred**2 + centred[::-1] ** 2)[:_LONGEST_SIDE] * received_power
    cut = int(np.searchsorted(outside, _NEGLECTED * variance))
    return Shortening(centred[cut : len(centred) - cut].astype(np.float32), target, variance, power)
