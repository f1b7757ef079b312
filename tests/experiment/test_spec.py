import codecs
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import CONFIGS, ROOT, SMALL_BER

from lgsim import InputError
from lgsim.experiment.experiment import preflight
from lgsim.experiment.setting import Setting
from lgsim.experiment.spec import load_spec
from lgsim.experiment.spec.reference import reference
from lgsim.experiment.stages import RUN, STAGES

CLEAN = (
    "# Kanal für 50 Ω\nchannel: {type: rc}\ndesign_point:\n  esn0_db: -1.5\n"
    "detector: {tail: ignore}\n"
)
RC = "channel: {type: rc}\ndesign_point: {esn0_db: 7}\n"


@pytest.fixture
def load(tmp_path):
    def load(content, *overrides):
        (path := tmp_path / "spec.yaml").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return load_spec(path, overrides).spec

    return load


@pytest.mark.parametrize("text", ["1e5", "100_000", '"100000"', "1.0E+5", "100 000", "100,000"])
def test_counts_as_people_write_them(load, text):
    frames = load(f"ber:\n  max_frames: {text}").ber.max_frames
    assert (frames, type(frames)) == (100_000, int)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("12:00:00", 43200), ("1-00:00:30", 86430), ("90", 90), ("1.5 h", 5400), ("30min", 1800)],
)
def test_durations(load, text, seconds):
    assert load(f"ber:\n  max_time: {text}").ber.max_time == seconds


@pytest.mark.parametrize(
    ("text", "points"),
    [
        ("7", (7,)),
        ("7,5", (7.5,)),
        ("[1,2,3]", (1, 2, 3)),
        ("{start: 0.1, stop: 0.3, step: 0.1}", (0.1, 0.2, 0.3)),
        ("{start: 1, stop: 0, step: -1}", (1, 0)),
    ],
)
def test_sweeps(load, text, points):
    assert load(f"ber:\n  snr_db: {text}").ber.snr_db == points


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252", "replace"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("type: rc", "Type: RC").replace("esn0_db", "EsN0_dB"),
        CLEAN.replace("-1.5", "\u22121,5"),
        CLEAN.replace("  esn0", "\tesn0").replace("ignore", "\u201cignore\u201d"),
        CLEAN.replace(": ", ":\u00a0"),
        f"---\n{CLEAN}\n\nrates:\n...\n",
    ],
)
def test_a_spec_means_the_same_however_it_was_saved(load, saved):
    assert load(saved) == load(CLEAN)


def test_fractions_that_nearly_add_up_are_normalised(load):
    (code,) = load("codes: {given: [{variable: {2: 0.50001, 3: 0.5}, check: {6: 1}}]}").codes.given
    assert sum(code.variable.values()) == pytest.approx(1, abs=1e-15)


def test_overrides(load):
    spec = load(
        SMALL_BER,
        "ber.esn0_db=[1, 2]",
        "codes.given.1.check={7: 1}",
        "ber.max_frames=",
        "rates.symbols=1e3",
    )
    assert (spec.ber.snr_db, spec.ber.esn0_db, spec.ber.max_frames, spec.rates.symbols) == (
        None,
        (1, 2),
        None,
        1000,
    )
    assert [code.check for code in spec.codes.given] == [{6: 1}, {7: 1}]


BOMB = "a0: &a0 [1, 1, 1, 1]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}, *a{i}, *a{i}]\n" for i in range(20)
)


