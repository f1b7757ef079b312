"""Named columns of samples from CSV, NumPy, MATLAB and HDF5 files."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from lgsim import limits
from lgsim.arrays import Floats
from lgsim.errors import InputError
from lgsim.files.table import read_table

Name = str | Sequence[str]  # a column, or the columns of the real and the imaginary part

_LARGEST_FILE = 32 * limits.CAPTURE_SAMPLES
_HDF5_MARK = b"\x89HDF"
_MATLAB_HEADER = 512  # version 7.3 files are HDF5 after this


def read_columns(path: Path, names: Sequence[Name]) -> list[Floats]:
    """The named columns. Where a file has no names, "1" is its first column."""
    limits.require_file(path, _LARGEST_FILE)
    groups = [[name] if isinstance(name, str) else list(name) for name in names]
    flat = [name for group in groups for name in group]
    try:
        with path.open("rb") as stream:
            reader = _reader_for(stream.read(_MATLAB_HEADER + len(_HDF5_MARK)))
        with warnings.catch_warnings(action="ignore"):
            columns = dict(zip(flat, reader(path, flat), strict=True))
    except InputError:
        raise
    except Exception as error:  # each library has its own exceptions for a damaged file
        raise InputError(f"cannot read {path}: {error or type(error).__name__}") from None
    return [_joined(path, [columns[name] for name in group]) for group in groups]


def _reader_for(start: bytes) -> Callable[[Path, list[str]], list[Floats]]:
    if _HDF5_MARK in (start[: len(_HDF5_MARK)], start[_MATLAB_HEADER:]):
        return _read_hdf5
    if start.startswith(b"MATLAB"):
        return _read_matlab
    return _read_numpy if start.startswith((b"\x93NUMPY", b"PK\x03\x04")) else _read_csv


def _joined(path: Path, parts: list[Floats]) -> Floats:
    if len({part.size for part in parts}) > 1:
        raise InputError(f"{path}: the real and the imaginary part have unequal lengths")
    if any(part.dtype.kind not in "biufc" for part in parts):
        raise InputError(f"{path}: expected numbers, but found {parts[0].dtype}")
    return np.squeeze(parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1])


def _pick(path: Path, available: Mapping[str, Any], name: str) -> Floats:
    folded = {key.casefold(): key for key in available}
    key = name if name in available else folded.get(name.strip("/").casefold())
    if key is None:
        nearest = "".join(f"; did you mean {n!r}?" for n in get_close_matches(name, available, 1))
        raise InputError(
            f"{path} has no {name!r}. It holds {', '.join(list(available)[:12])}{nearest}"
        )
    source = available[key]
    if source.size > limits.CAPTURE_SAMPLES:
        raise InputError(
            f"{path}: {key} has {source.size} samples; the limit is {limits.CAPTURE_SAMPLES}"
        )
    array = np.asarray(source)
    return array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array


def _position(name: str) -> int | None:
    """Unnamed columns go by their number, and the default names are the first two."""
    return (
        int(name) - 1 if re.fullmatch("[1-9][0-9]*", name) else {"sent": 0, "received": 1}.get(name)
    )


def _read_csv(path: Path, names: list[str]) -> list[Floats]:
    table = read_table(path)
    columns = []
    for name in names:
        position = _position(name) if name.isdigit() or not any(table.header) else None
        in_range = position is not None and position < len(table.header)
        columns.append(position if position is not None and in_range else table.column(name))
    return list(table.numbers(columns).T)


def _read_numpy(path: Path, names: list[str]) -> list[Floats]:
    content = np.load(path, mmap_mode="r", allow_pickle=False)
    if not isinstance(content, np.ndarray):
        with content:
            return [_pick(path, content, name) for name in names]
    if content.dtype.names:
        return [_pick(path, {key: content[key] for key in content.dtype.names}, n) for n in names]
    if content.ndim != 2 or min(content.shape) > 64:
        raise InputError(f"{path} must hold a few columns of samples, not shape {content.shape}")
    columns = content.T if content.shape[0] > content.shape[1] else content
    numbered = {str(number): column for number, column in enumerate(columns, 1)}
    return [
        _pick(path, numbered, name if (i := _position(name)) is None else str(i + 1))
        for name in names
    ]


def _read_matlab(path: Path, names: list[str]) -> list[Floats]:
    from scipy.io import loadmat, whosmat

    declared = {name: np.broadcast_to(np.int8(0), shape) for name, shape, _ in whosmat(path)}
    for name in names:
        _pick(path, declared, name)
    wanted = [key for key in declared if key.casefold() in map(str.casefold, names)]
    content = loadmat(path, variable_names=wanted)
    return [_pick(path, content, name) for name in names]


def _read_hdf5(path: Path, names: list[str]) -> list[Floats]:
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        keys: list[str] = []
        file.visit(keys.append)
        datasets = {key: file[key] for key in keys if isinstance(file[key], h5py.Dataset)}
        return [_pick(path, datasets, name) for name in names]
