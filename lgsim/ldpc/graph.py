"""Random Tanner graphs with given degrees and few short cycles."""

import numpy as np

from lgsim._ext.graph import Builder
from lgsim.arrays import Integers, round_to_total
from lgsim.errors import InputError
from lgsim.ldpc.ensemble import Distribution, Ensemble, mean_degree
from lgsim.ldpc.matrix import ParityChecks

# How many checks are searched from each end of a new edge, by the degree of its bit. Cycles among
# low-degree bits make the error floor; for all other bits only 4-cycles are avoided.
_REACH = {2: 256, 3: 32}
_SPARE_SOCKETS = 64  # so that the last bits of a degree still have a choice
_ATTEMPTS = 20


def degree_sequences(ensemble: Ensemble, length: int) -> tuple[Integers, Integers]:
    """The degrees of the bits, descending within each block, and those of the checks."""
    blocks = ensemble.blocks or (ensemble.variable,)
    sizes = round_to_total(np.ones(len(blocks)), length)
    bits = np.concatenate([_sequence(b, size)[::-1] for b, size in zip(blocks, sizes, strict=True)])
    count = round(length * mean_degree(ensemble.variable) / mean_degree(ensemble.check))
    if not 0 < count < length:
        raise InputError(f"these degrees give {count} checks on {length} bits, so no usable code")
    checks = _sequence(ensemble.check, count)
    # Rounding leaves the two sides with slightly different numbers of edges.
    everyone, some = divmod(int(bits.sum() - checks.sum()), count)
    checks += everyone
    checks[:some] += 1
    if bits.max() > count or not 1 <= checks.min() <= checks.max() <= length:
        raise InputError(
            f"a length of {length} is too short for bits of degree {bits.max()} and checks of "
            f"degree {checks.max()}: there are {count} checks"
        )
    return bits, checks


def _sequence(nodes: Distribution, count: int) -> Integers:
    return np.repeat(list(nodes), round_to_total(list(nodes.values()), count))


def build_graph(ensemble: Ensemble, length: int, rng: np.random.Generator) -> ParityChecks:
    """A matrix from the ensemble, with exactly the rounded degrees and no repeated edge.

    The degree-2 bits form a chain through the checks, so they close no cycle while there are fewer
    of them than checks. The other bits take random sockets that close no short cycle.
    """
    bit_degrees, check_degrees = degree_sequences(ensemble, length)
    # High degrees go before the middle ones, which find room more easily among the last sockets.
    order = np.argsort(
        np.select([bit_degrees == 2, bit_degrees == 3], [-length - 1, -length], -bit_degrees),
        kind="stable",
    )
    degrees = bit_degrees[order].astype(np.int32)
    for _ in range(_ATTEMPTS):
        sockets = _grow(degrees, rng.permutation(check_degrees), rng)
        if sockets is not None:
            bits = np.repeat(order.astype(np.int32), degrees)
            return ParityChecks.from_edges((len(check_degrees), length), sockets, bits)
    raise InputError(f"found no graph with these degrees at length {length}; use a longer code")


def _grow(degrees: Integers, check_degrees: Integers, rng: np.random.Generator) -> Integers | None:
    """The check at each edge of the bits, which have `degrees`; None after a dead end."""
    sockets = rng.permutation(
        np.repeat(np.arange(len(check_degrees), dtype=np.int32), check_degrees)
    )
    builder = Builder(degrees, sockets, len(check_degrees), int(rng.integers(1 << 63)))
    starts = np.flatnonzero(np.diff(degrees, prepend=0))
    pool_end = _SPARE_SOCKETS
    for degree, count in zip(
        degrees[starts].tolist(), np.diff(starts, append=len(degrees)), strict=True
    ):
        pool_end += degree * count
        if not builder.grow(count, _REACH.get(degree, 0), min(pool_end, len(sockets))):
            return None
    return sockets
