"""Where a figure is drawn, and how its user wants it to look."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lgsim.errors import InputError
from lgsim.experiment.spec.values import UNITS
from lgsim.report.plots.labels import PointLabel, place_labels

Overlay = Literal["capacity", "threshold", "predicted", "limit", "intervals", "legend"]
OVERLAYS: tuple[Overlay, ...] = get_args(Overlay)

_LARGEST_INCHES = 50


@dataclass(frozen=True, kw_only=True)
class Look:
    """The options of `plot`. Limits and labels are for the first panel, and those with its x."""

    only: Literal["fer", "ber"] | None = None
    unit: str | None = None
    overlays: bool | Collection[str] = True
    xlim: tuple[float | None, float | None] | None = None
    ylim: tuple[float | None, float | None] | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    title: str | None = None
    size: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        named = () if isinstance(self.overlays, bool) else self._named()
        checks: list[tuple[str, Collection[object], Collection[str | None]]] = [
            ("only", [self.only], (None, "fer", "ber")),
            ("the unit", [self.unit], (None, *UNITS, "gap_db")),
            ("an overlay", named, OVERLAYS),
        ]
        for what, given, choices in checks:
            if unknown := [x for x in given if x not in choices]:
                names = ", ".join(filter(None, choices))
                raise InputError(f"{what} is one of {names}, not {str(unknown[0])!r}")
        for name, ends in (("xlim", self.xlim), ("ylim", self.ylim)):
            finite = {end for end in ends or () if end is not None and np.isfinite(end)}
            if ends and not len(ends) == len(finite) + list(ends).count(None) == 2:
                raise InputError(f"{name} takes two different numbers")
        if self.size and not all(1 <= inches <= _LARGEST_INCHES for inches in self.size):
            raise InputError(f"the size is a width and a height of 1 to {_LARGEST_INCHES} inches")

    def _named(self) -> Collection[str]:
        assert not isinstance(self.overlays, bool)
        return [self.overlays] if isinstance(self.overlays, str) else self.overlays

    def shows(self, overlay: Overlay) -> bool:
        """With all overlays off, the intervals and the legend stay."""
        if isinstance(self.overlays, bool):
            return self.overlays or overlay in ("intervals", "legend")
        return overlay in self._named()


class Canvas:
    """A figure of lgsim's own, or some axes of the user's, whose figure is left as it is."""

    def __init__(self, figure: Figure, look: Look, given: Sequence[Axes] = ()) -> None:
        self.figure, self.look, self.given = figure, look, list(given)
        self._panels: list[Axes] = []
        self._labels: dict[Axes, list[PointLabel]] = {}

    def panels(self, count: int, per_row: int = 2, height: float = 3.2, **grid: Any) -> list[Axes]:
        """Axes in a grid, on a figure as wide as a page or, for one panel, somewhat less."""
        if self.given and len(self.given) != count:
            raise InputError(f"this figure takes {count} axes, not {len(self.given)}")
        self._panels = self.given
        if not self.given:
            per_row = min(count, per_row)
            rows = -(-count // per_row)
            self.figure.set_size_inches(
                self.look.size or (5.0 if per_row == 1 else 7.2, height * rows + 0.2)
            )
            axes = list(self.figure.subplots(rows, per_row, squeeze=False, **grid).flat)
            for spare in axes[count:]:
                spare.remove()
            self._panels = axes[:count]
        return self._panels

    def legend(self, handles: Sequence[Artist], columns: int = 2, inside: bool = False) -> None:
        """Above the panels, where it covers nothing, or in the emptiest part of the first."""
        if self.given or inside:
            self._panels[0].legend(handles=handles)
            return
        labels = [str(handle.get_label()) for handle in handles]
        # A character of the legend is about a sixteenth of an inch, and its handle eight of them.
        fitting = int(16 * self.figure.get_figwidth() / (max(map(len, labels), default=0) + 8))
        ncols = min(columns, max(fitting, 1))
        self.figure.legend(handles, labels, loc="outside upper center", ncols=ncols, frameon=False)

    def shared_labels(self, x: str, y: str = "") -> None:
        """Once for all panels."""
        for axis, label in (("x", self.look.xlabel or x), ("y", y and (self.look.ylabel or y))):
            if label and self.given:
                for axes in self.given:
                    axes.set(**{f"{axis}label": label})
            elif label:
                getattr(self.figure, f"sup{axis}label")(label, fontsize=9)

    def label_point(self, axes: Axes, label: PointLabel) -> None:
        """It is placed at the end, when the limits are known."""
        self._labels.setdefault(axes, []).append(label)

    def finish(self) -> None:
        """Apply the look."""
        look, first = self.look, self._panels[0].get_xlabel()
        for axes in [axes for axes in self._panels if axes.get_xlabel() == first]:
            self._set_axis(axes, "x", look.xlim, look.xlabel)
            self._set_axis(axes, "y", look.ylim, look.ylabel)
        if look.title is not None:
            if len(self._panels) == 1 or self.given:
                self._panels[0].set_title(look.title)
            else:
                self.figure.suptitle(look.title, fontsize=10)
        own = [] if self.given else self.figure.legends
        for legend in [*own, *(axes.get_legend() for axes in self._panels)]:
            if legend and not look.shows("legend"):
                legend.remove()
        try:
            if self._labels or look.title or look.xlabel or look.ylabel:
                self.figure.draw_without_rendering()
        except ValueError as error:
            raise InputError(f"a label cannot be typeset: {error}") from None
        for axes, labels in self._labels.items():
            place_labels(axes, labels)

    @staticmethod
    def _set_axis(
        axes: Axes, axis: str, ends: Sequence[float | None] | None, label: str | None
    ) -> None:
        is_logarithmic = getattr(axes, f"get_{axis}scale")() == "log"
        if is_logarithmic and any(end is not None and end <= 0 for end in ends or ()):
            raise InputError(f"the {axis} axis is logarithmic, so {axis}lim must be positive")
        if ends:
            axes.set(**{f"{axis}lim": ends})
        if label is not None and getattr(axes, f"get_{axis}label")():
            axes.set(**{f"{axis}label": label})
