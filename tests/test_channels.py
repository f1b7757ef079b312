import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from lgsim import InputError
from lgsim.channels import DiscreteChannel, Spectrum, discretize, water_fill
from lgsim.channels.noise import standard_noise


def brute_force(spectrum, power, top, cells=400_000):
    """Water-filling by sorting the cells of an even grid."""
    width = top / cells
    floors = np.sort(1 / np.maximum(spectrum.gain((np.arange(cells) + 0.5) * width), 1e-200))
    levels = (power / width + np.cumsum(floors)) / np.arange(1, cells + 1)
    used = np.count_nonzero(levels > floors)
    return np.log2(levels[used - 1] / floors[:used]).sum() * width, used * width


@pytest.mark.parametrize("esn0_db", [-40, -5, 7, 30, 60])
@pytest.mark.parametrize("time_constant", [1e-10, 1.0])
def test_rc_capacity_has_the_closed_form(esn0_db, time_constant):
    x = np.sqrt(3 * 10 ** (esn0_db / 10))
    filling = water_fill(Spectrum.rc(time_constant), esn0_db=esn0_db)
    assert filling.bits_per_dim == pytest.approx((1 - np.arctan(x) / x) / np.log(2), rel=1e-8)
    assert filling.bandwidth == pytest.approx(x / (2 * np.pi * time_constant), rel=1e-8)


@pytest.mark.parametrize(("rate", "esn0_db"), [(0.9047, 6.003), (0.966, 7.303), (1, 8.076)])
def test_published_operating_points(rate, esn0_db):
    assert water_fill(Spectrum.rc(), bits_per_dim=rate).esn0_db == pytest.approx(esn0_db, abs=1e-3)


def test_rates_past_the_channels_limit_are_refused():
    with pytest.raises(InputError, match=r"limit is 1\.4427"):
        water_fill(Spectrum.rc(), bits_per_dim=1.5)
    with pytest.raises(InputError, match=r"limit is -1\.592 dB"):
        water_fill(Spectrum.fir([1]), ebn0_db=-2)


@pytest.mark.parametrize("snr_db", [-40, 0, 60])
def test_white_noise_gives_shannons_formula(snr_db):
    snr = 10 ** (snr_db / 10)
    assert water_fill(Spectrum.fir([3]), power=snr / 2).bits_per_dim == pytest.approx(
        np.log2(1 + snr) / 2
    )


@pytest.mark.parametrize(
    ("spectrum", "power", "top", "bands"),
    [
        (Spectrum.fir([1, -1]), 0.5, 0.5, 1),
        (Spectrum.fir([1, 0, 0, 0, -1]), 3.0, 0.5, 2),
        (Spectrum.rc(1, max_frequency=0.2), 10.0, 0.2, 1),
        (Spectrum.rational([1, 0, 40], [1, 6, 50, 100]), 300.0, 8.0, 2),
        (Spectrum.rational([0.1, 0], [1, 0.1, 40]), 1.0, 3.0, 1),
        (Spectrum.tabulated([0, 1, 2, 3, 4], [1, 0.5, 0, 0.8, 0.7]), 5.0, 4.0, 2),
        (Spectrum.rc().with_noise([0.1, 0.2, 0.3], [0, 20, 0]), 20.0, 2.0, 2),
    ],
)
def test_water_filling_agrees_with_sorting_cells(spectrum, power, top, bands):
    filling = water_fill(spectrum, power=power)
    assert (filling.bits_per_second, filling.bandwidth) == pytest.approx(
        brute_force(spectrum, power, top), rel=1e-4
    )
    assert len(filling.bands) == bands


@pytest.mark.parametrize(
    ("esn0_db", "taps", "variance"),
    [
        (7, [1, 1.06770, 0.38541, 0.21698], 1 / 1.90007),
        (8.1, [1, 1.11431, 0.45674, 0.26904, 0.10303], 0.48497),
    ],
)
def test_published_taps(esn0_db, taps, variance):
    model = discretize(Spectrum.rc(), esn0_db=esn0_db)
    assert model.taps[: len(taps)] == pytest.approx(taps, abs=1e-5)
    assert model.noise_variance == pytest.approx(variance, abs=1e-5)
    assert np.abs(np.roots(model.taps)).max() < 1


def test_a_long_model_has_the_capacity_of_the_channel():
    model = discretize(Spectrum.rc(), esn0_db=7, taps=512)
    assert model.gaussian_rate() == pytest.approx(0.952169, abs=2e-6)


def test_one_carrier_over_two_bands_comes_close_to_capacity_but_not_past_it():
    spectrum = Spectrum.tabulated([0, 1, 2, 3, 4], [1, 0.5, 0.01, 0.8, 0.7])
    model, capacity = discretize(spectrum, power=20.0, taps=128), water_fill(spectrum, power=20.0)
    assert len(capacity.bands) == 2
    assert 0.99 < model.gaussian_rate() * model.symbol_rate / capacity.bits_per_second < 1


@pytest.mark.parametrize("taps", [[1, 3, 1], [0, 0.2, -1, 2, 0], [1, 1, -1, -1], [2]])
def test_the_canonical_form_of_a_filter_keeps_its_snr_at_every_frequency(taps):
    model = DiscreteChannel.from_taps(taps, esn0_db=3)
    variance = np.sum(np.square(taps)) / (2 * 10**0.3)
    wanted = np.abs(np.fft.rfft(taps, 64)) ** 2 / variance
    assert np.abs(np.fft.rfft(model.taps, 64)) ** 2 / model.noise_variance == pytest.approx(
        wanted, abs=1e-9
    )
    assert model.taps[0] == 1
    assert np.abs(np.roots(model.taps)).max(initial=0) < 1 + 1e-6
    integral, _ = quad(
        lambda w: np.log2(1 + abs(np.polyval(taps, np.exp(1j * w))) ** 2 / variance), 0, np.pi
    )
    assert model.gaussian_rate() == pytest.approx(integral / (2 * np.pi), rel=1e-7)


def test_filtering_is_convolution(rng):
    symbols, channel = rng.normal(size=5000), discretize(Spectrum.rc(), esn0_db=7)
    assert channel.filter(symbols) == pytest.approx(
        np.convolve(symbols, channel.taps)[:5000], abs=1e-5
    )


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
