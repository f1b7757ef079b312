"""Frequency responses and noise densities from CSV and Touchstone files."""

import io
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from lgsim.arrays import Floats
from lgsim.errors import InputError
from lgsim.files.table import Table, read_table
from lgsim.files.text import read_lines

FrequencyUnit = Literal["hz", "khz", "mhz", "ghz"]
ValueFormat = Literal["magnitude", "db", "real-imaginary"]

_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_FREQUENCY = r"freq|^f(?![a-z])|hz(?![a-z])"
_DECIBELS = r"(?<![a-z])db|db$|decibel"
_MAGNITUDE = r"mag|abs|gain|ampl|linear|\|"
_REAL, _IMAGINARY = r"real|(?<![a-z])re(?![a-z]{2})", r"imag|(?<![a-z])im(?![a-z]{2})"
_LOSS = r"loss|attenuation"


def is_touchstone(path: Path) -> bool:
    """Whether the name is that of a Touchstone file."""
    return re.fullmatch(r"\.(s\d+p|ts)", path.suffix.lower()) is not None


def read_response(
    path: Path, unit: FrequencyUnit | None = None, form: ValueFormat | None = None
) -> tuple[Floats, Floats]:
    """Rising frequencies in Hz and |G|² from a table. The arguments say what its header does
    not."""
    table = read_table(path)
    frequency = _frequency_column(table)
    form, columns = _value_columns(table, frequency, form)
    frequencies, values = _sorted_by_frequency(table, [frequency, *columns], unit)
    if form == "magnitude" and values.min() < 0:
        raise InputError(f"{path}: a magnitude is negative; if these are decibels, set format: db")
    if np.abs(values).max() > (1000 if form == "db" else 1e50):
        raise InputError(f"{path}: {np.abs(values).max():g} is too large for a gain in {form}")
    if form != "db":
        return frequencies, (values**2).sum(axis=1)
    # A column called a loss is positive where the line attenuates, unless it is really S21.
    is_loss = _matching(table, _LOSS, columns) and np.median(values) > 0
    return frequencies, 10 ** (values[:, 0] / (-10 if is_loss else 10))


def read_noise(path: Path, unit: FrequencyUnit | None = None) -> tuple[Floats, Floats, bool]:
    """Rising frequencies in Hz, the noise density in dB, and whether that is dBm/Hz."""
    table = read_table(path)
    frequency = _frequency_column(table)
    others = [column for column in range(len(table.header)) if column != frequency]
    in_decibels = _matching(table, _DECIBELS, others)
    linear = _matching(table, "linear|ratio|factor", others)
    column = _only(table, in_decibels or linear, "the noise, named with dB, dBm/Hz or linear")
    frequencies, values = _sorted_by_frequency(table, [frequency, column], unit)
    if in_decibels:
        return frequencies, values[:, 0], "dbm" in table.header[column].lower()
    if values.min() <= 0:
        raise InputError(f"{path}: a linear noise density must be positive")
    return frequencies, 10 * np.log10(values[:, 0]), False


def _matching(table: Table, pattern: str, columns: Sequence[int]) -> list[int]:
    return [column for column in columns if re.search(pattern, table.header[column].lower())]


def _only(table: Table, columns: list[int], what: str) -> int:
    if len(columns) != 1:
        found = "several columns" if columns else "no column"
        raise InputError(f"{table.path}: {found} could be {what}. {table.describe_header()}")
    return columns[0]


def _frequency_column(table: Table) -> int:
    named = _matching(table, _FREQUENCY, range(len(table.header)))
    return next((column for column in named if "/hz" not in table.header[column].lower()), 0)


