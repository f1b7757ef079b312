"""Rules 1 to 3 of Kavčić, Ma and Varnica: from a Markov source to the outline of a trellis code."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import rel_entr

from lgsim.arrays import Floats, Integers
from lgsim.trellis.inner_code import InnerCode
from lgsim.trellis.markov import MarkovSource

_LONGEST_SEARCHED = 8
_HIGHEST_OUTER_RATE = 0.9
_TIE = 1e-6


def code_sizes(rate: float) -> Iterator[tuple[int, int]]:
    """The (k, n) above `rate` that leave room for an outer code, simplest first."""
    for n in range(2, _LONGEST_SEARCHED + 1):
        yield from ((k, n) for k in range(1, n) if rate <= _HIGHEST_OUTER_RATE * k / n)
    yield 1, 1


def overload(source: MarkovSource, k: int) -> float:
    """Rule 1: the probability that lies above 2^−k on its branch, which no code can mimic."""
    return float(source.stationary @ np.maximum(source.probabilities - 2.0**-k, 0).sum(axis=1))


@dataclass(frozen=True, eq=False)
class Outline:
    """How many states copy each state of the source (their type), and how many branches each
    branch; and the divergences in nats that Rules 2 and 3 minimise."""

    source: MarkovSource
    k: int
    state_counts: Integers  # [types]
    branch_counts: Integers  # [types, words]
    state_divergence: float
    branch_divergence: float

    @property
    def types(self) -> Integers:
        """[states]: the type of each."""
        return np.repeat(np.arange(len(self.state_counts)), self.state_counts)

    def connect(self, rng: np.random.Generator) -> InnerCode:
        """A random code with these counts and no word twice at a state. States of one type are
        entered equally often, as far as the counts allow."""
        types, fan = self.types, 1 << self.k
        words = np.empty((len(types), fan), np.int32)
        for kind in np.unique(types):
            shuffled = rng.permutation(self.branch_counts.shape[1])
            deck = np.repeat(shuffled, self.branch_counts[kind, shuffled])
            words[types == kind] = deck.reshape(fan, -1).T
        end_types, ends = self.source.next_states[types[:, None], words], np.empty_like(words)
        for kind in np.unique(end_types):
            arriving = end_types == kind
            ends[arriving] = rng.permutation(
                np.resize(np.flatnonzero(types == kind), arriving.sum())
            )
        return InnerCode(words, ends, self.source.extension)


def outlines(source: MarkovSource, k: int, max_states: int) -> list[Outline]:
    """An outline for each feasible number of states, with the choice of Rules 2 and 3 first."""
    stationary = source.stationary
    sizes = range(min(len(stationary), max_states), max_states + 1)
    found = [outline for size in sizes if (outline := _outline(source, stationary, k, size))]
    least = min((outline.state_divergence for outline in found), default=0)
    return sorted(found, key=lambda o: (max(o.state_divergence, least + _TIE), o.branch_divergence))


def _outline(source: MarkovSource, stationary: Floats, k: int, states: int) -> Outline | None:
    state_counts = _closest_counts(stationary, states, np.full(len(stationary), states))
    branch_counts = np.zeros(source.probabilities.shape, int)
    divergence = 0.0
    for kind in np.flatnonzero(state_counts):
        count, wanted = state_counts[kind], source.probabilities[kind]
        # A state uses a word once at most, and only if there is a state for it to end in.
        most = count * (state_counts[source.next_states[kind]] > 0)
        if most.sum() < count << k:
            return None
        branch_counts[kind] = _closest_counts(wanted, count << k, most)
        divergence += count / states * rel_entr(branch_counts[kind] / (count << k), wanted).sum()
    state_divergence = rel_entr(state_counts / states, stationary).sum()
    return Outline(source, k, state_counts, branch_counts, state_divergence, divergence)


def _closest_counts(wanted: Floats, total: int, most: Integers) -> Integers:
    """The counts, none above `most`, that minimise D(counts/total ‖ wanted). The divergence is a
    sum of convex terms, so taking the cheapest increments is optimal."""
    costs = np.diff(rel_entr(np.arange(most.max() + 1) / total, wanted[:, None]))
    costs[np.arange(most.max()) >= most[:, None]] = np.inf
    cheapest = np.argsort(costs, axis=None, kind="stable")[:total]
    return np.bincount(cheapest // most.max(), minlength=len(wanted))
