"""The passes over streams against numpy, bit for bit, at lengths that end inside a vector."""

import numpy as np
import pytest

from lgsim._ext.noise import LAYERS, scale_by_layer
from lgsim._ext.streams import linear_llrs, misread, signed_histogram, superpose
from lgsim.arrays import random_bits, signs

pytestmark = [
    pytest.mark.usefixtures("kernel"),
    pytest.mark.parametrize("length", [0, 1, 5, 12, 16, 27, 1037]),
]


def test_the_histogram_of_signed_llrs(rng, length):
    llrs, bits = rng.normal(0, 4, length).astype(np.float32), random_bits(rng, length)
    places = llrs * signs(bits) * np.float32(30 / 14) + np.float32(15)
    expected = np.bincount(places.clip(0, 29).astype(int), minlength=30)
    assert signed_histogram(llrs, bits, 30, 7).tolist() == expected.tolist()


def test_misread_bits(rng, length):
    llrs, bits = rng.normal(size=(3, length)).astype(np.float32), random_bits(rng, 3, length)
    expected = np.packbits((llrs < 0) ^ bits, axis=1, bitorder="little")
    assert misread(llrs, bits).tolist() == expected.tolist()


def test_superposition(rng, length):
    planes, weights = random_bits(rng, 2, length), np.float32([0.3, 0.7])
    found = superpose(planes, np.int32([1, 0]), np.int32([0, 0]), weights, 1)
    assert (found == weights[0] * signs(planes[1]) + weights[1] * signs(planes[0])).all()


def test_linear_llrs_and_samples_that_are_not_finite(rng, length):
    samples, llrs = rng.normal(size=(2, length)).astype(np.float32)
    assert linear_llrs(samples, 3.3, 0.1, 5, llrs)
    assert (llrs == (samples * np.float32(3.3) + np.float32(0.1)).clip(-5, 5)).all()
    for bad in (np.nan, -np.inf, np.inf) if length else ():
        samples[-1] = bad
        assert not linear_llrs(samples, 3.3, 0.1, 5, llrs)


def test_the_ziggurats_common_case(rng, length):
    words = rng.integers(-(2**31), 2**31, length, dtype=np.int32)
    table, clean = rng.random((LAYERS, 2), np.float32), rng.random(length, np.float32)
    layers, uniform = words % LAYERS, ((words >> 9 | 1) / 2**22).astype(np.float32)
    points, outside = uniform * table[layers, 0], np.flatnonzero(abs(uniform) >= table[layers, 1])
    listed = scale_by_layer(words, table, 0.3, clean)
    assert (words.view(np.float32) == points * np.float32(0.3) + clean).all()
    for found, expected in zip(listed, (outside, layers[outside], points[outside]), strict=True):
        assert found.tolist() == expected.tolist()
