import shutil
from itertools import combinations
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from support import ROOT

from lgsim import InputError, plot
from lgsim.experiment.results import ResultsFile
from lgsim.report import plots
from lgsim.report.plots.labels import PointLabel, place_labels

STORED = ROOT / "tests" / "data" / "version-1.h5"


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


@pytest.mark.parametrize("rate", ["fer", "ber"])
def test_one_rate_alone_in_another_unit_with_its_own_limits_and_labels(lgsim, rate):
    points = [x for x in lgsim.json("show", STORED)["ber"]["points"] if x["frame_errors"]]
    look = {"xlim": (0, 9), "ylim": (1e-7, 1), "xlabel": "$x$", "title": "T"}
    (axes,) = plot(STORED, only=rate, unit="ebn0_db", **look).axes
    assert axes.lines[0].get_xydata().tolist() == [[x["ebn0_db"], x[rate]] for x in points]
    assert {name: getattr(axes, f"get_{name}")() for name in look} == look


def test_overlays_go_one_by_one_or_all_at_once(lgsim):
    def legend(*options):
        assert lgsim("plot", STORED, "-o", "figure.svg", *options).status == 0
        text = Path("figure.svg").read_text()
        return [name for name in ("version-1", "Capacity limit", "Threshold") if name in text]

    assert legend() == ["version-1", "Capacity limit", "Threshold"]
    assert legend("--hide=threshold") == ["version-1", "Capacity limit"]
    assert legend("--no-overlays") == ["version-1"]
    assert legend("--hide=legend") == []


def test_the_users_axes_are_drawn_on_and_their_figure_is_left_alone():
    figure = Figure(figsize=(3, 2))
    mine, other = figure.subplots(1, 2)
    assert plot(STORED, axes=mine) is figure
    assert (mine.get_ylabel(), len(other.lines)) == ("Frame error rate", 0)
    assert (figure.axes, figure.legends, figure.get_figwidth()) == ([mine, other], [], 3)
    with pytest.raises(InputError, match="takes 2 axes"):
        plot(STORED, "taps", axes=other)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--unit=power_dbm"], "they have esn0_db"),
        (["--ylim", "0", "1"], "must be positive"),
        (["--xlim", "1", "1"], "two different numbers"),
        (["--xlim", "1", "nan"], "two different numbers"),
        (["--size", "0", "3"], "inches"),
        (["--title", r"$\frac{$"], "cannot be typeset"),
    ],
)
def test_a_look_that_cannot_be_drawn_is_refused(lgsim, options, message):
    assert message in lgsim.refusal("plot", STORED, "-o", "figure.png", *options)
    assert not Path("figure.png").exists()


def test_labels_of_points_that_coincide_do_not_overlap():
    axes = Figure().subplots()
    place_labels(axes, [PointLabel(f"{n} taps", (0.5, 0.5 + n / 1000)) for n in range(6)])
    axes.figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in axes.texts]
    assert len(boxes) == 6
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))


def test_the_legend_of_the_rates_covers_no_data():
    figure = plot(STORED, "rates")
    figure.draw_without_rendering()
    (legend,), (axes,) = figure.legends, figure.axes
    assert not legend.get_window_extent().overlaps(axes.get_window_extent())
