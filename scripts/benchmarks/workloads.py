"""The work that lgsim and its peers are timed on."""

from collections.abc import Callable
from functools import cache

import numpy as np

from benchmarks.tools import THESIS, seconds
from lgsim.channels import Spectrum, discretize
from lgsim.experiment.spec import load_spec
from lgsim.ldpc import Decoder, ParityChecks, build_graph
from lgsim.trellis import isi_trellis


@cache
def level_one(length: int) -> ParityChecks:
    return build_graph(
        load_spec(THESIS).spec.codes.given[1].ensemble(), length, np.random.default_rng(0)
    )


def hopeless_llrs(length: int) -> np.ndarray:
    return np.random.default_rng(0).normal(2 / 1.15**2, 2 / 1.15, length)


def decoding(matrix: ParityChecks, iterations: int) -> Callable[[], float]:
    decoder, llrs = Decoder(matrix), hopeless_llrs(matrix.length)
    return lambda: (
        matrix.edges
        * iterations
        / seconds(lambda: decoder.decode(llrs, iterations, early_stop=False))
    )


def four_pam() -> tuple[list, float, np.ndarray]:
    """A trellis of 64 states with 4 branches each, its noise variance, and a stream."""
    channel = discretize(Spectrum.rc(), esn0_db=7, taps=4)
    points = np.array([3, 1, -1, -3]) / np.sqrt(5)
    rng = np.random.default_rng(0)
    return (
        isi_trellis(channel.taps, [points]),
        channel.noise_variance,
        channel.transmit(rng.choice(points, 10**6), rng),
    )
