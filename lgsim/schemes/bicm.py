"""Bit-interleaved coded modulation: one code over the Gray labels of ASK."""

from collections.abc import Sequence

import numpy as np

from lgsim.arrays import Bits, Floats, Samples, binary_digits, binary_values, to_db
from lgsim.channels import DiscreteChannel
from lgsim.modulation import awgn
from lgsim.modulation.ask import AskInput, gray_labels
from lgsim.modulation.metrics import (
    METRICS,
    Observations,
    jackknife,
    mismatched_rates,
    uncertainties,
)
from lgsim.schemes.receiver import Equalizer, Receiver
from lgsim.schemes.scheme import Scheme

_METRIC_POSTERIORS = 1 << 22  # held at once, since the GMI and the LM rate go over them many times
_BATCHES = 32


class BitInterleaved(Scheme):
    """Plane j is bit level j + 1, and level 1 is the sign. The codeword is cut into equal blocks,
    which go to the `bit_levels` in turn."""

    period = 1

    def __init__(self, source: AskInput, bit_levels: Sequence[int]) -> None:
        self.source = source
        self.groups = (tuple(level - 1 for level in bit_levels),)
        self.labels = gray_labels(source.order)
        self._point_of_label = np.argsort(binary_values(self.labels.T))
        self._amplitudes = source.points()[self._point_of_label]
        self._weights = source.probabilities[self._point_of_label]

    @property
    def plane_entropies(self) -> Floats:
        prefixes = (self.labels.T[self.planes[:count]] for count in range(len(self.planes) + 1))
        joint = [
            awgn.entropy(np.bincount(binary_values(p), self.source.probabilities).astype(float))
            for p in prefixes
        ]
        return np.diff(joint)

    def draw(self, rng: np.random.Generator, steps: int) -> Bits:
        labels = rng.choice(self.source.order, steps, p=self._weights)
        return binary_digits(np.arange(self.source.order), len(self.planes)).T.take(labels, axis=1)

    def modulate(self, planes: Bits) -> Samples:
        return self._amplitudes.astype(np.float32).take(binary_values(planes))

    def plain_equalizer(self, code: int, channel: DiscreteChannel, receiver: Receiver) -> Equalizer:
        model = receiver.model(channel)
        return Equalizer(
            model.detector([self._amplitudes], [self._weights]), model.shortening, self.groups[0]
        )

    def branches(self, taps: int) -> list[list[int]]:
        return [[self.source.order**taps]]

    def extra_rates(
        self, channel: DiscreteChannel, receiver: Receiver, symbols: int, rng: np.random.Generator
    ) -> dict[str, object]:
        """The rates of one detector pass under each decoding metric: by quadrature without ISI,
        and otherwise from the detector's posteriors for a sample."""
        memoryless = len(channel.taps) == 1
        seen, weights = (
            self._integrate(channel)
            if memoryless
            else self._sample(channel, receiver, symbols, rng)
        )
        mismatched = mismatched_rates(seen, weights, self.source.probabilities)
        terms = np.vstack([seen.losses(), mismatched.gmi, mismatched.lm])

        def rates(means: Floats) -> Floats:
            return np.append(
                self.entropy - uncertainties(means, self.labels), means[len(METRICS) :]
            )

        errors: Floats
        if memoryless:
            values, errors = rates(terms @ weights), np.zeros(len(terms))
        else:
            values, errors = jackknife(
                terms.reshape(len(terms), _BATCHES, -1).mean(axis=2).T, rates
            )
        names, limit = (*METRICS, "gmi", "lm"), min(self.entropy, self.ceiling(channel))
        return {
            "metrics": dict(zip(names, np.clip(values, 0, limit).tolist(), strict=True)),
            "metrics_stderr": dict(zip(names, errors.tolist(), strict=True)),
            "gmi_exponent": mismatched.gmi_exponent,
            "lm_exponent": mismatched.lm_exponent,
        }

    def _integrate(self, channel: DiscreteChannel) -> tuple[Observations, Floats]:
        points = self.source.points(-to_db(channel.noise_variance))
        logarithms, sent, weights = awgn.weighted_samples(points, self.source.probabilities)
        return Observations(np.exp(logarithms), sent, self.labels), weights

    def _sample(
        self, channel: DiscreteChannel, receiver: Receiver, symbols: int, rng: np.random.Generator
    ) -> tuple[Observations, Floats]:
        count = (
            max(min(symbols, _METRIC_POSTERIORS // self.source.order) // _BATCHES, 64) * _BATCHES
        )
        lead = len(channel.taps)
        planes = self.draw(rng, lead + count)
        equalizer = self.equalizer(0, channel, receiver)
        received = equalizer.observe(channel.transmit(self.modulate(planes), rng), planes).received
        # The detector's symbols ascend, and the points descend.
        posteriors = equalizer.detector.posteriors(received)[lead:, ::-1]
        sent = self._point_of_label[binary_values(planes[:, lead:])]
        return Observations(posteriors.astype(float), sent, self.labels), np.full(count, 1 / count)
