import numpy as np
import pytest
from scipy import stats

from lgsim.arrays import random_octets
from lgsim.channels.noise import standard_noise, with_noise


def test_noise_is_gaussian_into_its_tails():
    rng, edges = np.random.default_rng(0), np.r_[-np.inf, np.linspace(-4.8, 4.8, 769), np.inf]
    counts = sum(np.histogram(standard_noise(rng, 10**6 + 1), edges)[0] for _ in range(40))
    # Fine cells find a fault in one layer's wedge, and coarse ones a fault in the tail's weight.
    for first, width in ((65, 1), (1, 64)):
        starts = np.r_[0, first : len(counts) - first + 1 : width]
        expected = counts.sum() * np.add.reduceat(np.diff(stats.norm.cdf(edges)), starts)
        assert stats.chisquare(np.add.reduceat(counts, starts), expected).pvalue > 1e-4


@pytest.mark.parametrize("bit_generator", [np.random.PCG64, np.random.MT19937])
def test_noise_is_white(bit_generator):
    noise = standard_noise(np.random.Generator(bit_generator(0)), 10**6).astype(float)
    for values in (noise, (noise**2 - 1) / np.sqrt(2)):
        moments = [values.mean(), *(np.mean(values[lag:] * values[:-lag]) for lag in (1, 2, 3))]
        assert np.abs(moments).max() < 4 / np.sqrt(len(noise))


@pytest.mark.parametrize("count", [10_000, 10_001])
def test_the_compiled_generator_is_numpys(count):
    ours, theirs = np.random.default_rng(5), np.random.default_rng(5)
    for generator in (ours, theirs):
        generator.integers(9, dtype=np.uint32)  # which leaves half a word behind
    words = theirs.integers(1 << 64, size=count, dtype=np.uint64)
    assert (random_octets(ours, 8 * count).view(np.uint64) == words).all()
    assert ours.bit_generator.state == theirs.bit_generator.state


def test_noise_is_added_as_it_is_drawn(rng):
    clean = rng.normal(size=100_003).astype(np.float32)
    noise = standard_noise(np.random.default_rng(1), len(clean))
    assert (with_noise(clean, 2.25, np.random.default_rng(1)) == noise * 1.5 + clean).all()
