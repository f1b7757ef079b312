"""What a capture of sent and received samples shows: its constellation, gain and noise."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lgsim.arrays import Bits, Floats, Integers, binary_digits, to_db
from lgsim.errors import InputError
from lgsim.modulation import awgn
from lgsim.modulation.ask import ask_points, gray_labels
from lgsim.modulation.metrics import Observations

_MOST_POINTS = 4096
_LARGEST_ORDER = 256
_FEWEST_SAMPLES = 200
_CHUNK = 1 << 18
_ALIGNMENT_SAMPLES = 1 << 18


@dataclass(frozen=True, eq=False)
class Capture:
    """received ≈ offset + gain·points[sent] + noise.

    Square QAM is treated as two uses of one ASK constellation, so it has two `streams`.
    """

    points: Floats  # [points], real or complex, in the units of the sent samples
    labels: Bits  # [points, m]
    probabilities: Floats  # [points]
    sent: Integers  # [samples, streams]
    received: Floats  # [samples], the caller's array
    gain: complex
    offset: complex
    noise_variance: float  # of one real dimension, in the units of the sent samples
    warnings: tuple[str, ...]

    @property
    def dimensions(self) -> int:
        """Real dimensions per point."""
        return 2 if np.iscomplexobj(self.points) else 1

    @property
    def snr_db(self) -> float:
        """Signal power over noise power."""
        power = self.probabilities @ np.abs(self.points) ** 2
        return to_db(power / (self.dimensions * self.noise_variance))

    def equalized(self, span: slice) -> Floats:
        """The received samples in the units of the points, the streams interleaved."""
        samples = (self.received[span] - self.offset) / self.gain
        if self.sent.shape[1] == 2:
            return np.stack([samples.real, samples.imag], axis=1).ravel()
        return np.asarray(samples if self.dimensions == 2 else samples.real)

    def observe(self, span: slice) -> Observations:
        """The posteriors of a Gaussian receiver for some of the samples."""
        sigma = np.sqrt(self.noise_variance)
        logs = awgn.log_posteriors(
            self.equalized(span) / sigma, self.points / sigma, self.probabilities
        )
        return Observations(np.exp(logs), self.sent[span].ravel(), self.labels)


def spans(start: int, stop: int, size: int = _CHUNK) -> Iterator[slice]:
    """Consecutive slices, so that long captures are never copied whole."""
    return (slice(first, min(first + size, stop)) for first in range(start, stop, size))


def fit_capture(sent: ArrayLike, received: ArrayLike) -> Capture:
    """Infer the constellation and its distribution, and fit the rest by least squares."""
    x, y = _column(sent, "sent"), _column(received, "received")
    if len(x) != len(y):
        raise InputError(f"unequal lengths: {len(x)} sent samples, but {len(y)} received")
    if len(x) < _FEWEST_SAMPLES:
        raise InputError(f"{len(x)} samples are too few; at least {_FEWEST_SAMPLES} are needed")
    values, index = _distinct(x)
    points, labels, places, warnings = _constellation(values)
    symbols = (points[places] @ [1, 1j]) if places.shape[1] == 2 else points[places[:, 0]]
    warnings += _check_alignment(symbols[index[:_ALIGNMENT_SAMPLES]], y[:_ALIGNMENT_SAMPLES])
    gain, offset, variance = _least_squares(symbols, index, y)
    counts = sum(np.bincount(index[span], minlength=len(values)) for span in spans(0, len(x)))
    shares = np.bincount(places.ravel(), np.repeat(counts, places.shape[1]), len(points))
    sent_places = places.astype(np.uint16)[index]
    return Capture(
        points, labels, shares / shares.sum(), sent_places, y, gain, offset, variance, warnings
    )


def _column(values: ArrayLike, name: str) -> Floats:
    array = np.squeeze(np.asarray(values))
    if array.ndim != 1 or array.dtype.kind not in "biufc":
        raise InputError(f"{name} must be one column of numbers, not {array.dtype} {array.shape}")
    if not (finite := np.isfinite(array)).all():
        first = int(finite.argmin())
        kind = "NaN" if np.isnan(array[first]) else "infinite"
        raise InputError(f"{name} sample {first + 1} is {kind}; {(~finite).sum()} are not finite")
    return array.real if np.iscomplexobj(array) and not array.imag.any() else array


def _distinct(x: Floats) -> tuple[Floats, Integers]:
    """The different sent values, up to rounding, and which of them each sample is."""
    scale = max(float(np.abs(x[span] * 1.0).max()) for span in spans(0, len(x))) or 1.0
    exact = np.zeros(0, complex if np.iscomplexobj(x) else float)
    for span in spans(0, len(x)):
        exact = np.union1d(exact, np.round(x[span] / scale, 5))
        if len(exact) > min(_MOST_POINTS, len(x) // 4):
            raise InputError(
                "the sent samples take too many different values for a constellation; "
                "are the sent and received columns swapped?"
            )
    # A value near a rounding boundary may have fallen on both sides of it.
    leaders = (np.abs(exact[:, None] - exact) < 1e-4).argmax(axis=1)
    kept, merged = np.unique(leaders, return_inverse=True)
    if len(kept) < 2:
        raise InputError("all sent samples are equal, so they carry no information")
    index = np.empty(len(x), np.uint16)
    for span in spans(0, len(x)):
        index[span] = merged[np.searchsorted(exact, np.round(x[span] / scale, 5))]
    return exact[kept] * scale, index


def _constellation(values: Floats) -> tuple[Floats, Bits, Integers, tuple[str, ...]]:
    """Points, labels, the [values, streams] point of each value, and any warning."""
    parts = np.stack([values.real, values.imag], axis=1)[:, : 2 if np.iscomplexobj(values) else 1]
    if grid := _ask_grid(parts):
        return grid[0], gray_labels(len(grid[0])), grid[1], ()
    on_circle = np.ptp(np.abs(values)) < 1e-2 * np.abs(values).max()
    order = np.argsort(np.angle(values) if on_circle else -values.real, kind="stable")
    places = np.argsort(order)[:, None]
    if on_circle or not np.iscomplexobj(values):
        return values[order], gray_labels(len(values)), places, ()
    labels = binary_digits(np.arange(len(values)), (len(values) - 1).bit_length())
    warning = (
        "the constellation is neither ASK, square QAM nor PSK, so its bit labels are arbitrary"
    )
    return values[order], labels, places, (warning,)


def _ask_grid(parts: Floats) -> tuple[Floats, Integers] | None:
    """The ASK constellation that holds all the values, even if its rarest points never came up."""
    levels = np.unique(parts)
    gaps = np.diff(levels)
    if not len(gaps := gaps[gaps > 1e-3 * np.ptp(levels)]):
        return None
    half_step = np.ptp(levels) / round(np.ptp(levels) / gaps.min()) / 2
    # Unipolar levels, or indices, are centred first.
    center = 0 if levels[0] < 0 < levels[-1] else (levels[0] + levels[-1]) / 2
    odd = (parts - center) / half_step
    nearest = 2 * np.floor(odd / 2) + 1
    order = 1 << int(np.abs(nearest).max()).bit_length()
    if np.abs(odd - nearest).max() > 0.05 or order > min(_LARGEST_ORDER, 4 * (len(gaps) + 1)):
        return None
    return ask_points(order) * half_step, ((order - 1 - nearest) // 2).astype(int)


def _check_alignment(x: Floats, y: Floats) -> tuple[str, ...]:
    x, y = x - x.mean(), y - y.mean(dtype=complex if np.iscomplexobj(y) else float)
    if not y.any():
        raise InputError("all received samples are equal")
    # In units of its standard deviation for unrelated streams.
    scale = np.linalg.norm(x) * np.linalg.norm(y) / np.sqrt(len(x)) + 1e-300
    size = 2 * len(x)  # scipy.signal would do this too, but doubles every command's start-up
    correlation = np.fft.ifft(np.fft.fft(y, size) * np.fft.fft(x, size).conj())
    strength = np.abs(np.fft.fftshift(correlation)) / scale
    delay, aligned = int(strength.argmax()) - len(x), strength[len(x)]
    if strength.max() > max(6, 2 * aligned):
        raise InputError(
            f"the columns look misaligned: received matches sent best with a delay of {delay} "
            f"samples; raise measurement.delay by {delay}"
        )
    if aligned < 4:
        return ("received hardly depends on sent: the columns look misaligned or unrelated",)
    return ()


def _least_squares(symbols: Floats, index: Integers, y: Floats) -> tuple[complex, complex, float]:
    """Gain, offset, and the noise variance per real dimension in the units of the symbols."""
    gram, moments = np.zeros((2, 2), complex), np.zeros(2, complex)
    for span in spans(0, len(y)):
        basis = np.stack([symbols[index[span]], np.ones(span.stop - span.start)])
        gram += basis.conj() @ basis.T
        moments += basis.conj() @ y[span]
    gain, offset = np.linalg.solve(gram, moments)
    if not gain:
        raise InputError("received does not depend on sent: the columns look misaligned")
    squares = 0.0
    for span in spans(0, len(y)):
        errors = (y[span] - offset) / gain - symbols[index[span]]
        squares += float(
            (np.abs(errors) ** 2).sum() / 2 if np.iscomplexobj(symbols) else (errors.real**2).sum()
        )
    # A noiseless capture still gets finite figures.
    return (
        complex(gain),
        complex(offset),
        max(squares / (len(y) - 2), 1e-20 * np.abs(symbols).max() ** 2),
    )
