import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import minimize
from scipy.special import softmax
from scipy.stats import entropy, norm
from support import all_words

from lgsim.modulation import (
    AskInput,
    ConstantCompositionMatcher,
    SphereMatcher,
    ask,
    awgn,
    best_input,
    n_type,
    superposition_weights,
)
from lgsim.modulation.matchers import exact_bits
from lgsim.modulation.metrics import Observations, mismatched_rates, pas_exponent, uncertainties
from lgsim.modulation.superposition import amplitudes


@pytest.mark.parametrize(
    ("order", "rate", "published"),
    [
        (4, 1, (5.118, 4.818, 4.831)),
        (8, 2, (12.619, 11.842, 11.848)),
        (16, 3, (19.168, 18.091, 18.095)),
        (32, 4, (25.414, 24.171, 24.174)),
    ],
)
def test_published_shaping_gains(order, rate, published):
    families = [
        ("uniform", "symbol"),
        ("maxwell-boltzmann", "symbol"),
        ("maxwell-boltzmann", "bit"),
    ]
    found = [
        ask.snr_for(lambda x, s=s, m=m: best_input(order, x, s, m).rate(x, m), rate, 9)
        for s, m in families
    ]
    assert found == pytest.approx(published, abs=0.002)


@pytest.mark.parametrize(("order", "snr_db", "bits"), [(16, 18, 2.9861), (32, 24, 3.9735)])
def test_published_optimal_inputs(order, snr_db, bits):
    assert best_input(order, snr_db, "optimal").rate(snr_db) == pytest.approx(bits, abs=1e-4)


def test_blahut_arimoto_finds_what_direct_search_finds():
    direct = minimize(
        lambda x: -AskInput.from_amplitudes(softmax(x)).rate(13), -np.arange(4.0) / 2, tol=1e-10
    )
    assert best_input(8, 13, "optimal").rate(13) == pytest.approx(-direct.fun, abs=1e-6)


@pytest.mark.parametrize("snr_db", [-40, -10, 5, 15, 30, 60])
@pytest.mark.parametrize("shaping", ["uniform", "maxwell-boltzmann", "optimal"])
def test_rates_stay_between_their_bounds(snr_db, shaping):
    best, bounds = best_input(8, snr_db, shaping), ask.uniform_bounds(8, snr_db)
    assert 0 <= best.rate(snr_db, "bit") <= best.rate(snr_db) + 1e-12
    assert bounds["simple_lower"] <= bounds["lower"] + 1e-12
    assert bounds["lower"] <= best.rate(snr_db) <= min(best.entropy, bounds["upper"]) + 1e-12


def test_the_optimal_operating_point_is_where_the_two_rates_meet():
    snr_db, rate = ask.optimal_operating_point(8, 3 / 4)
    assert best_input(8, snr_db).entropy - 3 / 4 == pytest.approx(rate, abs=1e-3)


def test_optimised_weights_beat_both_classic_kinds():
    def information(kind):
        points = amplitudes(superposition_weights(kind, 4, 15)) * 10**0.75
        return awgn.mutual_information(points, np.full(16, 1 / 16))

    assert information("optimized") > max(information("binomial"), information("pam")) + 0.02
    assert np.sum(superposition_weights("optimized", 4, 15) ** 2) == pytest.approx(1)


def quadrature(source, snr_db):
    logarithms, sent, weights = awgn.weighted_samples(source.points(snr_db), source.probabilities)
    return Observations(np.exp(logarithms), sent, ask.gray_labels(source.order)), weights


def test_hard_decision_rates_have_their_closed_forms():
    seen, weights = quadrature(best_input(4, 0, "uniform"), 10)
    near, middle, far = norm.sf(np.sqrt(2) * np.array([1, 3, 5]))
    symbol_errors, bit_errors = 1.5 * near, (3 * near + 2 * middle - far) / 4
    expected = [
        entropy([symbol_errors, 1 - symbol_errors], base=2) + symbol_errors * np.log2(3),
        2 * entropy([bit_errors, 1 - bit_errors], base=2),
    ]
    assert uncertainties(seen.losses() @ weights, seen.labels)[3:] == pytest.approx(
        expected, abs=1e-4
    )


def test_soft_metrics_agree_with_direct_integration():
    source = AskInput.from_amplitudes(np.array([0.8, 0.2]))
    seen, weights = quadrature(source, 6)

    def pooled(y):
        joint = source.probabilities * norm.pdf(y - source.points(6))
        ones = joint @ seen.labels.mean(axis=1)
        return joint.sum() * entropy([ones, joint.sum() - ones], base=2)

    symbol, bit, interleaved = uncertainties(seen.losses() @ weights, seen.labels)[:3]
    assert source.entropy - np.array([symbol, bit]) == pytest.approx(
        [source.rate(6), source.rate(6, "bit")], abs=1e-7
    )
    assert interleaved == pytest.approx(2 * quad(pooled, -14, 14)[0], abs=1e-7)


def test_gmi_and_lm_rate():
    uniform, shaped = best_input(8, 0, "uniform"), AskInput.maxwell_boltzmann(8, 0.08)
    seen, weights = quadrature(uniform, 9)
    found = mismatched_rates(seen, weights, uniform.probabilities)
    assert (found.gmi @ weights, found.gmi_exponent) == pytest.approx(
        (uniform.rate(9, "bit"), 1), abs=1e-5
    )
    seen, weights = quadrature(shaped, 9)
    found = mismatched_rates(seen, weights, shaped.probabilities)
    assert max(found.gmi @ weights, shaped.rate(9, "bit")) <= found.lm @ weights < shaped.rate(9)


