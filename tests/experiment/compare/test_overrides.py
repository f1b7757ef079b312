from pathlib import Path

import pytest
import yaml

from lgsim import InputError
from lgsim.experiment.compare.alternatives import alternatives_of
from lgsim.experiment.setting import Setting
from lgsim.experiment.spec import load_spec

WIFI = "{standard: wifi, length: 648, rate: 1/2}"
LINE = "channel: {type: rc, time_constant: 1e-9}\n"


def alternative(lgsim, base, sections, goal=""):
    Path("spec.yaml").write_text(
        f"{base}\ncompare:\n  {goal}\n  alternatives:\n    A: {sections}\n"
    )
    return alternatives_of(Setting(load_spec("spec.yaml")))[0].setting


@pytest.mark.parametrize(
    ("base", "sections", "same"),
    [
        ("decoder: {iterations: 5}", "", "decoder: {iterations: 5}"),
        (
            "decoder: {iterations: 5}",
            "{Decoder: {rule: min-sum}}",
            "decoder: {iterations: 5, rule: min-sum}",
        ),
        ("decoder: {iterations: 5}", "{decoder.iterations: }", ""),
        ("decoder: {rule: min-sum, offset: 1}", "{decoder: {rule: sum-product}}", ""),
        ("detector: {type: dfe, dfe_taps: 2}", "{detector: {type: ffe}}", "detector: ffe"),
        ("detector: {type: dfe, dfe_taps: 2}", "{detector.type: ffe}", "detector: ffe"),
        ("detector: dfe", "{detector: {ffe_taps: 3}}", "detector: {type: dfe, ffe_taps: 3}"),
        ("detector: {taps: 2}", "{detector: {type: trellis}}", "detector: {taps: 2}"),
        ("detector: dfe", "{scheme: dmt}", "scheme: dmt"),
        ("detector: dfe", "{scheme: {type: ofdm}}", "scheme: dmt"),
        ("design_point: {snr_db: 1}", "{design_point: {ebn0_db: 2}}", "design_point: {ebn0_db: 2}"),
        (
            "codes: {length: 99, rate: 0.5}",
            f"{{codes: {{given: {WIFI}}}}}",
            f"codes: {{given: {WIFI}}}",
        ),
        (f"codes: {{given: {WIFI}}}", "{codes: {rate: 0.5}}", "codes: {rate: 0.5}"),
        (
            f"codes: {{given: {WIFI}}}",
            "{codes: {given: {bch: [15, 7]}}}",
            "codes: {given: {bch: [15, 7]}}",
        ),
        *(
            (
                f"codes: {{given: {given}}}",
                sections,
                f"codes: {{given: {WIFI.replace('648', '1296')}}}",
            )
            for given in (WIFI, f"[{WIFI}]")
            for sections in ("{codes: {given: {length: 1296}}}", "{codes.given.0.length: 1296}")
        ),
    ],
)
def test_an_alternative_is_the_spec_that_one_would_write(lgsim, base, sections, same):
    found = alternative(lgsim, f"channel: awgn\n{base}", sections).spec
    Path("same.yaml").write_text(f"channel: awgn\n{same}")
    assert found.model_copy(update={"compare": None}) == load_spec("same.yaml").spec


@pytest.mark.parametrize(
    ("base", "symbol_rate"),
    [
        ("scheme: {type: bicm, order: 4}\ncodes: {given: {bch: [30, 20]}}", 0.75e9),
        ("codes: {rate: 0.8}\ntransmitter: {pulse: root-raised-cosine}", 1.25e9),
        ("transmitter: {symbol_rate: 2e9}", 2e9),
        ("transmitter: {pulse: rectangular}", None),
        ("", None),
        (f"scheme: dmt\ncodes: {{given: {WIFI}}}", None),
    ],
)
def test_the_bit_rate_fills_in_what_is_open(lgsim, base, symbol_rate):
    setting = alternative(lgsim, LINE + base, "{}", "bit_rate: 1e9")
    found = setting.channel.discrete.symbol_rate
    assert found * setting.scheme.nominal_rate == pytest.approx(1e9)
    assert found == pytest.approx(symbol_rate or found)


def test_on_a_carrier_a_symbol_has_two_dimensions(lgsim):
    base = "channel: {type: rc, time_constant: 1e-9, carrier_frequency: 5e9}\ncodes: {rate: 0.5}"
    assert alternative(lgsim, base, "{}", "bit_rate: 1e9").spec.transmitter.symbol_rate == 1e9


def test_a_fault_is_named_at_its_own_line(lgsim):
    with pytest.raises(InputError, match=r"line 5: alternative 'A': decoder\.iteration: unknown"):
        alternative(lgsim, "channel: awgn", "{decoder: {iteration: 3}}")


def test_labels_stay_as_written_and_the_stored_spec_works_from_anywhere(lgsim):
    Path("in").mkdir()
    Path("in/h.csv").write_text("1\n0.5\n")
    Path("in/spec.yaml").write_text(
        "channel: awgn\ncompare: {alternatives: {Wi-Fi 6: {channel: {type: fir, path: h.csv}}}}"
    )
    loaded = load_spec("in/spec.yaml", ["compare.alternatives.5G-NR={}"])
    first, second = alternatives_of(Setting(load_spec(yaml.safe_load(loaded.portable))))
    assert (first.label, second.label) == ("Wi-Fi 6", "5G-NR")
    assert first.setting.channel.discrete.taps.tolist() == pytest.approx([1, 0.5])
