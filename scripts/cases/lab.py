"""What a case is, and how it runs lgsim and judges the figures."""

import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import yaml
from scipy.stats import binomtest

ROOT = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Row:
    what: str
    published: str
    measured: str
    passed: bool


def near(what: str, published: object, measured: object, tolerance: float) -> Row:
    digits = max(int(np.ceil(-np.log10(tolerance))) + 1, 2)
    shown = ", ".join(f"{x:.{digits}f}" for x in np.ravel(measured))
    wanted = f"{', '.join(f'{x:g}' for x in np.ravel(published))} ± {tolerance:g}"
    return Row(
        what, wanted, shown, bool(np.abs(np.subtract(published, measured)).max() <= tolerance)
    )


def at_most(what: str, limit: float, measured: float) -> Row:
    return Row(what, f"≤ {limit:g}", f"{measured:.4g}", measured <= limit)


def works(what: str, point: dict, ber: float, frames: int) -> Row:
    """A few hundred frames cannot bound a BER, since one lost frame may hold 1e5 wrong bits. So the
    row has the BER that was seen, and the interval of the FER."""
    measured = f"BER {point['ber']:.2g}; FER {with_counts(point)}; {with_iterations(point)}"
    return Row(what, f"BER ≤ {ber:g}", measured, point["ber"] <= ber and point["frames"] >= frames)


def with_iterations(point: dict) -> str:
    return f"at most {point['max_iterations']} iterations"


def mean_iterations(point: dict) -> Row:
    means = [code["mean_iterations"] for code in point["codes"]]
    shown, most = ", ".join(f"{mean:.0f}" for mean in means), point["max_iterations"]
    return Row("Mean iterations of each code there", f"< {most}", shown, max(means) < most)


def agrees(what: str, point: dict, fer: float, errors: int | None, trials: int = 0) -> Row:
    """Whether the 95 % intervals meet. A published FER with `errors` None is exact."""
    least, most, published = fer, fer, f"{fer:g}"
    if errors is not None:
        least, most = binomtest(errors, trials or round(errors / fer)).proportion_ci()
        published += f" ({least:.3g} to {most:.3g})"
    low, high = point["fer_interval"]
    return Row(what, published, with_counts(point), low <= most and least <= high)


def with_counts(point: dict) -> str:
    low, high = point["fer_interval"]
    counts = f"{point['frame_errors']} of {point['frames']}"
    return f"{point['fer']:.3g} ({low:.3g} to {high:.3g}); {counts}"


def crossing(points: list[dict], unit: str, fer: float) -> float:
    """Where the curve passes a frame error rate, interpolated on a logarithmic scale."""
    x, y = np.array([(p[unit], np.log(max(p["fer"], 0.5 / p["frames"]))) for p in points]).T
    after = int(np.clip(np.argmax(np.r_[y < np.log(fer), True]), 1, len(x) - 1))
    return float(
        x[after]
        + (np.log(fer) - y[after]) * (x[after] - x[after - 1]) / (y[after] - y[after - 1] - 1e-12)
    )


@dataclass(frozen=True)
class Lab:
    folder: Path
    samples: Path
    jobs: tuple[str, ...]

    def run(self, command: str, spec: str, file: str, *overrides: str, codes: str = "") -> dict:
        arguments = [
            command,
            ROOT / "configs" / f"{spec}.yaml",
            "-o",
            self.folder / f"{file}.h5",
            *self.jobs,
        ]
        arguments += ["--codes", self.folder / f"{codes}.h5"] if codes else []
        found = json.loads(self.lgsim(*arguments, "--json", *(f"--set={x}" for x in overrides)))
        if command in ("ber", "run"):
            with h5py.File(self.folder / f"{file}.h5") as results:
                most = yaml.safe_load(results["ber"].attrs["spec"])["decoder"]["iterations"]
            for point in found.get("ber", found)["points"]:
                point["max_iterations"] = most
        return found

    def lgsim(self, *arguments: object) -> bytes:
        return subprocess.check_output([sys.executable, "-m", "lgsim", *map(str, arguments)])

    def matrix(self, name: str) -> str:
        return f"codes={{given: [{{matrix: {json.dumps(str(self.samples / name))}}}]}}"


Case = Callable[[Lab], Iterator[Row]]
CASES: dict[str, Case] = {}


def case(function: Case) -> Case:
    CASES[function.__name__.replace("_", "-")] = function
    return function
