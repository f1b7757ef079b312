"""Against counts by hand from the manual's table."""

import numpy as np
import pytest
from support import HAMMING_CHECKS

from lgsim import Link
from lgsim.codes import Bch, Concatenated, LdpcCode, ReedSolomon, Uncoded
from lgsim.comparison.operations import operations_per_bit
from lgsim.detection import Dfe, TrellisDetector
from lgsim.schemes import Bicm, Dmt


def counted(link, iterations=0, rule="sum-product"):
    return operations_per_bit(link, 10, [iterations], rule, 20)


def test_an_equaliser_and_interleaved_reed_solomon_words():
    code = Concatenated(ReedSolomon(255, 239), interleave=2)
    link = Link(code, modulation=Bicm(4), channel=[1, 0.5, 0.2], detector=Dfe(10, 2))
    detector, decoder = (2 * 12 + 2) * 255 * 4, 6 * 8 * 255 + 12 * 64
    assert counted(link) == pytest.approx({"detector": detector / 1912, "decoder": decoder / 1912})


def test_a_bch_code_in_white_noise():
    assert counted(Link(Bch(15, 7))) == pytest.approx({"detector": 15 / 7, "decoder": 136 / 7})


@pytest.mark.parametrize(("rule", "per_edge"), [("sum-product", 8), ("min-sum", 7)])
def test_a_turbo_loop_runs_the_trellis_as_often_as_the_iterations_reach(rule, per_edge):
    detector = TrellisDetector(turbo_iterations=5)
    link = Link(LdpcCode(HAMMING_CHECKS, iterations=20), channel=[1, 0.5, 0.2], detector=detector)
    passes = 1 + 8 * 5 / 20
    expected = {"detector": passes * 10 * 8 * 7 / 4, "decoder": per_edge * 12 * 8 / 4}
    assert counted(link, 8, rule) == pytest.approx(expected)


def test_tones():
    link = Link(Uncoded(128), modulation=Dmt(np.full(64, 2), prefix=4), channel=[1, 0.5])
    assert counted(link)["detector"] == pytest.approx((2 * 64 * 6 + 64 * (3 + 2)) / 128)
