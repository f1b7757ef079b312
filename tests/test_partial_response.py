"""Markov sources and inner codes, against Kavčić, Ma and Varnica. Their SNR is 2·Es/N0."""

import numpy as np
import pytest
from support import CONFIGS, SIGMAS

from lgsim import InputError
from lgsim.channels import DiscreteChannel
from lgsim.schemes.mir import MatchedRate
from lgsim.schemes.rates import RateMeter, rates_from
from lgsim.schemes.receiver import Receiver
from lgsim.trellis import InnerCode, MarkovSource, design_inner_code
from lgsim.trellis.inner_labels import assign_inputs
from lgsim.trellis.inner_rules import outlines, overload

# Table II from state 0, by the words 000 to 111. State 1 mirrors it.
TABLE_II = np.array([0.005, 0.066, 0.146, 0.145, 0.146, 0.231, 0.195, 0.066])
COUNTS = [0, 1, 3, 3, 3, 5, 4, 1]


def at_snr(taps, snr_db):
    return DiscreteChannel.from_taps(taps, snr_db - 10 * np.log10(2))


def test_the_markov_capacity_of_dicode(lgsim):
    spec = (
        "channel: {type: fir, taps: [1, -1]}\n"
        "capacity: {rate: 0.5, input: {type: markov, memory: 1, extension: 3}}"
    )
    (point,) = lgsim.on("capacity", spec)["points"]
    assert (point["snr_db"], point["uniform_snr_db"]) == pytest.approx((0.29, 0.82), abs=0.03)
    assert np.array(point["source"]["probabilities"]) == pytest.approx(
        np.array([TABLE_II, TABLE_II[::-1]]), abs=0.008
    )
    assert point["measured_bits_per_dim"] == pytest.approx(
        0.5, abs=SIGMAS * np.sqrt(2) * point["stderr"]
    )
    assert point["uniform_bits_per_dim"] < 0.5 < point["water_filling_bits_per_dim"]


def test_rules_1_to_3_give_the_counts_of_table_ii(rng):
    source = MarkovSource(np.array([TABLE_II, TABLE_II[::-1]]))
    assert overload(source, 2) == 0 < overload(source, 3)
    best = outlines(source, 2, 12)[0]
    assert best.state_counts.tolist() == [5, 5]
    assert best.branch_counts.tolist() == [COUNTS, COUNTS[::-1]]
    code = best.connect(rng)
    assert np.bincount(code.words[:5].ravel(), minlength=8).tolist() == COUNTS
    assert all(len(set(words)) == 4 for words in code.words.tolist())
    assert ((code.next_states >= 5) == code.words % 2).all()


@pytest.mark.parametrize(
    ("table", "taps", "snr_db", "rate", "subcodes"),
    [
        ("mir_dicode.csv", "[1, -1]", 0.40, 0.5, [0.661, 0.839]),
        ("mir_1_3_1.csv", "[1, 3, 1]", -2.75, 1 / 3, [2 / 3]),
    ],
)
def test_the_papers_inner_codes(lgsim, table, taps, snr_db, rate, subcodes):
    spec = (
        f"channel: {{type: fir, taps: {taps}}}\n"
        f"scheme: {{type: mir, trellis: '{CONFIGS / table}'}}\n"
        f"rates: {{snr_db: {snr_db}, symbols: 2e7}}"
    )
    (point,) = lgsim.on("rates", spec)["points"]
    assert [point["lower"], point["upper"], point["mean"]] == pytest.approx([rate] * 3, abs=0.003)
    assert [entry["rate"] for entry in point["subchannels"]] == pytest.approx(subcodes, abs=0.003)


def test_the_threshold_of_table_vi(lgsim):
    found = lgsim.json(
        "design-codes",
        CONFIGS / "pr131-paper.yaml",
        "--set=codes.length=2000",
        "--set=decoder.iterations=10",
        "--set=codes.samples=5e5",
    )
    assert 20 * np.log10(found["codes"][0]["threshold"]["sigma"] / 4.475) == pytest.approx(
        0, abs=0.05
    )


def first_pass(code, channel):
    scheme = MatchedRate(code)
    counts = RateMeter(scheme, channel, Receiver(len(channel.taps))).measure(
        np.random.default_rng(1), 10**6
    )
    return rates_from(counts, scheme), counts["histograms"][0, :1024].sum() / counts["histograms"][
        0
    ].sum()


def test_rule_5_labels_the_papers_code_as_well_as_the_paper(rng):
    code, channel = InnerCode.read(CONFIGS / "mir_dicode.csv"), at_snr([1, -1], 0.4)
    order = rng.permuted(np.tile(np.arange(4), (10, 1)), axis=1)
    scrambled = InnerCode(
        *(np.take_along_axis(t, order, axis=1) for t in (code.words, code.next_states)), 3
    )
    published, random, found = (
        first_pass(c, channel)[1] for c in (code, scrambled, assign_inputs(scrambled, channel, rng))
    )
    assert found < published + SIGMAS * np.sqrt(2 * published / 333_000) < random


def test_a_short_search_beats_uniform_input_and_its_claim_holds_on_fresh_noise(rng):
    found = design_inner_code(at_snr([1, 3, 1], 0), 1 / 3, 8, rng, size=(1, 2), moves=300)
    assert found.code.states <= 8
    assert found.esn0_db + 3.0103 < -2.6  # uniform input needs −1.70 dB
    rate = first_pass(found.code, DiscreteChannel.from_taps([1, 3, 1], found.esn0_db))[0].lower
    assert rate.value == pytest.approx(1 / 3, abs=SIGMAS * np.sqrt(2) * rate.stderr)


def test_a_code_that_forgets_the_channels_state_gains_states():
    section = InnerCode.read(CONFIGS / "biphase.csv").superchannel(np.array([1.0, -1.0]))
    assert sorted(section.outputs.tolist()) == [[-2, 2], [0, -2], [0, 2], [2, -2]]


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        ("0,0,01,0", "state 0 has no branch for input 1"),
        ("0,0,01,0 0,1,10,3", "line 3: the end state 3 has no branches"),
        ("0,0,01,0 0,0,10,0", "line 3: the same start and input as line 2"),
        ("0,0,01,0 0,1,12,0", "line 3: output must be"),
        ("0,0,01,0 0,1,01,0", "never be told apart"),
        ("0,0,01,0 0,1,10,0 1,0,01,1 1,1,10,1", "no path leads from state 0 to state 1"),
    ],
)
def test_inconsistent_tables_are_refused(tmp_path, rows, reason):
    (path := tmp_path / "code.csv").write_text("start,input,output,end\n" + rows.replace(" ", "\n"))
    with pytest.raises(InputError, match=reason):
        InnerCode.read(path)


def test_the_gap_budget_of_an_inner_code_on_epr4_starts_from_water_filling(lgsim):
    spec = (
        "channel: {type: fir, taps: [1, 1, -1, -1]}\n"
        f"scheme: {{type: mir, trellis: '{CONFIGS / 'biphase.csv'}'}}\n"
        "detector: {turbo_iterations: 0}\ndecoder: {iterations: 10}\n"
        "codes: {length: 240, samples: 1e4, given: [{variable: {3: 1}, check: {6: 1}}]}"
    )
    found = lgsim.on("design-codes", spec)
    budget = {item["cause"]: item["db"] for item in found["gap_budget"]}
    assert budget["spectrum"] == pytest.approx(0, abs=1e-3)
    assert sum(budget.values()) == pytest.approx(found["waterfall"]["gap_db"])
