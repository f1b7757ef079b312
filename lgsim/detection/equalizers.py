"""Feed-forward and decision-feedback equalisers, as detectors with soft output."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from lgsim import _ext, limits
from lgsim._ext.feedback import MOST_POINTS, correlate, demap, slicer_inputs
from lgsim._ext.streams import convolve
from lgsim.arguments import Count, checked
from lgsim.arrays import Bits, Floats, Samples, to_db
from lgsim.channels import DiscreteChannel
from lgsim.channels.protocol import real_stream
from lgsim.detection.calibration import best_scale, pilot_llrs
from lgsim.detection.mmse import Filters, mmse_filters
from lgsim.detection.protocol import FixedLlrs, SignalSet
from lgsim.errors import InputError
from lgsim.trellis import Detector
from lgsim.trellis.builders import distinct_amplitudes, shift_sections

Feedback = Literal["decided", "perfect"]

_DEFAULT_FORWARD = 32
_MOST_FEEDBACK = 64  # by default
_LEAST_SHARE = np.float32(2.0**-60)  # of a bit's value, as in the trellis detector


@checked
@dataclass(frozen=True)
class Dfe:
    """An MMSE decision-feedback equaliser with taps a symbol apart; with `dfe_taps=0`, a
    feed-forward one. By default the feedback spans the channel, up to 64 taps.

    It feeds back the slicer's own decisions, so errors propagate. `feedback="perfect"` takes the
    symbols that were sent, which no receiver can.

    >>> channel = DiscreteChannel.from_taps([1, 0.6, 0.2], esn0_db=14 - 3.0103)
    >>> from lgsim.schemes import Bicm
    >>> round(Dfe().equalizer(Bicm(4).signal_set(0), channel).snr_db, 2)
    12.63
    """

    ffe_taps: Count = _DEFAULT_FORWARD
    dfe_taps: int | None = None
    feedback: Feedback = "decided"

    def __post_init__(self) -> None:
        for name in ("ffe_taps", "dfe_taps"):
            if (taps := getattr(self, name) or 0) > limits.EQUALIZER_TAPS:
                raise InputError(f"{taps} taps are too many; {name}: {limits.EQUALIZER_TAPS} fits")

    @property
    def turbo_iterations(self) -> int:
        """It takes no priors."""
        return 0

    def feedback_taps(self, channel: DiscreteChannel) -> int:
        """`dfe_taps`, or its default."""
        return (
            min(len(channel.taps) - 1, _MOST_FEEDBACK) if self.dfe_taps is None else self.dfe_taps
        )

    def equalizer(self, signals: SignalSet, channel: DiscreteChannel) -> "FeedbackEqualizer":
        """The error at the slicer is taken for Gaussian. Wrong decisions make it larger than the
        filters expect, so the LLRs are calibrated on a pilot stream."""
        require_independent(signals)
        channel = channel.paired() if signals.is_complex else channel
        filters = mmse_filters(channel, signals.powers, self.ffe_taps, self.feedback_taps(channel))
        plain = FeedbackEqualizer(signals, channel, filters, self.feedback == "perfect")
        return replace(plain, scale=best_scale(pilot_llrs(plain, signals, channel)))


def require_independent(signals: SignalSet) -> None:
    """A slicer decides each symbol on its own."""
    if signals.inner_code or signals.tones:
        raise InputError("an FFE or DFE needs independent symbols, not an inner code or tones")


@dataclass(frozen=True, eq=False)
class FeedbackEqualizer:
    """With `is_aided`, `observe` must be given all planes as they were sent."""

    signals: SignalSet
    channel: DiscreteChannel
    filters: list[Filters]  # for each real sample of a period
    is_aided: bool
    scale: float = 1.0  # of the LLRs

    @property
    def snr_db(self) -> float:
        """The unbiased SNR at the slicer, with right decisions fed back."""
        powers = np.resize(self.signals.powers, len(self.filters))
        variances = np.array([filters.variance for filters in self.filters])
        return to_db(powers.sum() / variances[powers > 0].sum())

    def observe(self, received: Samples, known: Bits) -> FixedLlrs:
        llrs = self.llrs(self.slicer_inputs(received, known))
        return FixedLlrs(np.multiply(llrs, np.float32(self.scale), out=llrs))

    def slicer_inputs(self, received: Samples, known: Bits) -> Samples:
        """One for each real sample, without the symbols of earlier codes."""
        stream, signals = real_stream(received), self.signals
        earlier = signals.known_symbols(known) if signals.known_symbols else None
        if earlier is not None:
            stream = stream - self.channel.filter(earlier)
        filtered = self._in_turn([_filtered(stream, filters) for filters in self.filters])
        if not any(filters.feedback.any() for filters in self.filters):
            return filtered
        if not self.is_aided:
            return slicer_inputs(filtered, *self._slicer, _ext.lanes())
        assert signals.modulate
        sent = real_stream(signals.modulate(known)) - (0 if earlier is None else earlier)
        taps = (np.r_[0, filters.feedback].astype(np.float32) for filters in self.filters)
        return filtered - self._in_turn([convolve(sent, row) for row in taps])

    def llrs(self, inputs: Samples) -> Samples:
        """[the code's planes, steps] for the slicer's inputs, before the calibration."""
        signals, (points, *others) = self.signals, self.signals.amplitudes
        if signals.is_precoded:
            return self._of_sums(inputs)
        if others or signals.is_complex or len(points) > MOST_POINTS:
            return self._demapper.detect(inputs, bits=signals.bits).llrs
        variance = float(np.mean([filters.variance for filters in self.filters]))
        llrs = demap(inputs, points, signals.probabilities[0], variance, _ext.lanes())
        return llrs[list(signals.bits)]

    def _of_sums(self, inputs: Samples) -> Samples:
        """A label is that of the sum of two levels, whose errors are taken for independent."""
        levels = np.ascontiguousarray(self._demapper.posteriors(inputs).T)
        before, order = np.c_[levels[:, :1], levels[:, :-1]], len(levels)
        sums = sum(np.roll(levels, shift, axis=0) * before[shift] for shift in range(order))
        labels = np.argsort(self.signals.amplitudes[0])
        ones = np.array([labels >> order.bit_length() - 2 - bit & 1 for bit in self.signals.bits])
        shares = (mask.astype(np.float32) @ sums + _LEAST_SHARE for mask in (1 - ones, ones))
        return np.asarray(np.log(np.divide(*shares)))

    def _in_turn(self, streams: list[Samples]) -> Samples:
        for time, stream in enumerate(streams[1:], 1):
            streams[0][time :: len(streams)] = stream[time :: len(streams)]
        return streams[0]

    @cached_property
    def _demapper(self) -> Detector:
        signals, variances = self.signals, np.array([x.variance for x in self.filters])
        times = len(signals.amplitudes)
        sections = shift_sections([np.ones(1)] * times, signals.amplitudes, signals.probabilities)
        return Detector(sections, variances.reshape(-1, times).mean(axis=0))

    @cached_property
    def _slicer(self) -> tuple[Samples, Samples]:
        """The feedback and the points, as the kernel takes them."""
        dimension, times = 1 + self.signals.is_complex, len(self.filters)
        rows = [x.feedback[time % dimension :] for time, x in enumerate(self.filters)]
        taps = -(-max(map(len, rows)) // 4) * 4
        feedback = np.array([np.pad(row, (0, taps - len(row)))[::-1] for row in rows], np.float32)
        levels: list[Floats] = [distinct_amplitudes(x)[0] for x in self.signals.amplitudes]
        points = np.array([np.resize(x, max(map(len, levels))) for x in levels]).view(float)
        shape = times // dimension, points.shape[1] // dimension, dimension
        return feedback.reshape(-1, dimension, taps), np.resize(points, shape).astype(np.float32)


def _filtered(stream: Samples, filters: Filters) -> Samples:
    """A filter whose samples all lie after its symbol gets zeros in between."""
    gap = max(-filters.before, 0)
    taps = np.pad(filters.forward, (gap, 0)).astype(np.float32)
    return correlate(stream, taps, filters.before + gap, _ext.lanes())
