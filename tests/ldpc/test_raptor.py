"""The search for base graphs, their lifts, and the rough floor."""

from itertools import product

import numpy as np
import pytest
from scipy.special import ndtr

from lgsim._ext.cycles import Walks
from lgsim.ldpc import Encoder, ParityChecks, Subchannel
from lgsim.ldpc.base_search import Cost, search_base
from lgsim.ldpc.floors import RoughFloor
from lgsim.ldpc.lifting import Lift
from lgsim.ldpc.protograph import Protograph
from lgsim.ldpc.protograph_evolution import protograph_threshold
from lgsim.ldpc.raptor import QuasiCyclic, Shape
from lgsim.ldpc.reciprocal import ColumnChannels, bpsk_db
from lgsim.ldpc.triangulation import Triangulation


def searched(shape, iterations=20, spreads=4, growth_limit=0.5, max_degree=200, work=3e6):
    limit_db = bpsk_db(shape.dimension / shape.length)
    ladder = [Subchannel.bpsk(limit_db + x) for x in (0, 0.5, 1, 2, 4, 8)]
    channels = ColumnChannels.of(ladder, shape.shares, limit_db + 2)
    cost = Cost(iterations, max_degree, spreads, growth_limit)
    return search_base(shape, channels, cost, work, np.random.default_rng(0))


def lifted(base, rng):
    return Lift(base, np.where(base.shape.sent_bits, 0.4, 1), 1e7, rng)


def test_the_threshold_is_that_of_density_evolution_and_beats_the_regular_codes():
    base = searched(Shape(1200, 600, 100, 4, 1), iterations=300, spreads=0, work=1e7)
    exact = protograph_threshold(
        Protograph.of(base.edges, base.shape.sent_bits > 0), Subchannel.bpsk, tolerance_db=0.01
    )
    assert base.threshold_db == pytest.approx(exact, abs=0.05)
    assert exact < 0.7  # (3, 6) has 1.10


def test_a_frame_varies_at_least_as_much_as_the_channel_does():
    """BPSK at rate 1/2 has the dispersion 0.66 bit², and its capacity rises by 0.077 bit a dB."""
    channel_db = (0.66 / 1024) ** 0.5 / 0.077
    assert 0.9 * channel_db < searched(Shape(1024, 512, 64, 4, 2)).spread_db < 1.2 * channel_db


def test_the_limits_on_degrees_and_on_weak_bits_hold():
    shape = Shape(1024, 512, 64, 4, 2)
    free, bound = searched(shape), searched(shape, growth_limit=0.25, max_degree=6)
    assert free.edges.sum(axis=0).max() > 6 >= bound.edges.sum(axis=0).max()
    assert bound.growth < 0.27 < 0.35 < free.growth


def test_walks_count_the_cycles_that_each_shift_closes(rng):
    size, (rows, columns) = 7, np.nonzero(np.ones((3, 4)))
    shifts = np.r_[-1, rng.integers(size, size=11)].astype(np.int32)
    ends = rows.astype(np.int32), columns.astype(np.int32)
    found = Walks(*ends, shifts, np.ones(4), np.ones(3), size).closed(0, 3)
    matrix = ParityChecks.from_shifts(shifts.reshape(3, 4), size).to_sparse().toarray()

    def paths(bit, check, goal, bits):
        """From a bit that was entered from `check`."""
        others = [c for c in np.flatnonzero(matrix[:, bit]) if c != check]
        if bits == 1:
            return others.count(goal)
        steps = ((b, c) for c in others for b in np.flatnonzero(matrix[c]) if b != bit)
        return sum(paths(b, c, goal, bits - 1) for b, c in steps)

    expected = [[paths(shift, -1, 0, bits) for shift in range(size)] for bits in (1, 2, 3)]
    assert found.tolist() == expected
    assert found[1].any()


@pytest.mark.parametrize(
    "shape",
    [Shape(1001, 487, 63, 4, 2), Shape(648, 540, 27, 4), Shape(900, 700, 45, 5, 1, 1, True)],
)
def test_a_lift_has_the_size_asked_for_its_message_first_and_no_4_cycles(shape, rng):
    code = lifted(searched(shape), rng).code()
    assert (len(set(code.sent)), code.dimension) == (shape.length, shape.dimension)
    message = np.arange(shape.dimension + shape.shortened)
    assert np.array_equal(Encoder(code.matrix).message_positions, message)
    assert not np.isin(message[shape.dimension :], code.sent).any()
    assert np.isin(message[: shape.dimension], code.sent).all() == (
        shape.systematic or not shape.punctured
    )
    rows = code.matrix.to_sparse().toarray().astype(float)
    assert np.triu(rows @ rows.T, 1).max() == 1


def test_the_encoders_dense_block_does_not_grow_with_the_length(rng):
    shape = Shape(80_000, 40_000, 5000, 4, 2)
    matrix = lifted(searched(shape), rng).code().matrix
    assert Triangulation(matrix.to_sparse(), np.arange(matrix.length) >= 40_000).gap < 512


def test_the_rough_floor_holds_the_union_bound_of_the_lightest_words(rng):
    shape = Shape(32, 12, 4, 4)
    code = lifted(searched(shape), rng).code()
    words = Encoder(code.matrix).encode(list(product((0, 1), repeat=12)))
    weights = words.sum(axis=1)[1:]
    floor = RoughFloor.of(code, np.full(shape.columns, np.exp(-2)))
    lightest = (floor.odd_checks == 0) & np.isclose(floor.exponents, 2 * weights.min())
    bound = (weights == weights.min()).sum() * ndtr(-np.sqrt(4 * weights.min()))
    assert floor.exponents[floor.odd_checks == 0].min() == pytest.approx(2 * weights.min())
    assert bound < floor.rates()[lightest].sum() <= 4 * shape.size * bound


def test_weeding_lowers_the_floor_of_a_hasty_lift(rng):
    base = searched(Shape(512, 256, 32, 4, 2))
    channel = np.where(base.shape.sent_bits, 0.4, 1)
    lift = Lift(base, channel, 0, rng)
    before, after = RoughFloor.of(lift.code(), channel, 1e-7).fer(), lift.weed(12, 1e-7).fer()
    assert before > after == RoughFloor.of(lift.code(), channel, 1e-7).fer()


def test_a_noisy_channel_has_the_search_reach_heavier_code_words():
    """Every lift has a word whose weight is the sum of the permanents of the base graph's square
    parts (Smarandache and Vontobel). Here that is 4 + 4 + 4 + 6."""
    shifts = np.array([[0, 0, 0, 0], [0, 1, 37, 211], [0, 19, 97, -1]])
    code = QuasiCyclic(shifts, 307, np.arange(4 * 307), 0)
    near, far = (RoughFloor.of(code, np.full(4, 0.6), negligible) for negligible in (1, 1e-9))
    assert not (near.odd_checks == 0).any()
    assert far.sets[np.flatnonzero(far.odd_checks == 0)].sum(axis=1).min() == 18
