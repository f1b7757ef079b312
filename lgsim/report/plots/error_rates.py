"""The figure of `ber`: error rates, with the limits and the predictions beside them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from lgsim.report.plots.canvas import Canvas, Look, Overlay
from lgsim.report.plots.style import (
    AXIS_LABELS,
    MARKERS,
    Source,
    columns,
    common_unit,
    require_unit,
)

_FURTHEST_LIMIT_DB = 4.0  # from the first point, to be drawn
_CAPACITY, _LIMIT = "Capacity limit, Gaussian input", "Finite-length limit"
_NO_ERRORS, _ESTIMATE, _AT_MOST = (
    "No errors: 95 % upper bound",
    "Rare-event estimate",
    "Estimated bound",
)
_BOUND = {"linestyle": "", "marker": "v", "markerfacecolor": "white", "markersize": 6}
_KEY: dict[str, dict[str, Any]] = {
    _CAPACITY: {"linestyle": "-", "linewidth": 0.9},
    _LIMIT: {"linestyle": "-.", "linewidth": 0.9},
    "Threshold": {"linestyle": "--", "linewidth": 0.9},
    "Predicted": {"linestyle": ":", "linewidth": 1.1},
    _NO_ERRORS: _BOUND,
    _ESTIMATE: {"linestyle": (0, (4, 1.5)), "marker": "o", "markerfacecolor": "white"},
    _AT_MOST: _BOUND | {"marker": "1", "markersize": 9},
}
_OVERLAYS: dict[str, Overlay] = {
    _CAPACITY: "capacity",
    _LIMIT: "limit",
    "Threshold": "threshold",
    "Predicted": "predicted",
}
_NAMES = {"ber": "Bit error rate", "fer": "Frame error rate"}
_BARS: dict[str, Any] = {"capsize": 2, "elinewidth": 0.8}

Points = list[dict[str, Any]]


@dataclass(frozen=True)
class Counted:
    """The JSON of some points of `ber`, and that of the design behind them, if there is one."""

    label: str
    points: Points
    design: dict[str, Any] = field(default_factory=dict)


def error_rates(canvas: Canvas, sources: Sequence[Source]) -> None:
    """The error rates in some results files."""
    curves = [Counted(s.label, s.summary("ber")["points"], s.design_of_counts()) for s in sources]
    error_rate_curves(canvas, curves, common_unit(sources, canvas.look.unit, "ber"))


def error_rate_curves(canvas: Canvas, curves: Sequence[Counted], unit: str) -> None:
    """BER and FER with their 95 % intervals, the limits and the threshold. A single panel of the
    user's gets the FER."""
    look, used = canvas.look, set()
    require_unit([point for curve in curves for point in curve.points], unit)
    only = look.only or ("fer" if len(canvas.given) == 1 else None)
    rates = [only] if only else list(_NAMES)
    panels = canvas.panels(len(rates), height=3.5 if only else 3.3, sharex=True)
    for rate, axes in zip(rates, panels, strict=True):
        for index, curve in enumerate(curves):
            points = sorted(curve.points, key=itemgetter(unit))
            estimated = [point for point in points if point.get("method") == "rare-event"]
            style = {"color": f"C{index}", "marker": MARKERS[index % 4]}
            if counted := [point for point in points if point not in estimated]:
                used |= _draw_counts(axes, look, counted, unit, rate, style)
            used |= _draw_estimates(axes, look, estimated, unit, rate, style)
        axes.set(yscale="log", xlabel=AXIS_LABELS[unit], ylabel=_NAMES[rate])
        axes.set_ylim(top=min(axes.get_ylim()[1] * 2, 1.5))
        # These go on below the points, and must not stretch the axes.
        for index, curve in enumerate(curves):
            used |= _draw_marks(axes, look, curve, unit, rate, f"C{index}")
    canvas.legend(_legend(curves, used), 3, inside=bool(only))


