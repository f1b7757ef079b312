"""The Monte Carlo runner.

Work at an operating point is a list of chunks. A chunk is a pure function of the seed, the stage,
the point and its index, and returns counts that add. Chunks are added, and stop rules applied, in
index order. Threads, resuming, shards and clusters therefore all give the same numbers.
"""

import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from itertools import count, islice
from typing import Any, Protocol, Self

import numpy as np

from lgsim.arrays import Integers
from lgsim.experiment.identity import random_stream
from lgsim.experiment.trees import Tree
from lgsim.experiment.workers import Workers, result_of
from lgsim.schemes.rates import Counts, added

NO_LIMIT = 10**15  # units
_CHUNKS_PER_DOUBLING = 4
_CHUNKS_AHEAD = 8  # per slot, so that one slow chunk does not leave the others idle
_REUSED_BYTES = 8 << 20


class Simulation(Protocol):
    """What the runner runs. Its unit is a frame, or a block of symbols."""

    stage: str
    unit: str
    seed: int
    chunk_units: int

    def count(self, esn0_db: float, rng: np.random.Generator, size: int, units: int) -> Counts:
        """The counts, "units" among them, of the first `units` of a chunk of `size`."""


@dataclass(frozen=True)
class Shard:
    """The chunks whose index leaves the remainder `index` when divided by `total`."""

    index: int = 0
    total: int = 1


@dataclass(frozen=True)
class Chunk:
    """A chunk has `size` units, of which the limit may leave only `units`."""

    index: int
    size: int
    units: int


@dataclass(frozen=True)
class StopRule:
    """Whichever comes first."""

    units: int
    frame_errors: int | None = None
    seconds: float | None = None


@dataclass(frozen=True, eq=False)
class Progress:
    """The work done at one point.

    `done[r]` is the number of whole chunks done among those with remainder r. A last chunk that the
    limit cut short is kept apart, to be replaced when the limit is raised.
    """

    esn0_db: float
    done: Integers
    whole: Counts = field(default_factory=dict)
    cut: Counts = field(default_factory=dict)
    seconds: float = 0.0

    @classmethod
    def start(cls, esn0_db: float, shard: Shard) -> Self:
        """No work yet."""
        return cls(esn0_db, np.zeros(shard.total, np.int64))

    @classmethod
    def from_tree(cls, tree: Tree) -> Self:
        """From the results file."""
        return cls(**{name: tree[name] for name in ("esn0_db", "done", "whole", "cut", "seconds")})

    def to_tree(self) -> Tree:
        """For the results file."""
        return dict(vars(self))

    @property
    def counts(self) -> Counts:
        """Everything that has been counted."""
        return added(self.whole, self.cut)

    def total(self, name: str = "units") -> int:
        """One of the scalar counts."""
        return int(self.whole.get(name, 0) + self.cut.get(name, 0))

    def plus(self, other: "Progress") -> "Progress":
        """With the work of another shard."""
        parts = added(self.whole, other.whole), added(self.cut, other.cut)
        return Progress(self.esn0_db, self.done + other.done, *parts, self.seconds + other.seconds)


def _extent(index: int, largest: int) -> tuple[int, int]:
    """The first unit of a chunk, and its size. Chunks start small and double up to `largest`, so a
    point that reaches its error target at once overshoots it by a quarter at most."""
    doublings = min(index // _CHUNKS_PER_DOUBLING, (largest - 1).bit_length())
    size = min(1 << doublings, largest)
    before = _CHUNKS_PER_DOUBLING * ((1 << doublings) - 1)
    return before + (index - _CHUNKS_PER_DOUBLING * doublings) * size, size


def pending(progress: Progress, largest: int, limit: int, shard: Shard) -> Iterator[Chunk]:
    """The shard's chunks below the limit that are not yet done whole, in order."""
    done = progress.done
    first = (
        shard.index + int(done[shard.index]) * len(done)
        if shard.total > 1
        else int(done.min()) * len(done)
    )
    for index in count(first, shard.total):
        start, size = _extent(index, largest)
        if start >= limit:
            return
        if index // len(done) >= done[index % len(done)]:
            yield Chunk(index, size, min(size, limit - start))


def is_finished(progress: Progress, largest: int, rule: StopRule, shard: Shard) -> bool:
    """Whether the rule is met. A shard owes its share of the error target, rounded up."""
    if rule.frame_errors and progress.total("frame_errors") * shard.total >= rule.frame_errors:
        return True
    if rule.seconds and progress.seconds >= rule.seconds and progress.total():
        return True
    chunk = next(pending(progress, largest, rule.units, shard), None)
    return chunk is None or (
        chunk.units < chunk.size and chunk.units <= int(progress.cut.get("units", 0))
    )


def run_chunk(simulation: Simulation, esn0_db: float, chunk: Chunk) -> Counts:
    """The one function that workers run."""
    rng = random_stream(simulation.seed, simulation.stage, esn0_db, chunk.index)
    return simulation.count(esn0_db, rng, chunk.size, chunk.units)


def _keep_freed_memory() -> None:
    """glibc hands a chunk's arrays back to the system, to be faulted in again by the next chunk,
    until it has seen a larger block freed."""
    np.empty(_REUSED_BYTES, np.uint8)


class Runner:
    """Runs one simulation's chunks on some workers."""

    def __init__(self, simulation: Simulation, workers: Workers, shard: Shard) -> None:
        self._largest, self._workers, self._shard = simulation.chunk_units, workers, shard
        self._simulation = simulation
        self._shared: object = None  # the simulation as workers get it, once there is work
        _keep_freed_memory()

    def advance(self, progress: Progress, rule: StopRule) -> Iterator[Progress]:
        """The progress after each further chunk, until the rule is met."""
        if is_finished(progress, self._largest, rule, self._shard):
            return
        self._shared = self._shared or self._workers.share(self._simulation)
        progress = replace(progress, cut={})
        chunks = pending(progress, self._largest, rule.units, self._shard)
        flying: deque[tuple[Chunk, Future[Any]]] = deque()
        began, slots, counted_at = time.monotonic() - progress.seconds, 0, -np.inf
        try:
            while not is_finished(progress, self._largest, rule, self._shard):
                if time.monotonic() > counted_at + 5:  # a cluster may grow
                    slots, counted_at = self._workers.slots(), time.monotonic()
                for chunk in islice(chunks, max(_CHUNKS_AHEAD * slots - len(flying), 0)):
                    future = self._workers.submit(run_chunk, self._shared, progress.esn0_db, chunk)
                    flying.append((chunk, future))
                chunk, future = flying.popleft()
                progress = _with_chunk(progress, chunk, result_of(future), time.monotonic() - began)
                yield progress
        finally:
            for _, future in flying:
                future.cancel()


def _with_chunk(progress: Progress, chunk: Chunk, counts: Counts, seconds: float) -> Progress:
    if chunk.units < chunk.size:
        return replace(progress, cut=counts, seconds=seconds)
    done = progress.done.copy()
    done[chunk.index % len(done)] += 1
    return replace(progress, done=done, whole=added(progress.whole, counts), seconds=seconds)
