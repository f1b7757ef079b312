"""Rates, designs and error rates of whole systems, through the commands."""

import h5py
import numpy as np
import pytest
from scipy.stats import binomtest, norm
from support import CONFIGS, SIGMAS, assert_same_proportion

from lgsim.channels import Spectrum, discretize
from lgsim.ldpc import Ensemble, build_graph
from lgsim.modulation import ConstantCompositionMatcher, best_input
from lgsim.schemes.multilevel import Multilevel
from lgsim.schemes.pas import AmplitudeShaping
from lgsim.schemes.rates import RateMeter, rates_from
from lgsim.schemes.receiver import Receiver
from lgsim.schemes.subchannels import System, measured_family

RC = "channel: {type: rc}\ndesign_point: {esn0_db: 7}\ndetector: {taps: 4, tail: ignore}\n"
REGULAR = "{variable: {3: 1}, check: {6: 1}}"
HIGH_RATE = "{variable: {3: 1}, check: {12: 1}}"


@pytest.mark.parametrize(
    ("scheme", "bounds", "subchannels"),
    [
        ("levels: [1, 1]", (0.8496, 0.8591), [0.7610, 0.9197]),
        ("levels: [1, 1, 1]", (0.8496, 0.8591), [0.7580, 0.8565, 0.9259]),
        ("levels: [2, 2]", (0.9339, 0.9439), [0.2809, 0.4509, 0.3847, 0.7218]),
        ("levels: [3, 3]", (0.9387, 0.9498), [0.1670, 0.2225, 0.3229, 0.2292, 0.3283, 0.5805]),
        ("levels: [1, 2]", (0.9039, 0.9149), [0.6783, 0.385, 0.723]),
        ("levels: [2], constellation: pam", (0.9245, 0.9354), None),
    ],
)
def test_the_thesis_rates(lgsim, scheme, bounds, subchannels):
    (point,) = lgsim.on("rates", f"{RC}scheme: {{{scheme}}}\nrates: {{symbols: 4e6}}")["points"]
    assert (point["lower"], point["upper"]) == pytest.approx(
        bounds, abs=0.004 + SIGMAS * point["lower_stderr"]
    )
    for entry, published in zip(point["subchannels"], subchannels or (), strict=bool(subchannels)):
        assert entry["rate"] == pytest.approx(published, abs=0.006 + SIGMAS * entry["stderr"])


def test_standard_errors_match_the_scatter_between_seeds(lgsim):
    points = [
        lgsim.on("rates", f"{RC}rates: {{symbols: 2e4}}", f"--set=seed={seed}")["points"][0]
        for seed in range(30)
    ]
    ratio = np.std([p["mean"] for p in points], ddof=1) / np.mean(
        [p["mean_stderr"] for p in points]
    )
    assert ratio == pytest.approx(1, abs=SIGMAS / np.sqrt(2 * 29))


def test_without_isi_the_subchannels_add_up_to_the_mutual_information_in_any_order(lgsim):
    spec = "channel: {type: awgn}\nscheme: {weights: [1, 2]}\nrates: {snr_db: 8}"
    forward, backward = (
        lgsim.on("rates", spec, f"--set=scheme.decoding_order={order}")["points"][0]
        for order in ([0, 1], [1, 0])
    )
    for point in (forward, backward):
        assert point["mean"] == pytest.approx(
            best_input(4, 8, "uniform").rate(8), abs=SIGMAS * point["mean_stderr"]
        )
    assert forward["subchannels"][0]["rate"] < 0.5 < backward["subchannels"][0]["rate"]


def test_histograms_hold_sign_corrected_llrs(lgsim):
    (point,) = lgsim.on("rates", "channel: {type: awgn}\nrates: {snr_db: 0, symbols: 1e5}")[
        "points"
    ]
    with h5py.File("spec.h5") as file:
        counts, edges = file["rates/llr_histograms"][...], file["rates/llr_bin_edges"][...]
    assert counts.shape == (1, 1, 2048)
    assert counts.sum() == point["symbols"]
    assert np.average((edges[1:] + edges[:-1]) / 2, weights=counts[0, 0]) == pytest.approx(
        2, abs=SIGMAS * 2 / np.sqrt(1e5)
    )


