"""The information rate of a binary input whose trellis matches the channel."""

from collections.abc import Callable

import numpy as np

from lgsim.arrays import Floats, Samples
from lgsim.channels.discrete import DiscreteChannel
from lgsim.trellis.detector import Detector

# Independent estimates of the bits per symbol on a channel, from so many symbols in all.
Measure = Callable[[DiscreteChannel, int, np.random.Generator], Floats]


def information_density(
    detector: Detector, received: Samples, noise: Samples, variance: float
) -> Floats:
    """[steps]: log2 p(y|x) / p(y) for unit-variance `noise` [steps, samples] that was scaled."""
    known = -np.einsum("ts,ts->t", noise, noise) / 2
    constant = noise.shape[1] / 2 * np.log(2 * np.pi * variance)
    return np.asarray((known - detector.log_likelihoods(received) - constant) / np.log(2))


def step_towards(rate: float, reached: float) -> float:
    """A step in dB from where a binary input carries `reached` towards where it carries `rate`.

    −ln(1 − rate) is close to proportional to the SNR.
    """
    ratio = np.log1p(-rate) / np.log1p(-np.clip(reached, 1e-6, 1 - 1e-6))
    return float(np.clip(10 * np.log10(ratio), -3, 3))


def operating_point(
    measure: Measure,
    channel: DiscreteChannel,
    rate: float,
    most: float,
    symbols: int,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """The Es/N0 in dB at which an input that saturates at `most` carries `rate`, and its standard
    error. The last step interpolates between two points that share their noise."""
    for _ in range(12):
        reached = measure(channel, symbols // 16, rng).mean()
        channel = channel.at(channel.esn0_db + step_towards(rate / most, reached / most))
    seed = int(rng.integers(1 << 63))
    below, above = (
        measure(channel.at(channel.esn0_db + x), symbols, np.random.default_rng(seed))
        for x in (-0.1, 0.1)
    )
    middle, slope = (above + below) / 2, max((above - below).mean() / 0.2, 1e-12)
    stderr = middle.std(ddof=1) / np.sqrt(len(middle)) / slope
    return float(channel.esn0_db + (rate - middle.mean()) / slope), float(stderr)
