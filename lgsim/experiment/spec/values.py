"""The kinds of value that a spec holds, each read from text as a person would write it."""

import math
import re
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationInfo,
    model_validator,
)

from lgsim import limits
from lgsim.experiment.spec.typography import as_written
from lgsim.files.text import decimal_mark, parse_number, plain_number, shortened

SWEEP_SYNTAX = "a sweep is a number, a list like [1, 2, 5], or {start: 1, stop: 10, step: 1}"
UNITS = ("esn0_db", "snr_db", "ebn0_db", "power_dbm")

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}


class Model(BaseModel):
    """A part of the spec. Unknown keys are refused, and an empty value is like no value."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _without_empty_values(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {key: x for key, x in given.items() if x is not None or key not in cls.model_fields}


class KeyedError(ValueError):
    """A fault that a model finds in one of its keys."""

    def __init__(self, key: str, reason: str) -> None:
        super().__init__(reason)
        self.key = key


def _number(value: Any) -> float:
    if isinstance(value, dict | list) or value is None:
        raise ValueError("expected a number")
    numerator, slash, denominator = str(value).partition("/")
    try:
        number = parse_number(numerator) / (parse_number(denominator) if slash else 1)
    except ZeroDivisionError:
        number = math.inf
    if not abs(number) < 1e150:
        raise ValueError(f"{shortened(str(value))} is not a finite number")
    return number


def _complex_number(value: Any) -> complex:
    """A real number stays a float."""
    if isinstance(value, list | tuple) and len(value) == 2:
        return complex(_number(value[0]), _number(value[1]))
    text = re.sub(r"[\s()]", "", plain_number(str(value))).lower()
    if not text.endswith(("i", "j")):
        return _number(value)
    try:
        number = complex(text[:-1].removesuffix("*") + "j")
    except ValueError:
        raise ValueError(f"{shortened(str(value))!r} is not a number like 0.3-0.4j") from None
    return (
        complex(_number(number.real), _number(number.imag)) if number.imag else _number(number.real)
    )


def _as_written(number: complex) -> float | str:
    return number.real if not number.imag else str(number).strip("()")


def _count(value: Any) -> int:
    text = str(value).strip()
    if re.fullmatch(r"[0-9]{1,30}", text):
        return int(text)
    # Counts have no decimals, so 100,000 is no riddle here; but 100.000 is.
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text):
        return int(text.replace(",", ""))
    if "." in text and decimal_mark(text) is None:
        raise ValueError(
            f"{text!r} could mean {float(text):g} or {text.replace('.', '')}; write one of these"
        )
    if not (number := _number(value)).is_integer():
        raise ValueError(f"expected a whole number, not {number:g}")
    return int(number)


def _seconds(value: Any) -> float:
    text = str(value).strip().lower()
    if clock := re.fullmatch(r"(?:(\d{1,6})-)?(\d{1,6}):([0-5]?\d):([0-5]?\d)", text):
        return sum(
            int(part or 0) * _SECONDS[unit]
            for part, unit in zip(clock.groups(), "dhms", strict=True)
        )
    if ":" in text:
        raise ValueError(
            f"{shortened(text)!r} is not a clear duration; write HH:MM:SS, or 90s, 30m, 12h, 2d"
        )
    if parts := re.fullmatch(
        r"([\d.,]+)\s*(s|secs?|seconds?|m|mins?|minutes?|h|hrs?|hours?|d|days?)", text
    ):
        return _number(parts[1]) * _SECONDS[parts[2][0]]
    return _number(value)


def word(value: Any) -> Any:
    """Names of choices ignore letter case, and take an underscore for a hyphen."""
    return re.sub(r"[_\s]+", "-", value.strip().lower()) if isinstance(value, str) else value


def _file(path: Path, info: ValidationInfo) -> Path:
    return file_in(Path((info.context or {}).get("folder", ".")), path)


def file_in(folder: Path, path: Path) -> Path:
    """The absolute path that a spec in this folder means."""
    path = folder / (path.expanduser() if path.parts[:1] == ("~",) else path)
    written_on_windows = Path(str(path).replace("\\", "/"))
    try:
        return (
            path if path.exists() or not written_on_windows.exists() else written_on_windows
        ).absolute()
    except OSError as error:
        raise ValueError(f"cannot use this path: {error.strerror}") from None


def as_list(value: Any) -> Any:
    """One value stands for a list of it."""
    return value if isinstance(value, list | tuple) else [value]


def _sweep(value: Any) -> list[float]:
    if isinstance(value, dict):
        return _range(value)
    try:
        if len(points := [_number(item) for item in as_list(value)]) > limits.SWEEP_POINTS:
            raise ValueError(
                f"{len(points)} points are more than the limit of {limits.SWEEP_POINTS}"
            )
    except ValueError as error:
        raise ValueError(f"{error}; {SWEEP_SYNTAX}") from None
    if not points:
        raise ValueError(f"the list is empty; {SWEEP_SYNTAX}")
    return list(dict.fromkeys(points))


def _range(bounds: dict[str, Any]) -> list[float]:
    if set(bounds) != {"start", "stop", "step"}:
        unknown = "".join(
            f"unknown key {key!r}; " for key in bounds if key not in ("start", "stop", "step")
        )
        raise ValueError(f"{unknown}a range takes start, stop and step; {SWEEP_SYNTAX}")
    start, stop, step = (_number(bounds[name]) for name in ("start", "stop", "step"))
    if not step or (stop - start) / step < 0:
        raise ValueError(f"steps of {step:g} never lead from {start:g} to {stop:g}")
    if (steps := (stop - start) / step) >= limits.SWEEP_POINTS:
        raise ValueError(f"{steps + 1:.4g} points are more than the limit of {limits.SWEEP_POINTS}")
    return list(
        dict.fromkeys(round(start + i * step, 10) for i in range(math.floor(steps + 1e-9) + 1))
    )


def _within_decibels(value: Any) -> Any:
    if max(map(abs, as_list(value))) > limits.DECIBELS:
        raise ValueError(f"decibels must lie within ±{limits.DECIBELS:g}")
    return value


Number = Annotated[float, BeforeValidator(_number)]
ComplexNumber = Annotated[Any, BeforeValidator(_complex_number), PlainSerializer(_as_written, Any)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_number)]
Whole = Annotated[int, Field(ge=0), BeforeValidator(_count)]
Count = Annotated[int, Field(ge=1, le=10**18), BeforeValidator(_count)]
Duration = Annotated[float, Field(gt=0), BeforeValidator(_seconds)]
File = Annotated[Path, BeforeValidator(as_written), AfterValidator(_file)]
Sweep = Annotated[tuple[float, ...], BeforeValidator(_sweep)]
Decibels = Annotated[Number, AfterValidator(_within_decibels)]
DecibelSweep = Annotated[Sweep, AfterValidator(_within_decibels)]
Choice = BeforeValidator(word)
OneOrMore = BeforeValidator(as_list)


class _OneUnit(Model):
    def given_units(self) -> list[str]:
        """The keys under which an operating point is given."""
        return [unit for unit in UNITS if getattr(self, unit) is not None]

    @model_validator(mode="after")
    def _one_unit(self) -> Self:
        if len(units := self.given_units()) > 1:
            raise KeyedError(
                units[1], f"give the operating point under one key only, not {' and '.join(units)}"
            )
        return self


class Point(_OneUnit):
    """One operating point, under exactly one of these keys."""

    esn0_db: Decibels | None = None
    """Energy per symbol over N0."""
    snr_db: Decibels | None = None
    """2·Es/N0."""
    ebn0_db: Decibels | None = None
    """Es/N0 over the rate."""
    power_dbm: Decibels | None = None
    """Transmit power, for a channel with `noise_dbm_per_hz`."""

    @model_validator(mode="after")
    def _some_unit(self) -> Self:
        if not self.given_units():
            raise ValueError(f"give one of {', '.join(UNITS)}")
        return self


class Swept(_OneUnit):
    """A stage's operating points, under one of these keys at most."""

    esn0_db: DecibelSweep | None = None
    """A sweep of the energy per symbol over N0. Without any sweep, `design_point` is used."""
    snr_db: DecibelSweep | None = None
    """A sweep of 2·Es/N0."""
    ebn0_db: DecibelSweep | None = None
    """A sweep of Es/N0 over the rate."""
    power_dbm: DecibelSweep | None = None
    """A sweep of the transmit power, for a channel with `noise_dbm_per_hz`."""