def test_cancelling_the_tail_gains_rate_and_keeps_llrs_calibrated(lgsim):
    def measure(tail):
        (point,) = lgsim.on(
            "rates",
            f"{RC}scheme: {{levels: [2, 2]}}",
            "--set=detector.taps=3",
            f"--set=detector.tail={tail}",
        )["points"]
        with h5py.File("spec.h5") as file:
            wrong, right = file["rates/llr_histograms"][0, 3].reshape(2, -1)
        # Of true LLRs with magnitude L, the fraction 1 / (1 + e^L) is wrong.
        expected = (wrong[::-1] + right) @ (1 / (1 + np.exp((np.arange(1024) + 0.5) / 32)))
        return point["mean"], abs(wrong.sum() - expected) / np.sqrt(expected)

    (ignored, overconfidence), (cancelled, deviation) = measure("ignore"), measure("cancel")
    assert cancelled > ignored + 0.02
    assert deviation < SIGMAS < overconfidence


@pytest.mark.parametrize("tail", ["cancel", "shorten"])
def test_density_evolution_starts_from_the_rates_that_are_measured(tail):
    channel, scheme = discretize(Spectrum.rc(), esn0_db=7), Multilevel([np.full(2, 0.5**0.5)] * 2)
    system = System(scheme, channel, Receiver(4, tail), 4_000_000, 0)
    meter = RateMeter(scheme, channel, system.receiver)
    measured = rates_from(meter.measure(system.rng(9), 2 * system.samples), scheme).subchannels
    for code, rate in enumerate(measured):
        assert measured_family(system, code)(7).rate == pytest.approx(
            rate.value, abs=SIGMAS * np.sqrt(2) * rate.stderr
        )


def test_shortening_recovers_most_of_what_a_short_trellis_loses(lgsim):
    def rate(taps, tail):
        return lgsim.on(
            "rates",
            f"{RC}scheme: {{levels: [2, 2]}}",
            f"--set=detector={{taps: {taps}, tail: {tail}}}",
        )["points"][0]["mean"]

    best = rate(6, "shorten")
    assert -1e-4 < best - rate(3, "shorten") < (best - rate(3, "cancel")) / 3


@pytest.mark.parametrize("scheme", ["{type: bicm, order: 4}", "{type: pas, order: 4, rate: 1.0}"])
def test_metrics_over_a_faint_echo_are_those_of_white_noise(lgsim, scheme):
    spec = f"scheme: {scheme}\nrates: {{snr_db: 6, symbols: 1e5}}\nchannel: "
    (exact,), (sampled,) = (
        lgsim.on("rates", spec + channel)["points"]
        for channel in ("{type: awgn}", "{type: fir, taps: [1, 1e-5]}")
    )
    for name, rate in exact["metrics"].items():
        assert sampled["metrics"][name] == pytest.approx(
            rate, abs=SIGMAS * sampled["metrics_stderr"][name]
        )
    assert exact["mean"] == pytest.approx(
        exact["metrics"]["bit"], abs=SIGMAS * exact["mean_stderr"]
    )


def test_uncoded_bpsk(lgsim):
    (point,) = lgsim.on(
        "ber", "channel: {type: awgn}\ncodes: {rate: 1}\nber: {ebn0_db: 0, max_frames: 100}"
    )["points"]
    assert_same_proportion(point["bit_errors"], point["bits"], norm.sf(np.sqrt(2)))