def _value_columns(
    table: Table, frequency: int, form: ValueFormat | None
) -> tuple[ValueFormat, list[int]]:
    others = [column for column in range(len(table.header)) if column != frequency]
    others = [column for column in others if not _matching(table, "phase|angle|deg", [column])]
    real, imaginary = _matching(table, _REAL, others), _matching(table, _IMAGINARY, others)
    named: dict[ValueFormat, list[int]] = {
        "real-imaginary": real + imaginary if real and imaginary else [],
        "db": _matching(table, _DECIBELS, others),
        "magnitude": _matching(table, _MAGNITUDE, others),
    }
    form = form or next((name for name, columns in named.items() if columns), None)
    if form is None:
        raise InputError(
            f"{table.path}: cannot tell what the values are. {table.describe_header()}; name a "
            "column with dB, magnitude, or real and imag, or set format to db, magnitude or "
            "real-imaginary"
        )
    if not named[form]:
        count = 2 if form == "real-imaginary" else 1
        if len(others) < count:
            raise InputError(f"{table.path} has too few columns for format: {form}")
        return form, others[:count]
    parts = [real, imaginary] if form == "real-imaginary" else [named[form]]
    through = (_matching(table, "21", part) or part for part in parts)
    return form, [_only(table, part, "the response") for part in through]


def _sorted_by_frequency(
    table: Table, columns: list[int], unit: FrequencyUnit | None
) -> tuple[Floats, Floats]:
    named = re.search(r"[kmg]?hz", table.header[columns[0]].lower())
    if named and unit and named[0] != unit:
        raise InputError(f"{table.path} gives frequencies in {named[0]}, but the spec says {unit}")
    numbers = table.numbers(columns)
    if np.iscomplexobj(numbers):
        raise InputError(f"{table.path}: give real and imaginary parts in columns of their own")
    numbers = numbers[np.argsort(numbers[:, 0], kind="stable")]
    numbers = numbers[np.r_[True, np.diff(numbers, axis=0).any(axis=1)]]
    if len(repeated := numbers[1:, 0][np.diff(numbers[:, 0]) == 0]):
        raise InputError(f"{table.path}: the frequency {repeated[0]:g} has two different values")
    if not 0 <= numbers[0, 0] <= numbers[-1, 0] < 1e30:
        raise InputError(f"{table.path}: frequencies must lie between 0 and 1e30")
    return numbers[:, 0] * _HERTZ[named[0] if named else unit or "hz"], numbers[:, 1:]


def read_touchstone(
    path: Path, ports: tuple[Sequence[int], Sequence[int]] | None = None
) -> tuple[Floats, Floats]:
    """Frequencies in Hz and |S|² from the input port to the output port, counted from 1.

    Two ports on each side, positive first, give the differential response Sdd21.
    """
    frequencies, scattering = _scattering(path)
    count = scattering.shape[1]
    if ports is None and count != 2:
        raise InputError(
            f"{path} has {count} ports, so name the ones to use, such as "
            "ports: {input: [1, 2], output: [3, 4]} for a differential pair"
        )
    inputs, outputs = ports or ([1], [2])
    named = [*inputs, *outputs]
    if len(inputs) != len(outputs) or len(named) not in (2, 4) or len(set(named)) < len(named):
        raise InputError("ports takes one or two ports on each side, all different")
    if not 1 <= min(named) <= max(named) <= count:
        raise InputError(f"{path} has only the ports 1 to {count}")
    polarity = np.array([1, -1][: len(inputs)]) / np.sqrt(len(inputs))
    block = scattering[:, np.array(outputs)[:, None] - 1, np.array(inputs) - 1]
    return frequencies, np.abs(polarity @ block @ polarity) ** 2


def _scattering(path: Path) -> tuple[Floats, Floats]:
    try:
        from skrf.io.touchstone import Touchstone
    except ImportError:
        raise InputError(
            f"reading {path} needs scikit-rf, which the extra `touchstone` installs"
        ) from None
    lines = [line.strip() for line in read_lines(path)]
    # Touchstone separates numbers by blanks, so a comma between digits is a decimal mark.
    text = "\n".join(re.sub(r"(?<=\d),(?=\d)", ".", line).replace("\u2212", "-") for line in lines)
    stream = io.StringIO(text + "\n")
    stream.name = path.name.lower()
    try:
        # Unlike skrf.Network, this reader never tries to unpickle the file.
        with warnings.catch_warnings(action="ignore"):
            frequencies, scattering = Touchstone(stream).get_sparameter_arrays()
    except Exception as error:  # the parser raises whatever a damaged line leads to
        raise InputError(f"{path} is not a valid Touchstone file: {error}") from None
    if len(frequencies) < 2 or not np.abs(scattering).max() < 1e50:
        raise InputError(f"{path} must hold finite parameters at two or more frequencies")
    return frequencies, scattering