@pytest.mark.parametrize(
    ("spec", "parts"),
    [
        (RC + "ber:\n  esn0_db: 1:10", ["line 4", "ber.esn0_db", "{start: 1, stop: 10, step: 1}"]),
        (RC + "seed: 1\nseed: 2", ["line 4", "seed", "twice", "line 3"]),
        (
            RC + "decoder:\n  iteratons: 5",
            ["line 4", "decoder.iteratons", "did you mean iterations?"],
        ),
        (RC + "scheme: {type: pas, ordre: 4}", ["line 3", "scheme.ordre", "did you mean order?"]),
        (RC + "scheme: {type: multilevl}", ["scheme.type", "did you mean multilevel?"]),
        (RC + "ber:\n  snr_db: 1\n  ebn0_db: 2", ["line 5", "ber.ebn0_db", "snr_db and ebn0_db"]),
        (RC + "ber: {snr_db: 7,2}", ["line 3", "ber.snr_db", "write 7.2"]),
        (RC + "ber: {snr_db: [7,2, 7,3]}", ["line 3", "write 7.2"]),
        (RC + "ber: {max_frames: 2.5}", ["whole number"]),
        (RC + "ber: {max_frames: 0}", ["ber.max_frames", "greater than or equal to 1"]),
        (RC + "ber: {max_time: 12:00}", ["HH:MM:SS"]),
        (RC + "ber: {snr_db: .nan}", ["ber.snr_db", "not a number"]),
        (RC + "ber: {snr_db: {start: 0, stop: 1, step: 1e-9}}", ["limit of 10000"]),
        (RC + "ber: {power_dbm: 0}", ["ber.power_dbm", "noise_dbm_per_hz"]),
        (
            RC + "codes:\n  given:\n  - {variable: {3: 0.9}, check: {6: 1}}",
            ["line 5", "codes.given.0.variable", "add up to 0.9"],
        ),
        (
            RC + "scheme: {levels: [1, 1]}\ncodes: {given: {variable: {3: 1}, check: {6: 1}}}",
            ["needs 2 codes"],
        ),
        (
            RC + "codes: {given: [{matrix: nowhere.alist}]}",
            ["codes.given.0.matrix", "nowhere.alist"],
        ),
        (RC + "codes: {length: 1e12}", ["line 3", "codes.length", "TB of memory"]),
        (
            RC + "scheme: {levels: [4], constellation: pam}\ndetector: {taps: 8}",
            ["line 4", "detector.taps", "4.295e+09 branches", "TB"],
        ),
        (RC + "scheme: {levels: [2]}\ncodes: {rate: 1.2}", ["line 4", "codes.rate", "0.9522"]),
        (
            RC + "scheme: {type: bicm, order: 8}\ncodes: {length: 1000}",
            ["codes.length", "999 or 1002"],
        ),
        (
            RC + "scheme: {type: pas, order: 8, rate: 0.9, code_rate: 1/2}",
            ["scheme", "code rate of 2/3"],
        ),
        (RC + "capacity: {rate: 2}", ["capacity.rate", "limit is 1.4427"]),
        (
            "channel: {type: fir, taps: [1, -1]}\nscheme: {type: mir, rate: 1}",
            ["line 2", "binary input cannot carry"],
        ),
        (
            "channel: {type: fir, taps: [1, -1]}\n"
            f"scheme: {{type: mir, rate: 0.6, trellis: '{CONFIGS}/biphase.csv'}}",
            ["has the rate 0.5"],
        ),
        ("channel: {type: fir, taps: [0, 0]}", ["channel.taps", "zero"]),
        (
            "channel: {type: rational, numerator: [1, 0], denominator: [1, 1]}\n"
            "design_point: {snr_db: 1}",
            ["line 1", "max_frequency"],
        ),
        ("channel: {type: rc}", ["design_point", "add one"]),
        ("channel: {type: rc\nseed: 1", ["line 2", "not valid YAML"]),
        ("codes:\n\tlength: 100\n  rate: 0.5", ["line 3", "not tabs"]),
        ("channel: !!python/object:os.system {}", ["tag"]),
        ("", ["expected sections"]),
        ("a: " + "[" * 500 + "]" * 500, ["limit of 32 levels"]),
        (BOMB, ["aliases expanded"]),
        ("a: &a [*a]", ["*a needs a finished &a"]),
        ("#" * (2 << 20), ["limit is 1.05 MB"]),
    ],
    ids=lambda value: value[-24:] if isinstance(value, str) else "",
)
def test_a_bad_spec_gets_one_message_and_no_work_starts(lgsim, spec, parts):
    Path("bad.yaml").write_text(spec)
    message = lgsim.refusal("run", "bad.yaml")
    assert all(part in message for part in ["bad.yaml", *parts]), message
    assert "computing" not in message
    assert not Path("bad.h5").exists()


@pytest.mark.parametrize("path", sorted(CONFIGS.glob("*.yaml")), ids=lambda path: path.stem)
def test_every_bundled_spec_is_valid_and_resolves_to_itself(lgsim, path):
    lgsim("init", path.stem)
    sizes = lgsim.json("check", path.name)
    assert sizes["alternatives" if "compare" in sizes["commands"] else "code_length"] > 0
    loaded = load_spec(path.name)
    Path("resolved.yaml").write_text(loaded.resolved)
    assert load_spec("resolved.yaml").resolved == loaded.resolved


SCRAPS = st.sampled_from(
    [
        *"{}[],:-#&*!|>'\"\n\t 0./",
        "1e400",
        "-1",
        "null",
        "9" * 40,
        "\x00",
        "\x85",
        "\udcff",
        "type",
        "<<: ",
        "? ",
    ]
)


@given(
    st.sampled_from(sorted(CONFIGS.glob("*.yaml"))),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 6), SCRAPS), min_size=1, max_size=3),
)
@pytest.mark.parametrize("repeat", range(5))
def test_a_damaged_spec_loads_or_is_refused(tmp_path, repeat, path, edits):
    text = path.read_text().replace("trellis: ", f"trellis: {CONFIGS}/")
    text = "\n".join(text.splitlines()[1 + repeat % 2 :])
    for place, cut, scrap in edits:
        at = int((place + repeat / 5) % 1 * len(text))
        text = text[:at] + scrap + text[at + cut :]
    (damaged := tmp_path / "damaged.yaml").write_text(text, errors="surrogateescape")
    try:
        assert preflight(Setting(load_spec(damaged)), STAGES, RUN)["code_length"] > 0
    except InputError as error:
        assert "damaged.yaml" in str(error)


def test_the_reference_page_is_what_the_models_say():
    assert (ROOT / "docs" / "spec.md").read_text() == reference()
