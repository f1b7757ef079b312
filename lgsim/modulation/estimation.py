"""Achievable rates from a capture, after chapter 11 of Böcherer, "Principles of coded
modulation"."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from lgsim.arrays import Floats, Integers, to_db
from lgsim.modulation.capture import Capture, fit_capture, spans
from lgsim.modulation.metrics import METRICS, jackknife, uncertainties

CONFIDENCE = 0.99
_BATCHES = 20  # long ones, so that the channel's memory is inside them
_BLOCKS_PER_BATCH = 10  # the resolution of the tests T1 and T2
_POSTERIORS = 1 << 21
_DRIFT_THRESHOLD = 1.95  # a Brownian bridge passes this once in a thousand
_NOTABLE_BITS = 0.002

Interval = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Estimate:
    """Rates and uncertainties in bits per real dimension, keyed by metric. Intervals hold with
    99 % confidence if the channel's memory is short against a twentieth of the capture."""

    capture: Capture
    snr_db_interval: Interval
    entropy: float
    uncertainties: dict[str, float]
    uncertainty_intervals: dict[str, Interval]
    rates: dict[str, float]
    rate_intervals: dict[str, Interval]
    block_ends: Integers  # [blocks], in samples
    block_uncertainties: Floats  # [blocks], under the symbol metric

    @property
    def snr_db(self) -> float:
        """The fitted SNR."""
        return self.capture.snr_db

    def growing(self) -> Floats:
        """T1: the uncertainty of the samples up to each block's end."""
        totals = np.cumsum(self.block_uncertainties * np.diff(self.block_ends, prepend=0))
        return np.asarray(totals / self.block_ends)

    def sliding(self, window: int) -> tuple[Integers, Floats]:
        """T2: where windows of about `window` samples end, and their uncertainties."""
        blocks = int(np.clip(round(window / self.block_ends[0]), 1, len(self.block_ends)))
        means = np.convolve(self.block_uncertainties, np.ones(blocks) / blocks, "valid")
        return self.block_ends[blocks - 1 :], means

    @property
    def drifts(self) -> bool:
        """Whether T1 wanders more than the scatter between neighbouring blocks explains."""
        values = self.block_uncertainties
        scatter = np.sqrt(np.mean(np.diff(values) ** 2) / 2)
        excursion = np.abs(np.cumsum(values - values.mean())).max()
        notable = 4 * excursion / len(values) > _NOTABLE_BITS
        return bool(notable and excursion > _DRIFT_THRESHOLD * scatter * np.sqrt(len(values)))


def estimate_rates(sent: ArrayLike, received: ArrayLike) -> Estimate:
    """Estimate from real or complex samples. The arrays are not changed."""
    capture = fit_capture(sent, received)
    ends = np.linspace(0, len(capture.sent), _BATCHES * _BLOCKS_PER_BATCH + 1).round().astype(int)
    blocks = _block_means(capture, ends)
    sizes = np.diff(ends)[:, None] / np.diff(ends).mean()
    batches = (blocks * sizes).reshape(_BATCHES, _BLOCKS_PER_BATCH, -1).mean(axis=1)

    def statistic(means: Floats) -> Floats:
        left = uncertainties(means[: len(METRICS)], capture.labels)
        surprise, power, noise = means[len(METRICS) :]
        per_dimension = np.r_[left, surprise - left] / capture.dimensions
        return np.append(per_dimension, to_db(power / max(noise, 1e-20 * power)))

    values, errors = jackknife(batches, statistic)
    margins = errors * stdtrit(_BATCHES - 1, (1 + CONFIDENCE) / 2)
    source = float(batches[:, len(METRICS)].mean()) / capture.dimensions
    count = len(METRICS)
    return Estimate(
        capture,
        (capture.snr_db - float(margins[-1]), capture.snr_db + float(margins[-1])),
        source,
        *_by_metric(values[:count], margins[:count]),
        *_by_metric(values[count:-1], margins[count:-1]),
        ends[1:],
        blocks[:, 0] / capture.dimensions,
    )


def _block_means(capture: Capture, ends: Integers) -> Floats:
    """[blocks, ...]: the metrics' losses, −log2 P(x), the signal's power and the noise's."""
    streams, points = capture.sent.shape[1], len(capture.points)

    def joint(span: slice) -> Integers:
        return np.asarray(capture.sent[span] @ points ** np.arange(streams))

    counts = sum(np.bincount(joint(span), minlength=points**streams) for span in spans(0, ends[-1]))
    surprises = -np.log2(np.maximum(counts, 1) / ends[-1]) / streams
    means = np.zeros((len(ends) - 1, len(METRICS) + 3))
    for block, start, stop in zip(means, ends[:-1], ends[1:], strict=True):
        for span in spans(start, stop, _POSTERIORS // (points * streams)):
            seen = capture.observe(span)
            ideal = capture.points[seen.sent]
            powers = [
                np.sum(np.abs(part) ** 2) for part in (ideal, capture.equalized(span) - ideal)
            ]
            block += [*seen.losses().sum(axis=1), surprises[joint(span)].sum() * streams, *powers]
        block /= (stop - start) * streams
    return means


def _by_metric(values: Floats, margins: Floats) -> tuple[dict[str, float], dict[str, Interval]]:
    middle, low, high = np.maximum([values, values - margins, values + margins], 0).tolist()
    intervals = zip(low, high, strict=True)
    return dict(zip(METRICS, middle, strict=True)), dict(zip(METRICS, intervals, strict=True))


def differ(first: Floats, second: Floats) -> bool:
    """T3: whether two runs of block uncertainties disagree notably, and by four standard errors."""
    runs = [[part.mean() for part in np.array_split(run, _BATCHES)] for run in (first, second)]
    error = np.sqrt(np.var(runs, axis=1, ddof=1).sum() / _BATCHES)
    return bool(abs(first.mean() - second.mean()) > max(4 * error, _NOTABLE_BITS))


def good_sequence(composition: Sequence[int], chunks: int, rng: np.random.Generator) -> Integers:
    """Point indices in which every chunk is a random order of the same composition, so that no
    stretch is easier to decode than another."""
    chunk = np.repeat(np.arange(len(composition), dtype=np.uint16), composition)
    return np.asarray(rng.permuted(np.tile(chunk, (chunks, 1)), axis=1).ravel())
