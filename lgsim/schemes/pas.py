"""Probabilistic amplitude shaping: matched amplitudes, with the parity bits as signs (Böcherer)."""

from collections.abc import Iterator, Sequence

import numpy as np

from lgsim.arrays import Bits, Floats, Integers, binary_values
from lgsim.channels import DiscreteChannel
from lgsim.errors import InputError
from lgsim.ldpc import Encoder, ParityChecks
from lgsim.modulation.ask import AskInput, gray_labels
from lgsim.modulation.matchers import Matcher
from lgsim.modulation.metrics import pas_exponent
from lgsim.schemes.bicm import BitInterleaved
from lgsim.schemes.receiver import Receiver
from lgsim.schemes.scheme import Payload


class AmplitudeShaping(BitInterleaved):
    """`matchers` make a frame's amplitudes, one after another. The last bit level is the sign.

    `code_rate` is the rate that the code is meant to have, if that is settled.
    """

    def __init__(
        self, matchers: Sequence[Matcher], bit_levels: Sequence[int], code_rate: float | None
    ) -> None:
        self.matchers = matchers
        self.code_rate = code_rate
        self.symbols = sum(matcher.length for matcher in matchers)
        self.matched_bits = sum(matcher.bits for matcher in matchers)
        amplitudes = np.sum([m.probabilities * m.length for m in matchers], axis=0) / self.symbols
        super().__init__(AskInput.from_amplitudes(amplitudes), bit_levels)

    def rate(self, code_rates: Floats) -> float:
        return self.matched_bits / self.symbols + self.data_fraction(float(code_rates[0]))

    def data_fraction(self, code_rate: float) -> float:
        """γ = 1 − (1 − c)·m, the share of the signs that are data."""
        return 1 - (1 - code_rate) * len(self.planes)

    def mean_code_rate(self, rate: float | None) -> float | None:
        return self.code_rate

    @property
    def least_code_rate(self) -> float:
        return 1 - 1 / len(self.planes)

    def payload(self, matrix: ParityChecks) -> Payload:
        return _ShapedPayload(matrix, self)

    def extra_rates(
        self, channel: DiscreteChannel, receiver: Receiver, symbols: int, rng: np.random.Generator
    ) -> dict[str, object]:
        """Adds the error exponents, which hold without ISI only."""
        found = super().extra_rates(channel, receiver, symbols, rng)
        if len(channel.taps) > 1 or self.code_rate is None:
            return found
        seen, weights = self._integrate(channel)
        exponents = {}
        for name, metric in (
            ("symbol", np.log(seen.posteriors + 1e-300)),
            ("bit", seen.bit_metric()),
        ):
            exponent, rho = pas_exponent(
                metric, seen.sent, weights, self.code_rate * len(self.planes)
            )
            bound = 2.0 ** (-self.symbols * exponent)
            exponents[name] = {"exponent": exponent, "rho": rho, "block_error_bound": bound}
        return {**found, "error_exponent": exponents}


class _ShapedPayload(Payload):
    """A message is the amplitudes' label bits, level by level, and then the data signs."""

    def __init__(self, matrix: ParityChecks, scheme: AmplitudeShaping) -> None:
        super().__init__(matrix, Encoder(matrix, parity_span=scheme.symbols))
        self._matchers, self._symbols = scheme.matchers, scheme.symbols
        order = scheme.source.order
        # [levels, amplitudes]
        self._labels = gray_labels(order)[order // 2 :].T[scheme.planes[:-1]]
        self._amplitude_of_label = np.argsort(binary_values(self._labels)).astype(np.uint8)
        self._label_bits = len(self._labels) * scheme.symbols
        if self.encoder.dimension < self._label_bits or len(matrix.punctured):
            raise InputError(
                f"{order}-ASK needs an unpunctured code of rate {scheme.least_code_rate:.4g} "
                "or more, so that its parity bits fit in the signs"
            )
        self._matched_bits = scheme.matched_bits
        self.data_bits = scheme.matched_bits + self.encoder.dimension - self._label_bits
        positions = self.encoder.message_positions
        self.order = np.concatenate([positions, np.setdiff1d(self.order, positions, True)])

    def _blocks(self) -> Iterator[tuple[Matcher, slice, slice]]:
        bit, symbol = 0, 0
        for matcher in self._matchers:
            yield matcher, slice(bit, bit + matcher.bits), slice(symbol, symbol + matcher.length)
            bit, symbol = bit + matcher.bits, symbol + matcher.length

    def messages(self, data: Bits) -> Bits:
        amplitudes = np.empty((len(data), self._symbols), np.uint8)
        for matcher, bits, symbols in self._blocks():
            amplitudes[:, symbols] = [matcher.match(frame[bits]) for frame in data]
        levels = [labels.take(amplitudes) for labels in self._labels]
        return np.hstack([*levels, data[:, self._matched_bits :]])

    def errors(self, data: Bits, messages: Bits) -> Integers:
        """A word that cannot be dematched yields zeros, and counts as at least one error."""
        levels = messages[:, : self._label_bits].reshape(len(data), -1, self._symbols)
        amplitudes = self._amplitude_of_label.take(binary_values(levels.transpose(1, 0, 2)))
        errors = super().errors(data[:, self._matched_bits :], messages[:, self._label_bits :])
        for matcher, bits, symbols in self._blocks():
            for frame, sent in enumerate(data[:, bits]):
                found = matcher.dematch(amplitudes[frame, symbols])
                errors[frame] += (
                    max(sent.sum(), 1) if found is None else np.count_nonzero(found != sent)
                )
        return errors
