"""What a finished set of codes will do, and where the decibels between it and capacity go."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

from lgsim.arrays import Floats
from lgsim.ldpc import Ensemble, ParityChecks, threshold
from lgsim.ldpc.evolution import Family, entropy_trajectory
from lgsim.ldpc.margins import spread_db
from lgsim.schemes import waterfall
from lgsim.schemes.link import LinkOptions
from lgsim.schemes.rates import RateMeter, rates_from
from lgsim.schemes.receiver import Receiver
from lgsim.schemes.subchannels import System, matched_family
from lgsim.trellis.inner_search import Mapper

_REFERENCE_BRANCHES = 800  # per section, for the detector that stands in for an untruncated one
_PLENTY_OF_TURBO = 100  # from here on a threshold takes them as unlimited, like the decoder's
_WATERFALL_STATES = 0.25  # of the first entropy; later states decide only the rare failures
_TRIAL_BITS = 1_600_000
_MOST_LEAVES = 1e-3  # of bits of degree 1, before the ensemble says nothing about the matrix


@dataclass(frozen=True, eq=False)
class CodeAnalysis:
    """Es/N0 is in dB. The threshold is None where the degrees alone do not describe the code."""

    threshold_db: float | None
    waterfall: waterfall.Waterfall | None
    entropies: Floats  # of the messages at each iteration, just above the threshold


def analyze_code(
    system: System, code: int, matrix: ParityChecks, ensemble: Ensemble | None, options: LinkOptions
) -> CodeAnalysis:
    """The threshold of the ensemble, and the waterfall of the matrix with the earlier codes
    known."""
    rate, curves = 1 - matrix.checks / matrix.length, system.curves
    limit_db = curves.where(
        lambda rates: bool(rates[code] >= rate * matrix.length / matrix.sent_length)
    )
    if ensemble is None or limit_db is None:
        return CodeAnalysis(None, None, np.zeros(0))
    threshold_db, spread = None, 0.0
    entropies: Floats = np.zeros(0)
    if ensemble.variable.get(1, 0) <= _MOST_LEAVES and not len(matrix.punctured):
        threshold_db, family = _threshold(system, code, ensemble, limit_db + 0.15)
        if threshold_db is not None:
            entropies = entropy_trajectory(ensemble, family(threshold_db + 0.02))
            spread = spread_db(ensemble, family, matrix.length, threshold_db, _WATERFALL_STATES)
    start_db = limit_db + 0.3 if threshold_db is None else threshold_db
    estimate = waterfall.scaling_estimate(
        start_db, curves.spread_db(code, start_db, matrix.sent_length), spread
    )
    link = waterfall.trial_link(system, code, matrix, options)
    measured = waterfall.simulated(link, matrix.length, estimate, system.rng(4, code), _TRIAL_BITS)
    return CodeAnalysis(threshold_db, measured, entropies)


def _threshold(
    system: System, code: int, ensemble: Ensemble, guess_db: float
) -> tuple[float | None, Family]:
    if system.receiver.turbo_iterations >= _PLENTY_OF_TURBO:
        system = replace(system, receiver=replace(system.receiver, turbo_iterations=10**9))
    family = system.families[code]
    found = threshold(ensemble, family, guess_db=guess_db)
    if found is not None and system.receiver.turbo_iterations:
        family = matched_family(system, code, family, ensemble, found + 0.01)
        found = threshold(ensemble, family, guess_db=found)
    return found, family


def reference_taps(system: System) -> int:
    """The most taps that the budget's reference detector can afford."""
    taps = system.receiver.taps
    while (
        taps < len(system.channel.taps)
        and max(system.scheme.branches(taps + 1)[0]) <= _REFERENCE_BRANCHES
    ):
        taps += 1
    return taps


def detector_cost(system: System, taps: int) -> float:
    """Branches per symbol, over one pass of every code's detector."""
    return sum(map(sum, system.scheme.branches(taps))) / system.scheme.period


@dataclass(frozen=True)
class Limits:
    """The Es/N0 in dB at which ever less ideal systems carry a rate."""

    gaussian_db: float  # Gaussian input through the same filter
    input_db: float  # the scheme's input, with an ideal receiver
    untruncated_db: float  # its subchannels, with the reference detector
    subchannels_db: float  # and with the real one
    by_taps: dict[int, float]  # the same, for several detectors
    stderr_db: float  # of all but the first, which share their noise and so move together


def limits(system: System, rate: float, near_db: float, mapper: Mapper) -> Limits | None:
    """The limits for a rate whose codes work near `near_db`; None if that is out of their reach."""
    scheme, own, longest = system.scheme, system.receiver.taps, reference_taps(system)

    def surplus(esn0_db: float) -> float:
        return scheme.ceiling(system.channel.at(esn0_db)) - rate

    if surplus(near_db + 1) < 0:
        return None
    low_db = near_db - 3
    while surplus(low_db) > 0:
        low_db -= 3
    gaussian_db = float(brentq(surplus, low_db, near_db + 1, xtol=1e-4))
    points = np.linspace(gaussian_db - 0.1, max(near_db, gaussian_db) + 0.1, 3)
    options = sorted({max(own - 1, 1), own, min(own + 1, longest), longest})

    def measure(job: tuple[Receiver, float]) -> tuple[float, float, float]:
        meter = RateMeter(scheme, system.channel.at(job[1]), job[0])
        found = rates_from(meter.measure(system.rng(5), system.samples // 2), scheme)
        return (found.lower.value + found.upper.value) / 2, found.mean.value, found.mean.stderr

    receivers = [replace(system.receiver, taps=taps) for taps in options]
    receivers.append(replace(system.receiver, taps=longest, tail="shorten"))
    distinct = list(dict.fromkeys(receivers))
    values = np.reshape(
        list(mapper(measure, [(r, x) for r in distinct for x in points])), (-1, len(points), 3)
    )
    crossings = [
        [_crossing(points, curve, rate) for curve in values[distinct.index(r)].T[:2]]
        for r in receivers
    ]
    by_taps = {taps: found[1] for taps, found in zip(options, crossings, strict=False)}
    input_db, untruncated_db, subchannels_db = np.maximum.accumulate(
        [gaussian_db, *crossings[-1], by_taps[own]]
    ).tolist()[1:]
    slope = max(np.ptp(values[-1, :, 1]), 1e-9) / np.ptp(points)
    return Limits(
        gaussian_db,
        input_db,
        untruncated_db,
        subchannels_db,
        by_taps,
        float(values[-1, 1, 2] / slope),
    )


def _crossing(points: Floats, rates: Floats, rate: float) -> float:
    """Where a rising curve reaches `rate`, continued straight past its ends."""
    rising = np.maximum.accumulate(rates) + 1e-6 * np.arange(len(rates))
    curve, inside = PchipInterpolator(rising, points), float(np.clip(rate, rising[0], rising[-1]))
    slope = (points[-1] - points[0]) / (rising[-1] - rising[0])
    return float(curve(inside) + np.clip((rate - inside) * slope, -20, 20))