SYSTEMS = {
    "multilevel": (
        "scheme: {levels: [1, 2], constellation: pam}\n"
        f"codes: {{length: 240, given: [{REGULAR}, {REGULAR}, {REGULAR}]}}"
    ),
    "mir": (
        f"scheme: {{type: mir, trellis: '{CONFIGS}/mir_dicode.csv'}}\n"
        f"codes: {{length: 240, given: [{REGULAR}, {REGULAR}]}}"
    ),
    "bicm": (
        "scheme: {type: bicm, order: 8, bit_levels: [2, 1, 3]}\n"
        f"codes: {{length: 240, given: {REGULAR}}}"
    ),
    "pas": (
        f"scheme: {{type: pas, order: 8, rate: 1.5}}\ncodes: {{length: 240, given: {HIGH_RATE}}}"
    ),
    "ess": (
        "scheme: {type: pas, order: 8, rate: 1.5, matcher: ess, matcher_length: 30}\n"
        f"codes: {{length: 240, given: {HIGH_RATE}}}"
    ),
}


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("channel", ["{type: awgn}", "{type: fir, taps: [1, 3, 1]}"])
@pytest.mark.parametrize("source", ["encoder", "coset"])
def test_no_errors_without_noise_and_half_without_signal(lgsim, system, channel, source):
    spec = (
        f"channel: {channel}\n{SYSTEMS[system]}\ndecoder: {{iterations: 5}}\n"
        f"ber: {{snr_db: [60, -40], max_frames: 30, source: {source}}}"
    )
    clean, drowned = lgsim.on("ber", spec)["points"]
    assert clean["bit_errors"] == 0
    assert drowned["fer"] == 1
    assert drowned["ber"] == pytest.approx(0.5, abs=0.01 + SIGMAS * drowned["ber_stderr"])


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("snr_db", [60, -40])
def test_extreme_snr_through_every_command(lgsim, system, snr_db):
    spec = (
        f"channel: {{type: fir, taps: [1, 0.5]}}\ndesign_point: {{snr_db: {snr_db}}}\n"
        f"{SYSTEMS[system]}"
    )
    options = (
        "codes.samples=1e4",
        "rates.symbols=2e4",
        "ber.max_frames=3",
        "decoder.iterations=5",
        "detector.turbo_iterations=0",
    )
    found = lgsim.on("run", spec, *(f"--set={option}" for option in options))
    (point,), capacity = found["rates"]["points"], found["capacity"]["points"][0]["bits_per_dim"]
    entropy = (
        found["rates"]["scheme"].get("entropy")
        or {"multilevel": 1.5, "mir": 2 / 3, "bicm": 3}[system]
    )
    for rate in (point["lower"], point["upper"], point["mean"], *point.get("metrics", {}).values()):
        assert 0 <= rate <= min(entropy, capacity) + 1e-9
    assert point["mean"] == pytest.approx(
        entropy if snr_db > 0 else 0, abs=1e-3 + SIGMAS * point["mean_stderr"]
    )


def test_errors_propagate_unless_side_information_is_perfect(lgsim):
    spec = (
        "channel: {type: awgn}\nscheme: {weights: [1, 2]}\n"
        f"codes: {{length: 600, given: [{HIGH_RATE}, {HIGH_RATE}]}}\n"
        "ber: {snr_db: 6, max_frames: 20}\ndecoder: {iterations: 20}"
    )
    (decoded,), (perfect,) = (
        lgsim.on("ber", spec, f"--set=ber.side_information={kind}")["points"]
        for kind in ("decoded", "perfect")
    )
    assert [code["fer"] for code in decoded["codes"]] == [1, 1]
    assert [code["fer"] for code in perfect["codes"]] == [1, 0]


def test_turbo_iterations_decode_where_one_pass_cannot(lgsim):
    spec = (
        "channel: {type: fir, taps: [1, 1, -1, -1]}\n"
        f"codes: {{length: 4000, given: {REGULAR}}}\ndecoder: {{iterations: 60}}\n"
        "ber: {snr_db: 2.9, max_frames: 20}"
    )
    (once,), (turbo,) = (
        lgsim.on("ber", spec, f"--set=detector.turbo_iterations={count}")["points"]
        for count in (0, 29)
    )
    assert turbo["fer_interval"][1] < once["fer_interval"][0]


def test_the_gaps_and_the_interval_of_the_thesis_system(lgsim):
    options = (
        "--set=codes.length=4000",
        "--set=ber.esn0_db=7.4",
        "--set=ber.max_frames=12",
        "--set=decoder.iterations=50",
    )
    found = lgsim.json("ber", CONFIGS / "rc-thesis.yaml", *options)
    (point,) = found["points"]
    assert found["rate"] == pytest.approx(0.9047, abs=1e-4)
    assert (point["gap_db"], point["gap_per_dim_db"]) == pytest.approx((0.866, 1.397), abs=0.005)
    assert point["fer_interval"] == pytest.approx(
        binomtest(point["frame_errors"], 12).proportion_ci()
    )


@pytest.mark.parametrize(("name", "sigma"), [("awgn-regular", 0.8809), ("awgn-irregular", 0.9540)])
def test_thresholds_from_the_bundled_specs(lgsim, name, sigma):
    found = lgsim.json("design-codes", CONFIGS / f"{name}.yaml", "--set=codes.length=500")
    assert found["codes"][0]["threshold"]["sigma"] == pytest.approx(sigma, abs=5e-4)