def test_the_pas_exponent_of_example_10_3():
    source, snr_db = AskInput.from_amplitudes(np.array([0.8, 0.2])), 10 * np.log10(3)
    seen, weights = quadrature(source, snr_db)
    points, limit = source.points(snr_db), source.rate(snr_db) + 2 - source.entropy

    def exponent(code_rate):
        return pas_exponent(np.log(seen.posteriors + 1e-300), seen.sent, weights, code_rate)

    def moment(y, point, rho):
        metric = source.probabilities * norm.pdf(y - points)
        return norm.pdf(y - points[point]) * (metric.mean() / metric[point]) ** rho

    assert exponent(limit + 1e-3)[0] == 0 < exponent(limit - 1e-3)[0]
    found, rho = exponent(1.0)
    moments = [quad(moment, -12, 12, (point, rho))[0] for point in (1, 0)]
    assert found == pytest.approx(-np.dot([0.8, 0.2], np.log2(moments)) - rho, abs=1e-7)


@pytest.mark.parametrize(
    ("composition", "bits"),
    [((7500, 2500), 8106), ((13258, 6550, 1599, 193), 27911), ((15, 5), 13), ((3, 1), 2)],
)
def test_published_matcher_rates(composition, bits):
    assert ConstantCompositionMatcher(composition).bits == exact_bits(composition) == bits


def test_examples_9_1_to_9_3():
    matcher = ConstantCompositionMatcher([3, 1])
    assert np.array_equal([matcher.match(data) for data in all_words(2)], np.eye(4)[::-1])
    rate_loss = awgn.entropy(matcher.probabilities) - matcher.bits / matcher.length
    assert rate_loss == pytest.approx(0.3113, abs=1e-4)
    assert n_type([1 / np.pi, 1 - 1 / np.pi], 1000) == (318, 682)


def test_constant_composition_is_one_to_one_for_every_small_composition():
    for composition in itertools.product(range(4), repeat=3):
        if not sum(composition):
            continue
        matcher = ConstantCompositionMatcher(composition)
        words = math.factorial(sum(composition)) // math.prod(map(math.factorial, composition))
        assert matcher.bits == words.bit_length() - 1
        for data in all_words(matcher.bits):
            word = matcher.match(data)
            assert tuple(np.bincount(word, minlength=3)) == composition
            assert matcher.dematch(word).tolist() == data.tolist()


def assert_round_trips(matcher, rng):
    lone_one = np.arange(matcher.bits) == rng.integers(matcher.bits + 1)
    for data in (
        np.zeros(matcher.bits, int),
        np.ones(matcher.bits, int),
        lone_one,
        ~lone_one,
        rng.integers(2, size=matcher.bits),
    ):
        assert np.array_equal(matcher.dematch(matcher.match(data)), data)


@given(st.lists(st.integers(0, 3000), min_size=1, max_size=8).filter(any), st.integers(0, 99))
def test_constant_composition_round_trips(composition, seed):
    matcher = ConstantCompositionMatcher(composition)
    assert exact_bits(composition) - 1 <= matcher.bits <= exact_bits(composition)
    assert_round_trips(matcher, np.random.default_rng(seed))


@pytest.mark.parametrize(
    "composition", [(600_000, 300_000, 0, 100_000), (999_999, 1), ((1 << 19) - 1, 1)]
)
def test_constant_composition_at_great_lengths(composition, rng):
    matcher = ConstantCompositionMatcher(composition)
    assert matcher.bits == exact_bits(composition)
    assert_round_trips(matcher, rng)


def test_words_that_no_data_map_to_are_not_dematched():
    assert ConstantCompositionMatcher([3, 1]).dematch([0, 0, 1, 1]) is None
    assert ConstantCompositionMatcher([3, 1]).dematch([0, 0, 0, 7]) is None
    assert SphereMatcher(4, 4, 4).dematch([3, 3, 3, 3]) is None


@pytest.mark.parametrize(("bits", "length"), [(0, 3), (5, 4), (7, 5), (8, 4)])
def test_sphere_shaping_takes_the_first_words_of_the_smallest_sphere(bits, length):
    words = np.array(list(itertools.product(range(4), repeat=length)))
    energies = ((2 * words + 1) ** 2).sum(axis=1)
    expected = words[energies <= np.sort(energies)[(1 << bits) - 1]][: 1 << bits]
    matcher = SphereMatcher(bits, length, 4)
    assert np.array_equal([matcher.match(data) for data in all_words(bits)], expected)
    assert np.array_equal([matcher.dematch(word) for word in expected], all_words(bits))
    assert matcher.probabilities == pytest.approx(
        np.bincount(expected.ravel(), minlength=4) / expected.size
    )


@given(st.integers(20, 120), st.floats(0.3, 1.5), st.integers(0, 99))
def test_sphere_shaping_round_trips_with_less_power_than_constant_composition(length, rate, seed):
    matcher, energies = SphereMatcher(int(rate * length), length, 4), np.array([1, 9, 25, 49])
    assert_round_trips(matcher, np.random.default_rng(seed))
    rival = ConstantCompositionMatcher.carrying(matcher.bits, length, 4)
    assert matcher.probabilities @ energies < rival.probabilities @ energies
