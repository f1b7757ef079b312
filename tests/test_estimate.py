from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from scipy.signal import lfilter
from support import SIGMAS, assert_same_proportion

from lgsim import InputError
from lgsim.ldpc import Ensemble, build_graph, write_alist
from lgsim.modulation import AskInput, estimate_rates

SOURCE = AskInput.maxwell_boltzmann(8, 0.04)


def capture(rng, count, snr_db=12.0):
    sent = rng.choice(np.arange(7, -8, -2), count, p=SOURCE.probabilities)
    return sent, sent + rng.normal(0, 7 / SOURCE.points(snr_db)[0], count)


def test_a_qam_capture_with_unknown_gain_phase_and_offset(rng):
    (i, y_i), (q, y_q) = capture(rng, 200_000), capture(rng, 200_000)
    sent, received = (i + 1j * q) / np.sqrt(42), 0.03j * (y_i + 1j * y_q) + 0.01
    before = sent.copy(), received.copy()
    found = estimate_rates(sent, received)
    assert np.array_equal(before, (sent, received))
    assert found.capture.gain == pytest.approx(
        0.03j * np.sqrt(42), rel=SIGMAS * 10**-0.6 / np.sqrt(200_000)
    )
    assert found.snr_db_interval[0] < 12 < found.snr_db_interval[1]
    for metric in ("symbol", "bit"):
        assert (
            found.rate_intervals[metric][0]
            < SOURCE.rate(12, metric)
            < found.rate_intervals[metric][1]
        )
    assert not found.drifts


def test_intervals_keep_their_confidence_when_the_noise_has_memory(rng):
    misses = 0
    for _ in range(40):
        sent = rng.choice([-3, -1, 1, 3], 20_000)
        noise = lfilter([np.sqrt(1 - 0.97**2)], [1, -0.97], rng.normal(size=20_500))[500:]
        low, high = estimate_rates(sent, sent + noise).rate_intervals["symbol"]
        misses += not low < AskInput(np.full(4, 0.25)).rate(10 * np.log10(5)) < high
    assert_same_proportion(misses, 40, 0.01)


def test_psk_and_bpsk_in_a_complex_receiver(rng):
    noise = (rng.normal(size=50_000) + 1j * rng.normal(size=50_000)) * 0.02
    psk, bpsk = np.exp(2j * np.pi * rng.integers(8, size=50_000) / 8), rng.integers(2, size=50_000)
    assert estimate_rates(psk, 1j * psk + noise).rates["hard_bit"] == pytest.approx(1.5, abs=1e-3)
    assert estimate_rates(bpsk, 1j * bpsk + noise).rates["bit"] == pytest.approx(1, abs=1e-3)


def test_example_11_1_drifts_until_it_is_shuffled(rng):
    sent = np.repeat([-7, 7, -5, 5, -3, 3, -1, 1], np.repeat([2114, 7189, 16255, 24442], 2))
    noise = rng.normal(0, np.sqrt(10 * np.mean(sent**2)), len(sent))
    found = estimate_rates(sent, sent + noise)
    assert found.drifts
    assert found.sliding(10_000)[1][-1] == pytest.approx(2.0326, abs=0.05)
    mixed = rng.permutation(sent)
    assert not estimate_rates(mixed, mixed + noise).drifts


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda x, y: (x, y[:-1]), "unequal lengths"),
        (lambda x, y: (x, np.r_[y[:9], np.nan, y[10:]]), "sample 10 is NaN"),
        (lambda x, y: (x, np.roll(y, 3)), "misaligned.*delay of 3"),
        (lambda x, y: (y, x), "swapped"),
        (lambda x, y: (0 * x + 1, y), "no information"),
    ],
)
def test_bad_captures_are_named(rng, spoil, reason):
    with pytest.raises(InputError, match=reason):
        estimate_rates(*spoil(*capture(rng, 5000)))


def test_every_file_format_gives_the_same_estimate(lgsim, rng):
    (i, y_i), (q, y_q) = capture(rng, 2000), capture(rng, 2000)
    x, y = i + 1j * q, y_i + 1j * y_q
    np.savez("a.npz", tx=x, rx=y)
    np.save("a.npy", np.c_[x, y])
    savemat("a.mat", {"tx": x, "rx": y})
    np.savetxt("a.csv", np.c_[i, q, y_i, y_q], delimiter=";", header="I;Q;rx I;rx Q", comments="")
    np.savetxt("b.csv", np.c_[x, y], delimiter=",")
    with h5py.File("a.h5", "w") as file:
        file["lab/tx"], file["lab/rx"] = x, y
    names = {
        "a.npz": "sent: TX, received: rx",
        "a.mat": "sent: tx, received: rx",
        "a.npy": "",
        "b.csv": "",
    }
    names |= {
        "a.csv": "sent: [i, q], received: [rx i, rx q]",
        "a.h5": "sent: lab/tx, received: /lab/rx",
    }
    for path, keys in names.items():
        assert lgsim.on("estimate", f"measurement: {{path: {path}, {keys}}}")[
            "metrics"
        ] == pytest.approx(estimate_rates(x, y).rates)
    assert "did you mean 'tx'" in lgsim.refusal(
        "estimate", "spec.yaml", "--set=measurement={path: a.npz, sent: txx}"
    )


@pytest.mark.parametrize(("snr_db", "fer"), [(10.0, 1), (13.5, 0)])
def test_a_code_is_tried_on_a_delayed_capture(lgsim, rng, snr_db, fer):
    sent, received = capture(rng, 10_002, snr_db)
    np.savez("a.npz", sent=sent, received=np.roll(received, 2))
    write_alist(build_graph(Ensemble({3: 1}, {12: 1}), 3000, rng), "code.alist")
    found = lgsim.on(
        "estimate", "measurement: {path: a.npz, delay: 2}\ncodes: {given: [{matrix: code.alist}]}"
    )
    assert (found["codes"][0]["frames"], found["codes"][0]["fer"]) == (10, fer)
    assert (found["code_rate"]["bit"] < 0.75) == fer


def test_a_good_sequence_has_one_type_in_every_chunk_and_a_second_capture_is_compared(lgsim, rng):
    Path("spec.yaml").write_text("channel: {type: awgn}\nscheme: {type: pas, order: 8, rate: 1.85}")
    assert lgsim("test-sequence", "spec.yaml", "-o", "sent.csv", "--chunk=500").status == 0
    sent = np.loadtxt("sent.csv", skiprows=1)
    chunks = np.sort(sent.reshape(40, 500))
    assert (chunks == chunks[0]).all()
    for name, sigma in (("a", 0.8), ("b", 0.9)):
        np.savez(name, sent=sent, received=sent + rng.normal(0, sigma, len(sent)))
    found = lgsim.on("estimate", "measurement: {path: a.npz, second_path: b.npz, chunk: 500}")
    assert "two captures disagree" in found["warnings"][0]
    assert (
        0.04
        < found["metrics"]["bit"] - found["metrics_after_rate_loss"]["bit"]
        < 7 / 2 * np.log2(500) / 500
    )
