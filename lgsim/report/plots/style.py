"""What all figures share."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import yaml
from matplotlib import cycler  # type: ignore[attr-defined]

from lgsim.arrays import Floats
from lgsim.errors import InputError
from lgsim.experiment.results import ResultsFile
from lgsim.experiment.trees import Tree

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"]
STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=_COLOURS),
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 9,
    "font.size": 9,
    "grid.color": "0.88",
    "grid.linewidth": 0.6,
    "legend.fontsize": 8,
    "legend.framealpha": 0.9,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
    "svg.fonttype": "none",
    "text.usetex": False,
}
MARKERS = "osD^"
AXIS_LABELS = {
    "esn0_db": "$E_s/N_0$ (dB)",
    "snr_db": "SNR (dB)",
    "ebn0_db": "$E_b/N_0$ (dB)",
    "power_dbm": "Transmit power (dBm)",
    "gap_db": "Gap to capacity (dB)",
}


def as_typed(label: str) -> str:
    """Matplotlib reads dollars as mathematics, and hides labels that start with an underscore."""
    printable = "".join(c if c.isprintable() else " " for c in label).replace("$", r"\$")
    return f" {printable}" if printable.startswith("_") else printable


class Source:
    """A results file in a figure, under a label that is shown as it was typed."""

    def __init__(self, file: ResultsFile, label: str) -> None:
        self.file, self.label = file, as_typed(label)

    @cached_property
    def _summaries(self) -> dict[str, dict[str, Any]]:
        return self.file.summaries()

    def summary(self, stage: str) -> dict[str, Any]:
        """A stage's JSON; empty if the file lacks it."""
        return self._summaries.get(stage, {})

    def data(self, stage: str) -> Tree:
        """A stage's arrays."""
        return result.data if (result := self.file.read(stage)) else {}

    def design_of_counts(self) -> dict[str, Any]:
        """The JSON of `design-codes`, if that is of the codes behind the file's error counts."""
        design = self.summary("design-codes")
        return design if design.get("digest") == self.data("ber")["origin"]["digest"] else {}

    def unit(self, stage: str) -> str | None:
        """The unit in which the spec gave the stage's operating points."""
        spec = yaml.safe_load(self.file.attributes("spec").get(stage, "{}"))
        sections = spec.get(stage) or {}, spec.get("design_point") or {}
        return next((unit for section in sections for unit in AXIS_LABELS if unit in section), None)


def common_unit(sources: Sequence[Source], asked: str | None, *stages: str) -> str:
    """The one that is asked for, or else the first file's own, if all points have it."""
    own = next((found for stage in stages if (found := sources[0].unit(stage))), "snr_db")
    points = [
        point for s in sources for stage in stages for point in s.summary(stage).get("points", ())
    ]
    if asked:
        require_unit(points, asked)
    return asked or (own if all(own in point for point in points) else "esn0_db")


def require_unit(points: Sequence[dict[str, Any]], unit: str) -> None:
    """Refuse one that some points lack."""
    common = [x for x in AXIS_LABELS if all(point.get(x) is not None for point in points)]
    if unit not in common:
        raise InputError(f"not all of these points have {unit}; they have {', '.join(common)}")


def columns(points: Sequence[dict[str, Any]], *keys: str) -> Floats:
    """[keys, points]."""
    return np.array([[point[key] for point in points] for key in keys])


def named(sources: Sequence[Source], source: Source, what: str) -> str:
    """A curve's label, with its file's where there are several."""
    return f"{source.label}: {what}" if len(sources) > 1 else what
