"""Tables of numbers as spreadsheets and instruments save them."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from pathlib import Path

import numpy as np

from lgsim.arrays import Floats
from lgsim.errors import InputError
from lgsim.files.text import decimal_mark, parse_number, plain_number, read_lines, shortened

_SAMPLE_LINES = 2000
_BLOCK_ROWS = 1 << 16
# The comma comes after the delimiters that leave it free to be a decimal mark.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_NUMBER = re.compile(r"\(?[-+]?(nan|inf|[.,]?\d[\d.,_]*(e[-+]?\d+)?([-+][\d.,e+-]+[ij])?)\)?", re.I)
_COMMENT_MARKS = ("#", "!", "%")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|[A-Z]+[!?])")

Row = tuple[int, list[str]]  # the line number and the cells


@dataclass(frozen=True)
class Table:
    """The layout of a table. Its rows stay on disk until they are asked for."""

    path: Path
    delimiter: str
    header: tuple[str, ...]  # empty strings if the table has none
    first_line: int
    mark: str | None

    def column(self, name: str) -> int:
        """The index of the column with this name, whatever its letter case and its unit."""
        names = [heading.casefold() for heading in self.header]
        if name.strip().casefold() not in names:
            names = [re.sub(r"\s*[(\[].*[)\]]$", "", heading) for heading in names]
        if names.count(name.strip().casefold()) == 1:
            return names.index(name.strip().casefold())
        if name.strip().casefold() in names:
            raise InputError(f"{self.path}: two columns are named {name!r}")
        nearest = get_close_matches(name.casefold(), names, n=1)
        hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
        raise InputError(f"{self.path} has no column {name!r}. {self.describe_header()}{hint}")

    def describe_header(self) -> str:
        """A sentence for messages."""
        if not any(self.header):
            return "It has no header row"
        return "Its columns are " + ", ".join(repr(shortened(name)) for name in self.header[:12])

    def rows(self) -> Iterator[Row]:
        """The data rows. Empty rows, comments, repeated headers and a closing note are skipped."""
        note: Row | None = None
        width = len(self.header)
        for line, cells in _split(self.path, read_lines(self.path), self.delimiter):
            if line < self.first_line or _is_comment(cells):
                continue
            if not cells[0][-1:].isdigit() and not any(map(_is_number, cells)):
                if tuple(cell.strip() for cell in cells) != self.header:
                    note = note or (line, cells)
                continue
            if note:
                text = shortened(" ".join(note[1]))
                raise InputError(f"{self.path}, line {note[0]}: {text!r} is not a row of numbers")
            if len(cells) > width:
                raise InputError(
                    f"{self.path}, line {line}: {len(cells)} cells in a table of {width} columns; "
                    "with decimal commas, separate the cells by semicolons"
                )
            yield line, cells if len(cells) == width else cells + [""] * (width - len(cells))

    def numbers(self, columns: Sequence[int]) -> Floats:
        """[rows, columns] of finite numbers, complex if any cell is."""
        blocks, rows = [], self.rows()
        while block := list(islice(rows, _BLOCK_ROWS)):
            blocks.append(np.stack([self._parse(block, column) for column in columns], axis=1))
        if not blocks:
            raise InputError(f"{self.path} has no rows of numbers outside its comments")
        return np.concatenate(blocks)

    def _parse(self, block: list[Row], column: int) -> Floats:
        cells = [row[column] for _, row in block]
        try:
            values = None if self.mark == "," else np.array(cells, float)
        except ValueError:
            values = None
        if values is None or not np.isfinite(values).all():
            values = np.array([self._parse_cell(line, row[column], column) for line, row in block])
        return values

    def _parse_cell(self, line: int, cell: str, column: int) -> complex:
        where = f"{self.path}, line {line}, column {self.header[column] or column + 1!r}"
        if not cell.strip():
            raise InputError(f"{where}: the cell is empty, so the columns have unequal lengths")
        try:
            if cell.strip(" )")[-1:] in ("i", "j") and _is_number(cell):
                value = complex(plain_number(cell).replace("i", "j").replace(",", "."))
            else:
                value = parse_number(cell, self.mark)
        except ValueError as error:
            raise InputError(f"{where}: {error}") from None
        if not np.isfinite(value):
            raise InputError(f"{where}: the value is {'NaN' if np.isnan(value) else 'infinite'}")
        return value


def read_table(path: Path) -> Table:
    """Find a table's delimiter, header and decimal mark, below any title."""
    sample = list(islice(read_lines(path), _SAMPLE_LINES))
    layouts = {delimiter: list(_split(path, sample, delimiter)) for delimiter in _DELIMITERS}
    delimiter = max(layouts, key=lambda delimiter: _fitness(layouts[delimiter]))
    rows = layouts[delimiter]
    data = [row for row in rows if _is_data(row[1])]
    if not data:
        last = next((f", not {shortened(line)!r}" for line in reversed(sample) if line.strip()), "")
        raise InputError(f"{path} holds no table: expected rows of two or more numbers{last}")
    width = Counter(len(cells) for _, cells in data).most_common(1)[0][0]
    first_line = _first_line(rows[: rows.index(data[0]) + 1], width)
    header = _header([cells for line, cells in rows if line < first_line], width)
    cells = [plain_number(cell) for _, row in data for cell in row if _is_number(cell)]
    marks = {decimal_mark(cell) for cell in cells if cell.strip(" )")[-1] not in "ij"} - {None}
    return Table(path, delimiter, header, first_line, marks.pop() if len(marks) == 1 else None)


