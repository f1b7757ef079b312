"""Each stage's JSON as flat tables, for printing and for export alike."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

Row = dict[str, Any]
Summary = dict[str, Any]

_POINT = ("esn0_db", "snr_db", "ebn0_db", "power_dbm")


@dataclass(frozen=True)
class Table:
    """Rows of numbers and text. An export has every column, and a printout only those `shown`."""

    name: str
    title: str
    rows: list[Row]
    shown: tuple[str, ...] | None = None  # all by default


def flat(value: Any, name: str = "") -> Row:
    """Nested names joined by underscores, and intervals as `low` and `high`; other lists go."""
    if name.endswith("interval") and isinstance(value, list | tuple):
        return dict(zip((f"{name[:-8]}low", f"{name[:-8]}high"), value, strict=True))
    if isinstance(value, dict):
        return {
            k: x
            for key, item in value.items()
            for k, x in flat(item, f"{name}_{key}".lstrip("_")).items()
        }
    return {} if isinstance(value, list | tuple) else {name: value}


def _nested(points: list[Row], key: str, counter: str) -> list[Row]:
    """One row for each entry of a list that every point has."""
    return [
        {"esn0_db": point["esn0_db"], "snr_db": point["snr_db"], counter: index, **flat(entry)}
        for point in points
        for index, entry in enumerate(point.get(key, ()))
    ]


def _capacity(summary: Summary) -> Iterator[Table]:
    points = summary["points"]
    rates = ("bits_per_dim", "stderr", "bits_per_second", "bandwidth_hz", "shaping_gain_db")
    others = ("uniform_bits_per_dim", "uniform_snr_db", "water_filling_bits_per_dim")
    yield Table(
        "capacity",
        f"Capacity with {summary['input']} input",
        list(map(flat, points)),
        (*_POINT, *rates, *others),
    )
    branches = [
        {
            "snr_db": point["snr_db"],
            "state": state,
            "word": f"{word:0{source['extension']}b}",
            "probability": probability,
        }
        for point in points
        if (source := point.get("source"))
        for state, row in enumerate(source["probabilities"])
        for word, probability in enumerate(row)
    ]
    yield Table("markov_source", "Markov source", branches, None if len(branches) <= 32 else ())


def _discretize(summary: Summary) -> Iterator[Table]:
    shown = (
        *_POINT,
        "noise_variance",
        "bits_per_dim",
        "capacity_bits_per_dim",
        "loss_db",
        "symbol_rate_hz",
    )
    yield Table("model", "Discrete-time model", [flat(summary)], shown)
    taps = [{"taps": count, "last_tap": tap} for count, tap in enumerate(summary["taps"], 1)]
    cuts = [tap | cut for tap, cut in zip(taps, summary["truncations"], strict=False)]
    title = "Taps, and the Gaussian rate with the rest counted as noise, or shortened"
    rates = ("achievable_bits_per_dim", "loss_bits_per_dim", "shortened_bits_per_dim")
    yield Table("truncations", title, cuts, ("taps", "last_tap", "energy", *rates))
    yield Table(
        "taps", "Taps", [{"delay": k, "tap": tap} for k, tap in enumerate(summary["taps"])], ()
    )


def _scheme(scheme: Summary) -> Iterator[Table]:
    shown = (
        "k",
        "n",
        "states",
        "carries_rate_at_snr_db",
        "source_snr_db",
        "code_rate",
        "data_fraction",
        "tones",
        "prefix",
        "papr_db",
    )
    shaping = ("entropy", "matcher_bits", "rate_loss", "optimal_operating_point_snr_db")
    yield Table("scheme", f"Scheme: {scheme['type']}", [flat(scheme)], shown + shaping)
    weights = [
        {"time_level": time, "symbol_level": level, "weight": weight}
        for time, row in enumerate(scheme.get("weights", ()))
        for level, weight in enumerate(row)
    ]
    yield Table(
        "weights", "Weights", weights, None if len({row["weight"] for row in weights}) > 1 else ()
    )
    shares = scheme.get("amplitude_probabilities", ())
    yield Table(
        "amplitudes",
        "Amplitudes",
        [{"amplitude": 2 * i + 1, "probability": p} for i, p in enumerate(shares)],
    )


def _rates(summary: Summary) -> Iterator[Table]:
    points = summary["points"]
    yield from _scheme(summary["scheme"])
    shown = (
        *_POINT,
        "lower",
        "upper",
        "upper_stderr",
        "mean",
        "mean_stderr",
        "gaussian_bits_per_dim",
        "equalizer_snr_db",
    )
    yield Table("rates", "Information rates in bit/dim", list(map(flat, points)), shown)
    yield Table(
        "subchannels",
        "Subchannels, in decoding order",
        _nested(points, "subchannels", "subchannel"),
    )
    metrics = [{"snr_db": p["snr_db"], **p["metrics"]} for p in points if "metrics" in p]
    yield Table("metrics", "Rates by decoding metric", metrics)
    exponents = [
        {"snr_db": p["snr_db"], "metric": name, **x}
        for p in points
        for name, x in p.get("error_exponent", {}).items()
    ]
    yield Table("error_exponents", "PAS error exponent", exponents)


def _design(summary: Summary) -> Iterator[Table]:
    codes = summary["codes"]
    yield from _scheme(summary["scheme"])
    rows = [
        {"code": i, **flat({k: x for k, x in code.items() if k not in ("variable", "check")})}
        | {"code_rate": code["rate"]}
        for i, code in enumerate(codes)
    ]
    shown = (
        "code",
        "sent_length",
        "dimension",
        "code_rate",
        "edges",
        "threshold_esn0_db",
        "threshold_snr_db",
        "threshold_sigma",
        "waterfall_esn0_db",
    )
    yield Table("codes", f"Codes for {summary['rate']:.6g} bit/dim", rows, shown)
    yield Table("", "Notes", [{"note": note} for note in summary.get("notes", ())])
    degrees = [
        {"code": index, "side": side, "degree": int(degree), "node_fraction": share}
        for index, code in enumerate(codes)
        for side in ("variable", "check")
        for degree, share in code[side].items()
    ]
    yield Table("degrees", "Degrees", degrees, ())
    polynomials = [
        {
            "code": index,
            "side": side,
            "node_fractions": "  ".join(f"{d}: {x:.4f}" for d, x in code[side].items()),
        }
        for index, code in enumerate(codes)
        for side in ("variable", "check")
        if code[side]
    ]
    yield Table("", "Degrees", polynomials)
    if waterfall := summary["waterfall"]:
        yield Table(
            "waterfall",
            f"Predicted waterfall (±{waterfall['stderr_db']:.2g} dB)",
            waterfall["curve"],
            ("fer", *_POINT),
        )
    if limit := summary.get("finite_length_limit"):
        title = f"Limit for any code of this length, with {limit['input']}"
        shown_points = [x for x in limit["curve"] if x["fer"] in (0.1, 1e-3, 1e-5, limit["fer"])]
        yield Table("finite_length_limit", title, shown_points, ("fer", *_POINT))
    if floor := summary.get("floor"):
        title = f"Expected floor at Es/N0 {floor['esn0_db']:.4g} dB"
        yield Table(
            "floor", title, [{k: floor[k] for k in ("fer", "method", "reason") if floor[k]}]
        )
    if budget := summary.get("gap_budget"):
        total = {"cause": "total", "db": waterfall["gap_db"], "keys": ""}
        yield Table(
            "gap_budget",
            f"Gap to capacity at a frame error rate of {waterfall['fer']:g}",
            [*budget, total],
            ("cause", "db", "unavoidable_db", "keys"),
        )
        yield Table("detector_cost", "What the detector's length costs", summary["detector_cost"])


def _ber(summary: Summary) -> Iterator[Table]:
    points, shards = summary["points"], summary.get("shards", {})
    title = f"Error rates at {summary['rate']:.6g} bit/dim"
    title += f", shard {shards['index']}/{shards['total']}" if "index" in shards else ""
    title += (
        f", without {len(shards['missing'])} of {shards['total']} shards"
        if shards.get("missing") and "index" not in shards
        else ""
    )
    if any(point.get("method") == "rare-event" for point in points):
        yield from _rare_events(points, f"{title}, estimated from rare events")
        return
    counts = ("frames", "frame_errors", "pre_fec_ber", "ber", "fer", "fer_low", "fer_high")
    yield Table("ber", title, list(map(flat, points)), (*_POINT, "gap_db", *counts))
    shown = (
        "esn0_db",
        "code",
        "code_rate",
        "frame_errors",
        "undetected_frame_errors",
        "pre_fec_ber",
        "ber",
        "fer",
        "mean_iterations",
    )
    yield Table("ber_codes", "By code", _nested(points, "codes", "code"), shown)


def _rare_events(points: list[Row], title: str) -> Iterator[Table]:
    blank = {"fer_interval": (None, None), "ber_interval": (None, None)}
    rows = [flat(point | {k: point[k] or x for k, x in blank.items()}) for point in points]
    rates = ("pre_fec_ber", "ber", "fer", "fer_low", "fer_high", "fer_bound")
    yield Table("ber", title, rows, (*_POINT, "gap_db", "frames", "effective_frame_errors", *rates))
    reasons = [{"esn0_db": p["esn0_db"], "reason": p["reason"]} for p in points if p["reason"]]
    yield Table("", "No estimate", reasons)
    assumed = dict.fromkeys(text for point in points for text in point["assumptions"])
    yield Table("ber_assumptions", "Assumed", [{"that": text} for text in assumed])
    shown = ("esn0_db", "code", "code_rate", "harmful_sets", "pre_fec_ber", "ber", "fer")
    yield Table("ber_codes", "By code", _nested(points, "codes", "code"), shown)


def _estimate(summary: Summary) -> Iterator[Table]:
    shown = (
        "samples",
        "snr_db",
        "snr_db_low",
        "snr_db_high",
        "gain",
        "phase_degrees",
        "noise_variance",
        "entropy",
    )
    yield Table(
        "capture", "Capture", [{key: x for key, x in flat(summary).items() if key in shown}]
    )
    streams = summary.get("streams", [])
    figures = ("samples", "snr_db", "gain", "phase_degrees", "entropy", "label_bits")
    keys = [x + end for x in (*figures, "gmi", "ngmi", "pre_fec_ber") for end in ("", "_interval")]
    parts = [*((str(n), x) for n, x in enumerate(streams, 1)), ("all", summary)]
    bounded = [x + end for x in ("gmi", "ngmi") for end in ("", "_low", "_high")]
    yield Table(
        "gmi",
        f"GMI in bit/dim and NGMI, with {summary['confidence']:.0%} intervals",
        [
            {"stream": name} | flat({key: part[key] for key in keys if key in part})
            for name, part in parts
            if "gmi" in part  # earlier versions stored none
        ],
        (*(("stream", "snr_db") if streams else ()), *bounded, "pre_fec_ber"),
    )
    rows = [
        flat({"metric": name, "rate": rate, "rate_interval": summary["metrics_interval"][name]})
        | {
            key: summary[key][name]
            for key in ("uncertainty", "code_rate", "metrics_after_rate_loss")
            if key in summary
        }
        for name, rate in summary["metrics"].items()
    ]
    yield Table(
        "estimate", f"Achievable rates in bit/dim, with {summary['confidence']:.0%} intervals", rows
    )
    yield Table("tests", "Tests T1 to T3, in bits of uncertainty", [flat(summary["tests"])])
    yield Table("capture_codes", "Codes tried on the capture", list(map(flat, summary["codes"])))
    yield Table(
        "stream_codes",
        "Codes tried on each stream",
        [{"stream": name, **flat(code)} for name, part in parts[:-1] for code in part["codes"]],
    )


def _compare(summary: Summary) -> Iterator[Table]:
    rows = []
    for row in summary["alternatives"]:
        figures = {key: x for key, x in row.items() if key not in ("overrides", "required")}
        low, high = row["interval_db"] or (None, None)
        gaps = {"gap_db_low": low, "gap_db_high": high}
        rows.append({"label": row["label"]} | (row["required"] or {}) | flat(figures) | gaps)
    # With one bit rate, Eb/N0 ranks like the power.
    unit = "power_dbm" if any("power_dbm" in row for row in rows) else "snr_db"
    shown = ("label", "rate", unit, "ebn0_db", "gap_db", "gap_db_low", "gap_db_high")
    work = ("operations_per_bit", "method", "frames", "frame_errors", "mean_iterations")
    title = f"What reaches a frame error rate of {summary['target_fer']:g}"
    title += f" at a bit rate of {summary['bit_rate']:g}" if summary["bit_rate"] else ""
    yield Table("compare", title, rows, shown + work)
    links = ("label", "description", "symbol_rate_hz", "frame_bits")
    yield Table("", "The links", [row for row in rows if row["description"]], links)
    yield Table("", "No answer", [row for row in rows if row["reason"]], ("label", "reason"))
    probes = [
        {"label": row["label"], **flat(probe)}
        for row in summary["alternatives"]
        for probe in sorted(row["probes"], key=lambda probe: probe["esn0_db"])
    ]
    yield Table("compare_probes", "Probes", probes, ())


_TABLES: dict[str, Callable[[Summary], Iterator[Table]]] = {
    "capacity": _capacity,
    "discretize": _discretize,
    "rates": _rates,
    "design-codes": _design,
    "ber": _ber,
    "estimate": _estimate,
    "compare": _compare,
}


def tables(summaries: dict[str, Summary]) -> list[Table]:
    """The tables that have rows, for the JSON of some commands. None comes twice."""
    found = (table for name, summary in summaries.items() for table in _TABLES[name](summary))
    return list({table.name or table.title: table for table in found if table.rows}.values())
