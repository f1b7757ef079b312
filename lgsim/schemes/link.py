"""The whole link: data, encoders, modulator, channel, and multistage detection and decoding."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lgsim.arrays import Bits, Integers, Samples, random_bits, signs
from lgsim.channels import DiscreteChannel
from lgsim.errors import InputError
from lgsim.ldpc import Decoder, ParityChecks
from lgsim.ldpc.decoder import Decoded, Rule, Schedule, TurboDecoding
from lgsim.schemes.histograms import histograms
from lgsim.schemes.receiver import Equalizer, Observation, Receiver
from lgsim.schemes.scheme import Scheme

_LEAST_GUARD_STEPS = 8
# What a punctured bit gets. It is not quite 0, so that a bit about which nothing is ever learnt is
# not decided in favour of the all-zero word, which coset randomisation would count as right.
NO_INFORMATION = 2e-5


@dataclass(frozen=True)
class LinkOptions:
    """How frames are made and decoded. `iterations` is each code's total over all turbo passes."""

    iterations: int
    schedule: Schedule = "layered"
    rule: Rule = "sum-product"
    scale: float = 1.0
    offset: float = 0.0
    side_information: Literal["decoded", "perfect"] = "decoded"
    source: Literal["encoder", "coset"] = "encoder"
    patience: int | None = None  # as in `Decoder.decode`, and only without turbo iterations


@dataclass(frozen=True, eq=False)
class Outcome:
    """What happened to some frames."""

    bit_errors: Integers  # [codes, frames]
    iterations: Integers  # [codes, frames]
    histograms: Integers  # [subchannels, bins]: the LLRs that each decoder started from


class _Component:
    """One code, and where its bits go in a frame of `guard + steps + guard` steps."""

    def __init__(
        self, scheme: Scheme, code: int, matrix: ParityChecks, guard: int, options: LinkOptions
    ) -> None:
        self.planes = list(scheme.groups[code])
        self.steps, remainder = divmod(matrix.sent_length, len(self.planes))
        if remainder:
            raise InputError(
                f"{len(self.planes)} bits per symbol do not divide {matrix.sent_length} code bits"
            )
        self.payload = scheme.payload(matrix)
        self.decoder = Decoder(
            matrix,
            schedule=options.schedule,
            rule=options.rule,
            scale=options.scale,
            offset=options.offset,
        )
        self._guard, self._punctured = guard, matrix.punctured
        order = self.payload.order.reshape(len(self.planes), self.steps)
        if guard:  # an interleaver, so that neighbours in the code do not meet the same noise
            order = order[:, np.random.default_rng(code).permutation(self.steps)]
        self._to_stream = order.ravel()
        self._to_code = np.zeros(matrix.length, np.intp)
        self._to_code[self._to_stream] = np.arange(order.size)
        self._in_order = np.array_equal(self._to_stream, np.arange(matrix.length))

    def inside(self, planes: np.ndarray) -> np.ndarray:
        """The view [planes, frames, steps] of a stream, without the guards."""
        frames = planes.reshape(len(planes), -1, self.steps + 2 * self._guard)
        return frames[:, :, self._guard : self._guard + self.steps]

    def spread(self, words: np.ndarray) -> np.ndarray:
        """[planes, frames, steps] from one value per code bit, [frames, length]."""
        sent = words if self._in_order else words.take(self._to_stream, axis=1)
        return sent.reshape(len(words), -1, self.steps).transpose(1, 0, 2)

    def collect(self, llrs: Samples) -> Samples:
        """[frames, length] from the LLRs of a stream."""
        inside = self.inside(llrs).transpose(1, 0, 2)
        words = inside.reshape(len(inside), -1)
        if not self._in_order:
            words = words.take(self._to_code, axis=1)
            words[:, self._punctured] = NO_INFORMATION
        return words


