import csv
import shutil
from pathlib import Path

import pytest
from support import CONFIGS, ROOT

from lgsim.experiment.results import ResultsFile
from lgsim.experiment.stages.codes import stored_matrices
from lgsim.ldpc import read_matrix
from lgsim.report import plots
from lgsim.trellis import InnerCode

STORED = ROOT / "tests" / "data" / "version-1.h5"


def table(path):
    with Path(path).open(newline="") as stream:
        return list(csv.DictReader(stream))


def test_tables_show_the_figures_of_the_json(lgsim):
    found, text = lgsim.json("show", STORED), lgsim("show", STORED).out
    assert f"{found['capacity']['points'][0]['bits_per_dim']:.5f}" in text
    assert f"{found['ber']['points'][0]['ber']:.2e}" in text
    assert max(map(len, text.splitlines())) <= 120


def test_exports_hold_the_results_and_a_label_stays_text(lgsim):
    assert lgsim("export", STORED, "-o", "out", "--label==1+1").status == 0
    rows, points = table("out/ber.csv"), lgsim.json("show", STORED)["ber"]["points"]
    assert [float(row["fer_high"]) for row in rows] == [
        point["fer_interval"][1] for point in points
    ]
    assert rows[0]["label"] == "'=1+1"
    matrix = stored_matrices(ResultsFile(STORED).read("codes"))[1]
    assert (read_matrix("out/code_1.alist").to_sparse() != matrix.to_sparse()).nnz == 0


def test_an_exported_inner_code_loads_again(lgsim):
    lgsim.json("rates", CONFIGS / "dicode-paper.yaml", "--set=rates.symbols=1e4")
    lgsim("export", "dicode-paper.h5")
    assert (
        InnerCode.read("dicode-paper-export/inner_code.csv").rows()
        == InnerCode.read(CONFIGS / "mir_dicode.csv").rows()
    )


@pytest.mark.parametrize(("suffix", "mark"), [("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_the_suffix_chooses_the_format(lgsim, suffix, mark):
    assert lgsim("plot", STORED, "-o", f"figure.{suffix}").status == 0
    assert Path(f"figure.{suffix}").read_bytes().startswith(mark)


def test_files_share_a_figure_under_their_names_as_typed(lgsim):
    shutil.copy(STORED, name := r"_cost $5 \frac{ $6.h5")
    assert lgsim("plot", STORED, name, "-k", "ber", "-o", "both.svg").status == 0
    assert all(label in Path("both.svg").read_text() for label in ("version-1", name[:-3]))
    assert "the kinds are" in lgsim.refusal("plot", STORED, "-k", "bre")


def test_an_error_free_point_is_drawn_as_its_upper_bound(lgsim):
    last = lgsim.json("show", STORED)["ber"]["points"][-1]
    assert last["frame_errors"] == 0
    frames = plots.draw("ber", [plots.Source(ResultsFile(STORED), "run")]).axes[1]
    (bound,) = (line for line in frames.lines if line.get_marker() == "v")
    assert bound.get_xydata()[-1].tolist() == [last["esn0_db"], last["fer_interval"][1]]


def test_init_keeps_an_edited_spec(lgsim):
    Path("quickstart.yaml").write_text("seed: 2")
    assert "--force" in lgsim.refusal("init", "quickstart")
    assert "did you mean quickstart?" in lgsim.refusal("init", "quikstart")
    assert Path("quickstart.yaml").read_text() == "seed: 2"