def _legend(curves: Sequence[Counted], used: set[str]) -> list[Line2D]:
    names = [
        Line2D([], [], color=f"C{i}", marker=MARKERS[i % 4], label=s.label)
        for i, s in enumerate(curves)
    ]
    inputs = {x["input"] for curve in curves if (x := curve.design.get("finite_length_limit"))}
    labels = {_LIMIT: f"{_LIMIT}, {inputs.pop() if len(inputs) == 1 else 'own input'}"}
    key = [
        Line2D([], [], color="0.2", label=labels.get(name, name), **style)
        for name, style in _KEY.items()
        if name in used
    ]
    return names + key


def _draw_estimates(
    axes: Axes, look: Look, points: Points, unit: str, rate: str, style: dict[str, Any]
) -> set[str]:
    """Hollow and dashed, so that nobody takes them for counts."""
    used = set()
    if known := [point for point in points if point[rate] is not None]:
        x, rates = columns(known, unit, rate)
        spans = np.abs(np.array([point[f"{rate}_interval"] for point in known]).T - rates)
        shown = spans if look.shows("intervals") else None
        axes.errorbar(x, rates, shown, **_BARS | _KEY[_ESTIMATE] | style)
        used.add(_ESTIMATE)
    if rate == "fer" and (bounded := [point for point in points if point["fer_bound"]]):
        axes.plot(*columns(bounded, unit, "fer_bound"), color=style["color"], **_KEY[_AT_MOST])
        used.add(_AT_MOST)
    return used


def _draw_counts(
    axes: Axes, look: Look, points: Points, unit: str, rate: str, style: dict[str, Any]
) -> set[str]:
    x, ber, stderr, fer, errors = columns(points, unit, "ber", "ber_stderr", "fer", "frame_errors")
    low, high = np.array([point["fer_interval"] for point in points]).T
    seen, rates, spans, bounds = errors > 0, fer, np.array([fer - low, high - fer]), high
    if rate == "ber":
        # Where two standard errors reach below zero, the FER's relative interval is a better guide.
        below = np.where(2 * stderr < ber, 2 * stderr, ber * (1 - low / np.maximum(fer, 1e-300)))
        # Errors come in frames, so the BER's bound takes the errors per failure seen nearest by.
        per_failure = (ber / np.maximum(fer, 1e-300))[seen][-1] if seen.any() else 0.5
        rates, spans, bounds = ber, np.array([below, 2 * stderr]), high * per_failure
    shown = spans[:, seen] if look.shows("intervals") else None
    axes.errorbar(x[seen], rates[seen], shown, **_BARS | style)
    axes.plot(x[~seen], bounds[~seen], color=style["color"], **_KEY[_NO_ERRORS])
    return set() if seen.all() else {_NO_ERRORS}


def _draw_marks(
    axes: Axes, look: Look, curve: Counted, unit: str, rate: str, colour: str
) -> set[str]:
    first, design, used = min(curve.points, key=itemgetter(unit)), curve.design, set()
    offset = first[unit] - first["esn0_db"]
    left = look.xlim[0] if look.xlim else None
    leftmost = first[unit] - _FURTHEST_LIMIT_DB if left is None else left
    marks = {
        _CAPACITY: None if first["gap_db"] is None else first["esn0_db"] - first["gap_db"],
        "Threshold": (design.get("threshold") or {}).get("esn0_db"),
    }
    for name, x in marks.items():
        if x is not None and look.shows(_OVERLAYS[name]) and x + offset >= leftmost:
            axes.axvline(x + offset, color=colour, **_KEY[name])
            used.add(name)
    least = (look.ylim and look.ylim[0]) or axes.get_ylim()[0]
    curves = {"Predicted": design.get("waterfall"), _LIMIT: design.get("finite_length_limit")}
    for name, found in curves.items():
        shown = found and [x for x in found["curve"] if x["fer"] > least / 100]
        if shown and rate == "fer" and look.shows(_OVERLAYS[name]):
            places, rates = columns(shown, "esn0_db", "fer")
            axes.plot(places + offset, rates, color=colour, **_KEY[name])
            used.add(name)
    return used
