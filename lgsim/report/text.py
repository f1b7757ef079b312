"""Tables and JSON for stdout, and tables for a notebook."""

import json
from html import escape
from typing import Any

from lgsim.report.records import Summary, Table, tables

_HEADINGS = {
    "esn0_db": "Es/N0 dB",
    "snr_db": "SNR dB",
    "ebn0_db": "Eb/N0 dB",
    "power_dbm": "power dBm",
    "bits_per_dim": "bit/dim",
    "bits_per_second": "bit/s",
    "_hz": " Hz",
    "db": "dB",
    "fer": "FER",
    "pre_fec_ber": "pre-FEC BER",
    "ngmi": "NGMI",
    "gmi": "GMI",
    "undetected_frame_errors": "undetected",
    "effective_frame_errors": "effective errors",
    "sent_length": "sent",
    "gap_db_low": "from",
    "gap_db_high": "to",
    "operations_per_bit": "operations/bit",
}


def as_json(value: Any) -> str:
    """Strict JSON."""
    return json.dumps(value, indent=2, allow_nan=False)


def as_text(summaries: dict[str, Summary]) -> str:
    """The tables of some commands."""
    return "\n\n".join(filter(None, map(render, tables(summaries))))


def _columns(table: Table) -> dict[str, list[str]]:
    """The heading and the cells of each column that is to be shown."""
    present = dict.fromkeys(key for row in table.rows for key, x in row.items() if x is not None)
    keys = present if table.shown is None else [key for key in table.shown if key in present]
    return {key: [_heading(key), *(_cell(key, row.get(key)) for row in table.rows)] for key in keys}


def render(table: Table) -> str:
    """A title over aligned columns; nothing if no column is to be shown."""
    columns = []
    for key, cells in _columns(table).items():
        is_text = any(isinstance(row.get(key), str) for row in table.rows)
        align = str.ljust if is_text else str.rjust
        columns.append([align(cell, max(map(len, cells))) for cell in cells])
    lines = ["  " + "  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
    return "\n".join([table.title, *lines]) if lines else ""


def as_html(table: Table) -> str:
    """The same table for a notebook."""
    rows = (
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells)
        for index, cells in enumerate(zip(*_columns(table).values(), strict=True))
        for tag in ["td" if index else "th"]
    )
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f"<table><caption>{escape(table.title)}</caption>{body}</table>"


def _heading(key: str) -> str:
    for name, heading in _HEADINGS.items():
        key = (
            key.replace(name, heading) if key.endswith(name) or key.startswith(f"{name}_") else key
        )
    return "BER" if key == "ber" else key.replace("_", " ")


def _cell(key: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else ""
    if not isinstance(value, float):
        return "-" if value is None else str(value)
    if key.endswith(("db", "dbm")) or "_db_" in key:
        return f"{round(value, 3) + 0:.3f}"
    if key.startswith("fer") or key.endswith(("ber", "stderr", "bound")):
        return f"{value:.2e}" if value else "0"
    if key.endswith(("iterations", "per_bit")):
        return f"{value:.1f}"
    return f"{value:.5f}" if 1e-3 <= abs(value) < 1e3 or not value else f"{value:.4e}"