def _split(path: Path, lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """The rows that are not empty, without their empty last cells."""
    for number, line in enumerate(lines, 1):
        if '"' in line:
            try:
                cells = next(csv.reader([line.strip()], delimiter=delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise InputError(f"{path}, line {number}: {error}") from None
        else:
            cells = line.split(None if delimiter == " " else delimiter)
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            yield number, cells


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(plain_number(cell)) is not None


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(_COMMENT_MARKS) and not _SPREADSHEET_ERROR.fullmatch(cells[0])


def _is_data(cells: list[str]) -> bool:
    numbers = sum(map(_is_number, cells))
    filled = sum(bool(cell.strip()) for cell in cells)
    return numbers >= max(2, filled / 2) and not _is_comment(cells)


def _fitness(rows: list[Row]) -> float:
    """How many rows this delimiter turns into numbers and little else."""
    filled = ([cell for cell in cells if cell.strip()] for _, cells in rows if _is_data(cells))
    return sum(sum(map(_is_number, cells)) / len(cells) for cells in filled)


def _first_line(rows: list[Row], width: int) -> int:
    """Where the data start, given the rows up to the first whole one. Damaged rows before it are
    data too, so that they are reported instead of being taken for a header."""
    *above, (first, _) = rows
    has_names = any(len(cells) >= width and not any(map(_is_number, cells)) for _, cells in above)
    for line, cells in reversed(above):
        if _is_comment(cells) or not any(map(_is_number, cells if has_names else cells[:1])):
            break
        first = line
    return first


def _header(preamble: list[list[str]], width: int) -> tuple[str, ...]:
    """The last line of names above the data, joined with a line of units below it."""
    lines = [[cell.strip() for cell in cells] for cells in preamble]
    lines = [cells[1:] if cells[0] in _COMMENT_MARKS else cells for cells in lines]
    lines = [cells for cells in lines if len(cells) >= width]
    if not lines:
        return ("",) * width
    names = lines[-1]
    is_unit = re.compile(r"[\[(]?([kmg]?hz|dbm?(/hz)?|deg|rad|-|)[\])]?", re.I).fullmatch
    if len(lines) > 1 and len(lines[-2]) == len(names) and all(map(is_unit, names)):
        units = (unit.strip("[]()-") for unit in names)
        names = [f"{x} ({unit})" if unit else x for x, unit in zip(lines[-2], units, strict=True)]
    return tuple(name.lstrip("#!% ") for name in names)