class Link:
    """Simulates frames. Planes without a code in `matrices` carry random bits, known afterwards.

    Over a channel with memory a frame is cut from a continuous stream: random guard symbols on
    both sides stand for its neighbours, and cost no rate. Threads can share one link.
    """

    def __init__(
        self,
        scheme: Scheme,
        channel: DiscreteChannel,
        receiver: Receiver,
        matrices: Mapping[int, ParityChecks],
        options: LinkOptions,
    ) -> None:
        self.scheme, self.channel, self.receiver, self.options = scheme, channel, receiver, options
        memory = scheme.has_memory or len(channel.taps) > 1
        self._guard = memory * max(-(-len(channel.taps) // scheme.period), _LEAST_GUARD_STEPS)
        self._components = {
            code: _Component(scheme, code, matrix, self._guard, options)
            for code, matrix in matrices.items()
        }
        self._steps = next(iter(self._components.values())).steps
        self.symbols = self._steps * scheme.period  # in a frame
        self.data_bits = [component.payload.data_bits for component in self._components.values()]
        self._latest: tuple[float, list[Equalizer]] | None = None

    def _equalizers(self, esn0_db: float) -> list[Equalizer]:
        latest = self._latest
        if latest is None or latest[0] != esn0_db:
            channel = self.channel.at(esn0_db)
            built = [
                self.scheme.equalizer(code, channel, self.receiver) for code in self._components
            ]
            latest = self._latest = esn0_db, built
        return latest[1]

    def simulate(
        self, esn0_db: float, rng: np.random.Generator, frames: int, wanted: int | None = None
    ) -> Outcome:
        """Send `frames` frames, and receive the first `wanted` of them (all by default)."""
        span = self._steps + 2 * self._guard
        planes = self._blank_planes(rng, frames * span)
        sent = [
            self._encode(component, planes, rng, frames) for component in self._components.values()
        ]
        received = self.channel.at(esn0_db).transmit(self.scheme.modulate(planes), rng)

        wanted = wanted or frames
        planes = planes[:, : wanted * span]
        received = received[: wanted * span * self.scheme.period]
        known, errors, iterations, counts = planes.copy(), [], [], []
        stages = zip(self._components.values(), self._equalizers(esn0_db), sent, strict=True)
        for component, equalizer, (data, words) in stages:
            seen = equalizer.observe(received, known)
            llrs = seen.llrs()
            counts.append(
                histograms(component.inside(llrs), component.inside(planes[component.planes]))
            )
            coset = words[:wanted] if self.options.source == "coset" else None
            decoded = self._decode(component, seen, llrs, coset)
            decided = decoded.bits if coset is None else decoded.bits ^ coset
            messages = decided.take(component.payload.encoder.message_positions, axis=1)
            errors.append(component.payload.errors(data[:wanted], messages))
            iterations.append(decoded.iterations)
            if self.options.side_information == "decoded":
                component.inside(known)[component.planes] = component.spread(decided)
        return Outcome(np.array(errors), np.array(iterations, np.int64), np.vstack(counts))

    def _blank_planes(self, rng: np.random.Generator, steps: int) -> Bits:
        if self._guard or len(self._components) < len(self.scheme.groups):
            return self.scheme.draw(rng, steps)
        return np.empty((len(self.scheme.planes), steps), np.uint8)

    def _encode(
        self, component: _Component, planes: Bits, rng: np.random.Generator, frames: int
    ) -> tuple[Bits, Bits]:
        """Random data and their words, which are also written to `planes`."""
        encoder = component.payload.encoder
        data = random_bits(rng, frames, component.payload.data_bits)
        messages = component.payload.messages(data)
        if self.options.source == "encoder":
            words = encoder.encode(messages)
        else:  # any word is the all-zero word of some coset
            words = random_bits(rng, frames, encoder.length)
            words[:, encoder.message_positions] = messages
        component.inside(planes)[component.planes] = component.spread(words)
        return data, words

    def _decode(
        self, component: _Component, seen: Observation, llrs: Samples, coset: Bits | None
    ) -> Decoded:
        flips = None if coset is None else signs(coset)

        def flipped(values: Samples) -> Samples:
            return values if flips is None else values * flips

        total = self.options.iterations
        passes = min(self.receiver.turbo_iterations + 1, total)
        if passes <= 1:
            words = flipped(component.collect(llrs))
            return component.decoder.decode(words, total, patience=self.options.patience)
        turbo = TurboDecoding(component.decoder, component.inside(llrs).shape[1])
        priors = np.zeros_like(llrs)
        for index in range(passes):
            budget = (index + 1) * total // passes - index * total // passes
            decoded = turbo.advance(flipped(component.collect(llrs)), budget)
            if decoded.converged.all() or index + 1 == passes:
                break
            assert decoded.extrinsic is not None
            component.inside(priors)[...] = component.spread(flipped(decoded.extrinsic))
            llrs = seen.llrs(priors)
        return decoded
