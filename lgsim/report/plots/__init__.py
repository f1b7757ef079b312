"""Figures from results files or from curves, drawn without a display."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lgsim.errors import InputError
from lgsim.experiment.results import ResultsFile
from lgsim.report.plots import channel, codes, comparison, error_rates, exit_charts, rates
from lgsim.report.plots.canvas import Canvas, Look
from lgsim.report.plots.style import STYLE, Source, as_typed

__all__ = [
    "FORMATS",
    "Look",
    "Source",
    "available_kinds",
    "draw",
    "draw_curves",
    "save",
    "sources_of",
]

FORMATS = ("png", "pdf", "svg")
_SCREEN_DPI = 110

Panels = Axes | Sequence[Axes] | np.ndarray


@dataclass(frozen=True)
class Kind:
    """How a figure is drawn, and which files have what it takes."""

    draw: Callable[[Canvas, Sequence[Source]], None]
    available: Callable[[Source], object]
    command: str


def _has(stage: str, key: str) -> Callable[[Source], object]:
    return lambda source: source.summary(stage).get(key)


# The first kind that a file has is its main figure.
KINDS = {
    "compare": Kind(comparison.comparison, _has("compare", "alternatives"), "compare"),
    "ber": Kind(error_rates.error_rates, _has("ber", "points"), "ber"),
    "gap": Kind(codes.gap_budget, _has("design-codes", "gap_budget"), "design-codes"),
    "rates": Kind(
        rates.rates, lambda s: s.summary("rates") or s.summary("capacity"), "capacity or rates"
    ),
    "tests": Kind(rates.capture_tests, _has("estimate", "tests"), "estimate"),
    "taps": Kind(channel.taps, _has("discretize", "taps"), "discretize"),
    "water-filling": Kind(channel.water_filling, _has("capacity", "points"), "capacity"),
    "constellation": Kind(channel.constellation, channel.constellations, "rates or estimate"),
    "loading": Kind(channel.loading, _has("scheme", "tones"), "rates with scheme dmt"),
    "llr": Kind(
        rates.llr_histograms,
        lambda s: s.summary("rates") or (s.summary("ber") and "llr_histograms" in s.data("ber")),
        "rates or ber",
    ),
    "evolution": Kind(codes.evolution, _has("design-codes", "threshold"), "design-codes"),
    "exit": Kind(exit_charts.exit_charts, exit_charts.charts_of, "design-codes"),
}


def sources_of(paths: Sequence[str | Path], labels: Sequence[str]) -> list[Source]:
    """Results files under their labels, which are their stems by default."""
    if labels and len(labels) != len(paths):
        raise InputError(f"give one --label for each of the {len(paths)} results files")
    names = labels or [Path(path).stem for path in paths]
    return [Source(ResultsFile(Path(x)), name) for x, name in zip(paths, names, strict=True)]


def available_kinds(sources: Sequence[Source]) -> list[str]:
    """The kinds that at least one of the files can give."""
    if not (found := [name for name, kind in KINDS.items() if any(map(kind.available, sources))]):
        raise InputError("these files hold nothing to plot yet")
    return found


def draw(
    name: str, sources: Sequence[Source], look: Look | None = None, axes: Panels | None = None
) -> Figure:
    """One figure, shared by all the files that have something for it."""
    if name not in KINDS:
        raise InputError(f"there is no plot {name!r}; the kinds are {', '.join(KINDS)}")
    if not (usable := [source for source in sources if KINDS[name].available(source)]):
        raise InputError(f"nothing to plot as {name}; run {KINDS[name].command} first")
    return _drawn(lambda canvas: KINDS[name].draw(canvas, usable), look or Look(), axes)


class _NotebookFigure(Figure):
    """Shows itself in a notebook, without pyplot's global state."""

    def _repr_png_(self) -> bytes:
        with matplotlib.rc_context(STYLE):
            self.savefig(image := BytesIO(), format="png", dpi=_SCREEN_DPI)
        return image.getvalue()


def draw_curves(
    curves: Sequence[tuple[str, list[dict[str, Any]]]], unit: str, look: Look, axes: Panels | None
) -> Figure:
    """The `ber` figure for labelled lists of points."""
    counted = [error_rates.Counted(as_typed(label), points) for label, points in curves]
    return _drawn(
        lambda x: error_rates.error_rate_curves(x, counted, look.unit or unit), look, axes
    )


def _drawn(draw_on: Callable[[Canvas], None], look: Look, axes: Panels | None) -> Figure:
    """The user's axes keep the user's style."""
    given = [] if axes is None else list(np.ravel(np.array(axes, object)))
    if axes is not None and not (given and all(isinstance(x, Axes) for x in given)):
        raise InputError("axes must be matplotlib axes, one for each panel")
    with matplotlib.rc_context({} if given else STYLE):
        figure = given[0].figure.figure if given else _NotebookFigure(layout="constrained")
        draw_on(canvas := Canvas(figure, look, given))
        canvas.finish()
    return figure


def save(figure: Figure, path: Path) -> None:
    """Write the figure in the format of the path's suffix."""
    if path.suffix[1:].lower() not in FORMATS:
        raise InputError(f"cannot write {path}: the formats are {', '.join(FORMATS)}")
    with matplotlib.rc_context(STYLE if isinstance(figure, _NotebookFigure) else {}):
        figure.savefig(path)