def test_a_design_has_its_rate_and_works_where_it_predicts(lgsim):
    spec = (
        f"{RC}scheme: {{levels: [2]}}\ncodes: {{length: 4000, rate: 0.8, max_degree: 12}}\n"
        "decoder: {iterations: 100}"
    )
    design = lgsim.on("design-codes", spec)
    assert 0.8 <= design["rate"] < 0.801
    assert max(int(degree) for code in design["codes"] for degree in code["variable"]) <= 12
    waterfall = design["waterfall"]
    assert sum(entry["db"] for entry in design["gap_budget"]) == pytest.approx(waterfall["gap_db"])
    assert design["limit"]["esn0_db"] < design["threshold"]["esn0_db"] < waterfall["esn0_db"]
    sweep = [waterfall["esn0_db"] - 0.25, waterfall["esn0_db"] + 0.25]
    below, above = lgsim.on("ber", spec, f"--set=ber={{esn0_db: {sweep}, max_frames: 200}}")[
        "points"
    ]
    assert above["fer"] < waterfall["fer"] < below["fer"]


def test_without_a_rate_the_design_is_the_highest_that_works(lgsim):
    spec = (
        "channel: {type: awgn}\ndesign_point: {snr_db: 1}\ncodes: {length: 4000}\n"
        "decoder: {iterations: 200}\nber: {snr_db: [0.4, 1], max_frames: 200}"
    )
    found = lgsim.on("ber", spec)
    assert found["rate"] < best_input(2, 1).rate(1)
    assert found["points"][1]["fer_interval"][0] < 0.01 < found["points"][0]["fer_interval"][0]


def test_pas_frames_have_their_composition_and_parity_bits_as_signs(rng):
    composition = (40, 25, 10, 5)
    scheme = AmplitudeShaping([ConstantCompositionMatcher(composition)], [3, 2, 1], 3 / 4)
    matrix = build_graph(Ensemble({3: 1}, {12: 1}), 240, rng)
    payload = scheme.payload(matrix)
    data = rng.integers(2, size=(1, payload.data_bits), dtype=np.uint8)
    messages = payload.messages(data)
    symbols = scheme.modulate(
        payload.encoder.encode(messages)[0, payload.order].reshape(3, 80)[::-1]
    )
    assert tuple(np.unique(np.abs(symbols).round(5), return_counts=True)[1]) == composition
    assert np.mean(symbols**2) == pytest.approx(1)
    assert ((symbols[:20] < 0) == data[0, -20:]).all()
    assert payload.errors(data, messages).tolist() == [0]
    messages[0, 0] ^= 1  # the composition is now wrong
    assert payload.errors(0 * data, messages)[0] > 0


@pytest.mark.parametrize(
    ("schedule", "ebn0_db", "fer"), [("flooding", 1.5, 0.188), ("layered", 1.3, 0.216)]
)
def test_the_published_mackay_curves(lgsim, samples, schedule, ebn0_db, fer):
    spec = (
        "channel: {type: awgn}\n"
        f"codes: {{given: [{{matrix: '{samples}/MACKAY_4000_8000.alist'}}]}}\n"
        f"decoder: {{iterations: 20, schedule: {schedule}}}\n"
        f"ber: {{ebn0_db: {ebn0_db}, max_frames: 500}}"
    )
    (point,) = lgsim.on("ber", spec)["points"]
    assert_same_proportion(point["frame_errors"], point["frames"], fer, published_events=100)


def test_pas_with_the_dvb_s2_code_has_its_waterfall_where_published(lgsim, samples):
    spec = (
        "channel: {type: awgn}\nscheme: {type: pas, order: 8, rate: 1.85}\n"
        f"codes: {{given: [{{matrix: '{samples}/DVB-S2_64800x16200.alist'}}]}}\n"
        "decoder: {iterations: 100}\nber: {snr_db: [11.15, 11.55], max_frames: 10}"
    )
    found = lgsim.on("ber", spec)
    assert found["rate"] == pytest.approx(1.85, abs=2e-4)
    assert [point["fer"] for point in found["points"]] == [1, 0]
