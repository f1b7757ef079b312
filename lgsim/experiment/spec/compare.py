"""The `compare` section."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from lgsim import limits
from lgsim.experiment.spec.values import Choice, Count, Model, Number, Positive


def _labelled(given: Any) -> Any:
    if not isinstance(given, dict) or not all(given):
        raise ValueError(
            "expected labels with the sections that each overrides, such as "
            "{dfe: {detector: {type: dfe}}, as given: {}}"
        )
    if len(given) > limits.SWEEP_POINTS:
        raise ValueError(f"{len(given)} are more than the limit of {limits.SWEEP_POINTS}")
    return {label: {} if sections is None else sections for label, sections in given.items()}


class Compare(Model):
    """The [`compare`](comparing.md) command."""

    target_fer: Annotated[Number, Field(ge=1e-15, le=0.9)] = 1e-3
    """The frame error rate that each alternative is to reach."""
    bit_rate: Positive | None = None
    """Data bits a second; on `awgn` and `fir`, bits per dimension. It fills in the symbol rate or
    the rate that an alternative leaves open."""
    alternatives: Annotated[dict[str, dict[str, Any]], BeforeValidator(_labelled)] | None = None
    """A label for each, with the sections that it overrides. Without any, lgsim picks five for the
    `bit_rate`."""
    tolerance_db: Annotated[Number, Field(ge=1e-3, le=10)] | None = None
    """Half the width of the 95 % interval at which a search stops: 0.03, or 0.01 for codes that
    decode hard decisions."""
    max_frames: Count | None = None
    """The most frames that are counted for one alternative; by default 4e9 code bits."""
    method: Annotated[Literal["auto", "count", "rare-event"], Choice] = "auto"
    """`auto` turns to [estimates](rare-events.md) where counting cannot reach."""
