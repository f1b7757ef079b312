"""Graphs, encoders, density evolution and degree optimisation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import norm
from support import SIGMAS, rank

from lgsim import InputError
from lgsim.ldpc import (
    Encoder,
    Ensemble,
    ParityChecks,
    Subchannel,
    build_graph,
    density,
    optimize_ensemble,
    threshold,
)
from lgsim.ldpc.ensemble import mean_degree
from lgsim.ldpc.evolution import entropy_trajectory

IRREGULAR = Ensemble.from_edges(
    {2: 0.27684, 3: 0.28342, 9: 0.43974}, {6: 0.01568, 7: 0.85244, 8: 0.13188}
)


@given(
    st.integers(0, 10**6),
    st.integers(1, 150),
    st.integers(2, 200),
    st.floats(0.02, 0.6),
    st.booleans(),
)
def test_any_matrix_encodes_whatever_its_rank(seed, checks, length, density, spoiled):
    rng = np.random.default_rng(seed)
    dense = (rng.random((checks, length)) < density).astype(np.uint8)
    if spoiled:  # a repeated row, and singular last columns
        dense[-1], dense[:, -1] = dense[0], dense[:, -2]
    encoder = Encoder(ParityChecks.from_dense(dense))
    assert encoder.dimension == length - rank(dense)
    messages = rng.integers(2, size=(70, encoder.dimension))
    words = encoder.encode(messages)
    assert not (words.astype(int) @ dense.T % 2).any()
    assert (words[:, encoder.message_positions] == messages).all()


def test_parity_bits_come_from_the_preferred_columns_where_those_have_the_rank(rng):
    matrix = build_graph(Ensemble({3: 1}, {12: 1}), 600, rng)
    parity = np.setdiff1d(np.arange(600), Encoder(matrix, parity_span=200).message_positions)
    assert np.count_nonzero(parity >= 400) == rank(matrix.to_sparse().toarray()[:, 400:])


@pytest.mark.parametrize("seed", range(20))
def test_a_tiny_regular_code_has_exactly_its_degrees(seed):
    dense = (
        build_graph(Ensemble({4: 1}, {5: 1}), 20, np.random.default_rng(seed)).to_sparse().toarray()
    )
    assert dense.max() == 1
    assert set(dense.sum(axis=0)) == {4}
    assert set(dense.sum(axis=1)) == {5}


@pytest.mark.parametrize("length", [3001, 40000])
def test_graphs_have_their_degrees_and_no_four_cycles(length, rng):
    matrix = build_graph(IRREGULAR, length, rng)
    observed = Ensemble.of(matrix)
    assert observed.variable == pytest.approx(IRREGULAR.variable, abs=1e-3)
    # Rounding the bits' counts moves a few edges, each of which changes the degree of one check.
    assert observed.check == pytest.approx(
        IRREGULAR.check, abs=16 * 9 / matrix.checks if matrix.is_lifted() else 2 * 9 / matrix.checks
    )
    rows = matrix.to_sparse().astype(int)
    shared = rows @ rows.T
    shared.setdiag(0)
    assert shared.max() == 1


def test_degree_two_bits_close_no_short_cycle_even_when_they_outnumber_the_checks(rng):
    """A random graph of this kind has about 12 codewords of weight 6 or less."""
    matrix = build_graph(Ensemble({2: 0.4, 4: 0.6}, {12: 1}), 32000, rng)
    pairs = matrix.to_sparse()[:, matrix.bit_degrees == 2].astype(int)
    adjacency = pairs @ pairs.T
    adjacency.setdiag(0)
    degrees = adjacency.sum(axis=1)
    # Walks of two and of three steps that never turn back; a short cycle makes two of them meet.
    two = adjacency @ adjacency
    two.setdiag(0)
    three = two @ adjacency - adjacency.multiply(degrees - 1)
    assert (adjacency + two + three).max() == 1


def test_bits_of_high_degree_meet_large_and_small_checks_as_chance_would(rng):
    matrix = build_graph(Ensemble({3: 0.95, 60: 0.05}, {10: 0.9, 100: 0.1}), 20000, rng)
    busy = matrix.to_sparse()[:, matrix.bit_degrees == 60].astype(int)
    large = busy[matrix.check_degrees > 50].sum(axis=0)
    share = large.mean() / 60
    binomial_variance = 60 * share * (1 - share)
    assert large.var() == pytest.approx(binomial_variance, rel=SIGMAS * np.sqrt(2 / large.size))


def test_impossible_degrees_are_refused(rng):
    with pytest.raises(InputError, match="too short"):
        build_graph(Ensemble({30: 1}, {60: 1}), 40, rng)
    with pytest.raises(InputError, match="same bit twice"):
        ParityChecks(3, [0, 2], [1, 1])
    with pytest.raises(InputError, match="between 0 and 2"):
        ParityChecks(3, [0, 1], [3])


@pytest.mark.parametrize(
    ("ensemble", "sigma"), [(Ensemble({3: 1}, {6: 1}), 0.8809), (IRREGULAR, 0.9540)]
)
def test_published_thresholds(ensemble, sigma):
    assert 10 ** (-threshold(ensemble, Subchannel.bpsk) / 20) == pytest.approx(sigma, abs=5e-4)


def test_the_erasure_threshold_of_the_regular_code():
    def erasures(decibels):
        densities = np.zeros((1, 1, density.BIN_COUNT))
        densities[..., 0] = min(0.5 * 10 ** (-decibels / 10), 1)
        densities[..., -1] = 1 - densities[..., 0]
        return Subchannel(densities)

    x = np.linspace(0.01, 1, 100_000)
    found = erasures(threshold(Ensemble({3: 1}, {6: 1}), erasures)).densities[0, 0, 0]
    assert found == pytest.approx((x / (1 - (1 - x) ** 5) ** 2).min(), abs=1e-4)


def test_a_cycle_code_is_limited_by_its_stability_condition():
    found = threshold(Ensemble({2: 1}, {4: 1}), Subchannel.bpsk)
    assert found == pytest.approx(10 * np.log10(2 * np.log(3)), abs=0.02)


def test_the_quantised_density_keeps_the_capacity():
    lost, _ = quad(lambda llr: norm.pdf(llr, 2, 2) * np.logaddexp(0, -llr) / np.log(2), -30, 30)
    assert Subchannel.bpsk(0).rate == pytest.approx(1 - lost, abs=1e-6)


@pytest.mark.parametrize("scale", [0.97, 1.03])
def test_a_slightly_wrong_scale_of_a_mismatched_detector_changes_no_rate(scale):
    edges = np.linspace(-60, 60, 4001)
    counts = 1e4 * np.diff(norm.cdf(edges, 2 * scale, 2 * scale))
    rate = 1 - density.from_histogram(counts, edges, mismatched=True) @ density.ENTROPIES
    # The signs lose to second order, about 2e-4 here. The magnitudes alone would be off by 0.013.
    assert rate == pytest.approx(Subchannel.bpsk(0).rate, abs=3e-4)


def test_overconfident_llrs_count_for_what_their_signs_show():
    edges = np.linspace(-60, 60, 4001)
    counts = 1e7 * np.diff(norm.cdf(edges, 3, 3))  # true LLRs, times 1.5
    lost, _ = quad(lambda llr: norm.pdf(llr, 3, 3) * np.logaddexp(0, -llr) / np.log(2), -40, 40)
    assert Subchannel.from_histogram(counts, edges).rate == pytest.approx(1 - lost, abs=1e-4)


def test_optimised_degrees_beat_the_published_ones_and_suit_their_length():
    long, short = (optimize_ensemble(Subchannel.bpsk, 0.5, n).ensemble for n in (10**6, 300))
    assert (long.rate, short.rate) == pytest.approx((0.5, 0.5))
    sigma = 10 ** (-threshold(long, Subchannel.bpsk) / 20)
    assert 0.9718 < sigma < 0.9787  # the best of degree 50; capacity
    assert max(short.variable) < max(long.variable)
    limited = optimize_ensemble(Subchannel.bpsk, 0.5, 10**7, max_degree=9, iterations=2000).ensemble
    assert max(limited.variable) == 9
    assert mean_degree(limited.variable) < mean_degree(long.variable)
    assert 10 ** (-threshold(limited, Subchannel.bpsk) / 20) == pytest.approx(0.954, abs=0.002)


def test_a_long_design_buys_a_quick_start_for_almost_nothing(monkeypatch):
    designed = optimize_ensemble(Subchannel.bpsk, 0.25, 10**5).ensemble
    monkeypatch.setattr("lgsim.ldpc.margins._MOST_EXTRA_MARGINS", 0)
    plain = optimize_ensemble(Subchannel.bpsk, 0.25, 10**5).ensemble
    snr_db = threshold(plain, Subchannel.bpsk, guess_db=-3.7)

    def slowest_early_step(ensemble):
        entropies = entropy_trajectory(ensemble, Subchannel.bpsk(snr_db + 0.15))
        return -np.diff(entropies[entropies > 0.8 * entropies[0]]).max()

    assert slowest_early_step(designed) > 1.3 * slowest_early_step(plain)
    assert threshold(designed, Subchannel.bpsk, guess_db=snr_db) < snr_db + 0.03


@pytest.mark.parametrize("start_rate", [0.465, 0.8])
def test_refining_a_design_of_another_rate_is_as_good_as_starting_afresh(start_rate):
    start = optimize_ensemble(Subchannel.bpsk, start_rate, 10**5).ensemble
    fresh, refined = (
        optimize_ensemble(Subchannel.bpsk, 0.5, 10**5, start=x) for x in (None, start)
    )
    assert max(refined.ensemble.variable) == max(fresh.ensemble.variable) != max(start.variable)
    assert refined.snr_db == pytest.approx(fresh.snr_db, abs=0.05)


def test_many_degree_two_bits_branch_less_than_in_a_random_graph(rng):
    ensemble = Ensemble({2: 0.4, 7: 0.6}, {20: 1})
    matrix = build_graph(ensemble, 30_000, rng)
    counts = matrix.to_sparse()[:, matrix.bit_degrees == 2].sum(axis=1)
    paths = counts * (counts - 1)
    # By chance alone a check's count is binomial, with λ₂ = 0.16.
    by_chance, stderr = 20 * 19 * 0.16**2, paths.std() / np.sqrt(matrix.checks)
    assert paths.mean() < by_chance - 4 * stderr
    assert set(matrix.check_degrees) == {20}
