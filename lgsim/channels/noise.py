"""Gaussian noise by the ziggurat method, with its common case free of branches on the sign.

Following Marsaglia and Tsang, "The ziggurat method for generating random variables", the curve
f(x) = exp(−x²/2) is covered by 1024 layers of equal area. A point in a layer's core lies under the
curve for sure. The other 0.4 % are settled in double precision, so the tails are not cut off.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from lgsim._ext.noise import LAYERS, scale_by_layer
from lgsim.arrays import Floats, Integers, Samples, random_octets


@dataclass(frozen=True, eq=False)
class _Ziggurat:
    """Layer i spans heights[i] to heights[i + 1]. Outside its core, layer 0 stands for the tail."""

    heights: Floats  # [layers + 1]
    widths: Samples  # [layers]
    cores: Samples  # [layers]: the share of each width that is under the curve
    tail: float  # the probability beyond the core of layer 0, on one side


def standard_noise(rng: np.random.Generator, count: int) -> Samples:
    """[count] independent Gaussian samples of unit variance."""
    ziggurat, words = _ziggurat(), random_octets(rng, 4 * count).view(np.int32)
    doubtful, layers = scale_by_layer(words, ziggurat.widths, ziggurat.cores)
    samples = words.view(np.float32)
    samples[doubtful] = _settled(samples[doubtful].astype(float), layers, rng)
    return samples


def _settled(points: Floats, layers: Integers, rng: np.random.Generator) -> Floats:
    """Samples for points outside their cores. One that is above the curve is drawn anew."""
    ziggurat, uniforms = _ziggurat(), 1 - rng.random(len(points))
    low, high = ziggurat.heights[layers], ziggurat.heights[layers + 1]
    in_tail = layers == 0
    above = ~in_tail & (low + uniforms * (high - low) > np.exp(-(points**2) / 2))
    points[above] = rng.standard_normal(np.count_nonzero(above))
    points[in_tail] = np.copysign(ndtri(uniforms[in_tail] * ziggurat.tail), points[in_tail])
    return points


@cache
def _ziggurat() -> _Ziggurat:
    tail_start = brentq(lambda start: _stack(start)[1][-1] - 1, 3, 5, xtol=1e-14)
    widths, heights = _stack(tail_start)
    cores = np.append(widths[1:], 0) / widths
    return _Ziggurat(
        heights, widths.astype(np.float32), cores.astype(np.float32), float(ndtr(-tail_start))
    )


def _stack(tail_start: float) -> tuple[Floats, Floats]:
    """The widths and heights of layers that have the area of the lowest one. The right start of
    the tail makes them end at the curve's peak."""
    heights = [0, math.exp(-(tail_start**2) / 2)]
    area = tail_start * heights[1] + math.sqrt(2 * math.pi) * ndtr(-tail_start)
    widths = [area / heights[1]]
    while len(widths) < LAYERS and heights[-1] < 1:
        widths.append(math.sqrt(-2 * math.log(heights[-1])))
        heights.append(heights[-1] + area / widths[-1])
    return np.array(widths), np.array(heights)
