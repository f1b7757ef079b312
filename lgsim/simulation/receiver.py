"""Multistage detection and decoding. Nothing here can reach the data that were sent."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lgsim.arrays import Bits, Samples
from lgsim.codes.protocol import Decoding, Turbo
from lgsim.detection.protocol import Equalizer, Observation
from lgsim.schemes.modem import Payload
from lgsim.simulation.layout import Layout

Decode = Callable[[Samples, Turbo | None], Decoding]


@dataclass(frozen=True, eq=False)
class Level:
    """One code's place in a link."""

    index: int  # in decoding order
    planes: list[int]
    payload: Payload
    layout: Layout

    @cached_property
    def rows(self) -> slice | list[int]:
        """An index for its planes, which copies nothing if they are consecutive."""
        first, count = self.planes[0], len(self.planes)
        consecutive = self.planes == list(range(first, first + count))
        return slice(first, first + count) if consecutive else self.planes


@dataclass(frozen=True, eq=False)
class Turn:
    """What the receiver has for one code: its equaliser, and its decoder."""

    level: Level
    equalizer: Equalizer
    decode: Decode
    turbo_iterations: int


def receive(
    received: Samples, side_information: Bits, turns: Sequence[Turn], feed_back: bool
) -> Iterator[tuple[Samples, Decoding]]:
    """For each code in turn, the detector's first LLRs [planes, steps] and the decoder's result.

    `side_information` [planes, steps] is what the receiver is told without decoding. A code's
    planes stay hidden until it has had its turn; with `feed_back`, its decisions then go into them.
    """
    known = side_information.copy()
    for turn in turns:
        known[turn.level.rows] = 0
    for turn in turns:
        level, seen = turn.level, turn.equalizer.observe(received, known)
        llrs = seen.llrs()
        turbo = (
            _turbo(turn, seen, llrs) if turn.turbo_iterations and level.payload.code.graph else None
        )
        decoding = turn.decode(level.layout.read(llrs), turbo)
        yield llrs, decoding
        if turn is not turns[-1]:
            planes, words = side_information[level.planes], decoding.words
            if feed_back:
                words = level.payload.code.encode(decoding.messages) if words is None else words
                level.layout.write(words, planes)
            known[level.planes] = planes


def _turbo(turn: Turn, seen: Observation, like: Samples) -> Turbo:
    layout, priors = turn.level.layout, np.zeros_like(like)

    def detect(extrinsic: Samples) -> Samples:
        layout.write(extrinsic, priors)
        return layout.read(seen.llrs(priors))

    return Turbo(turn.turbo_iterations, detect)
