"""Edge growth with a bounded search for short cycles. `lgsim.ldpc.graph` plans the work.

The graph is a cyclic lift of a base graph: every node has 2^lift copies, and copy i of a bit joins
copy (i + shift) of the check at each of its edges. An edge's `socket` is the check that copy 0
joins, numbered (base check << lift) + shift. By symmetry only copy 0 needs to be searched from.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, uint16_t, uint64_t
from libc.string cimport memset

cdef extern from *:
    void __builtin_prefetch(const void *) nogil

cdef enum:
    # A distance counts the bits on the shortest path between two checks. A new edge closes a
    # cycle of 2 * (distance + 1) edges: a repeated edge at 0, and a 4-cycle at 1.
    FAR = 255
    CANDIDATES = 16
    TREE_CANDIDATES = 64
    QUICK_CANDIDATES = 200
    TRADES = 100
    DESPERATE_TRADES = 200_000
    RECENT_EDGES = 5000


cdef struct Span:
    int32_t start
    int32_t count


cdef struct Member:  # a bit at a check: its edges, and the shift of the one that ends there
    int32_t first_edge
    uint16_t degree
    uint16_t shift


cdef class Marks:
    """The distances of some checks, all forgotten at once by moving to a new stamp."""

    cdef uint16_t[::1] storage
    cdef uint16_t *marks
    cdef int stamp

    def __init__(self, Py_ssize_t checks):
        self.storage = np.zeros(checks, np.uint16)
        self.marks = &self.storage[0]
        self.stamp = 1 << 6

    cdef inline void clear(self) noexcept nogil:
        self.stamp += 1 << 6
        if self.stamp == 1 << 16:
            memset(self.marks, 0, self.storage.shape[0] * sizeof(uint16_t))
            self.stamp = 1 << 6

    cdef inline void put(self, int32_t check, int distance) noexcept nogil:
        self.marks[check] = self.stamp + min(distance, 63)

    cdef inline int get(self, int32_t check) noexcept nogil:
        return self.marks[check] - self.stamp if self.marks[check] >= self.stamp else FAR


cdef class Builder:
    """Connects the bits, in order, to `sockets`, which it rearranges in place.

    Edge e ends at `sockets[e]`, and the edges of a bit are consecutive.
    """

    cdef int32_t[::1] sockets, owners, queue, parents, first_edge, span_storage
    cdef uint64_t[::1] member_storage
    cdef Span *spans
    cdef Member *members
    cdef Marks near, visited
    cdef uint64_t random_state
    cdef Py_ssize_t placed
    cdef int lift, mask

    def __init__(self, degrees, int32_t[::1] sockets, int checks, int lift, uint64_t seed):
        sizes = np.bincount(np.asarray(sockets) >> lift, minlength=checks)
        if np.sum(degrees) != sockets.shape[0] or len(sizes) != checks or not 0 <= lift <= 8:
            raise ValueError("the bits and the checks do not have the same edges")
        if not 1 <= np.min(degrees) <= np.max(degrees) < 1 << 16:
            raise ValueError("a degree is out of range")
        spans = np.stack([np.cumsum(sizes) - sizes, np.zeros_like(sizes)], axis=1)
        self.span_storage = spans.astype(np.int32).ravel()
        self.member_storage = np.empty(sockets.shape[0], np.uint64)
        self.spans = <Span *>&self.span_storage[0]
        self.members = <Member *>&self.member_storage[0]
        self.first_edge = np.concatenate([[0], np.cumsum(degrees)]).astype(np.int32)
        self.owners = np.repeat(np.arange(len(degrees), dtype=np.int32), degrees)
        self.sockets, self.random_state, self.lift, self.mask = sockets, seed, lift, (1 << lift) - 1
        self.queue = np.empty(checks << lift, np.int32)
        self.parents = np.arange(checks, dtype=np.int32)
        self.near, self.visited = Marks(checks << lift), Marks(checks << lift)

    def grow(self, Py_ssize_t bits, int reach, Py_ssize_t pool_end):
        """Connect the next bits to sockets before `pool_end`, searching `reach` checks from each
        end of a new edge for cycles; with a reach of 0 for 4-cycles only, and with −1 for
        repeated edges only. False if stuck."""
        cdef Py_ssize_t bit, first = np.searchsorted(self.first_edge, self.placed)
        cdef bint stuck = False
        if not (0 < bits < self.first_edge.shape[0] - first
                and self.first_edge[first + bits] <= pool_end <= self.sockets.shape[0]):
            raise ValueError("there are not so many bits, or too few sockets for them")
        with nogil:
            for bit in range(first, first + bits):
                self.near.clear()
                while not stuck and self.placed < self.first_edge[bit + 1]:
                    stuck = not self._add_edge(bit, reach, pool_end)
                if bit % 16384 == 16383:
                    with gil:
                        PyErr_CheckSignals()
        return not stuck

    cdef inline Py_ssize_t _below(self, Py_ssize_t bound) noexcept nogil:
        """A random index, from the high half of a 64-bit linear congruential generator."""
        self.random_state = self.random_state * 6364136223846793005ULL + 1442695040888963407ULL
        return <Py_ssize_t>((self.random_state >> 32) * <uint64_t>bound >> 32)

    cdef inline int32_t _turned(self, int32_t check, int by) noexcept nogil:
        return (check & ~self.mask) | ((check + by) & self.mask)

    cdef inline void _join(self, Py_ssize_t edge) noexcept nogil:
        cdef Span *span = &self.spans[self.sockets[edge] >> self.lift]
        cdef int32_t first = self.first_edge[self.owners[edge]]
        cdef int32_t degree = self.first_edge[self.owners[edge] + 1] - first
        self.members[span.start + span.count] = Member(
            first, degree, self.sockets[edge] & self.mask)
        span.count += 1

    cdef inline void _leave(self, Py_ssize_t edge) noexcept nogil:
        cdef Span *span = &self.spans[self.sockets[edge] >> self.lift]
        cdef Py_ssize_t slot = span.start
        while self.members[slot].first_edge != self.first_edge[self.owners[edge]]:
            slot += 1
        span.count -= 1
        self.members[slot] = self.members[span.start + span.count]

    cdef bint _add_edge(self, Py_ssize_t bit, int reach, Py_ssize_t pool_end) noexcept nogil:
        cdef Py_ssize_t edge = self.placed, pick = edge, best = edge
        cdef int32_t candidate, chosen = 0
        cdef int attempt, distance, farthest = -1
        if (self.first_edge[bit] + 1 == edge == self.first_edge[bit + 1] - 1
                and self._join_trees(pool_end)):
            return True
        if edge > self.first_edge[bit]:
            if reach > 0:
                self._mark_ball(bit, reach)
            elif reach == 0:
                self._mark_neighbours(self.sockets[edge - 1], self.near)
            else:
                self.near.put(self.sockets[edge - 1], 0)
        for attempt in range(CANDIDATES if reach > 0 else QUICK_CANDIDATES):
            candidate = self._turned(self.sockets[pick], self._below(self.mask + 1))
            distance = self._known_distance(candidate, self.near, reach > 0)
            if reach > 0 and distance > farthest and edge > self.first_edge[bit]:
                distance = min(distance, self._distance_to_ball(candidate, reach))
            if distance > farthest:
                farthest, best, chosen = distance, pick, candidate
            if distance == FAR:
                break
            pick = edge + self._below(pool_end - edge)
        self.sockets[best] = self.sockets[edge]
        self.sockets[edge] = chosen
        # The last sockets leave no choice, so they are traded for those of earlier edges.
        if farthest <= 1 and not (self._trade(bit, 2) or farthest == 1 or self._trade(bit, 1)):
            return False
        self._join(edge)
        self.placed += 1
        return True

    cdef bint _join_trees(self, Py_ssize_t pool_end) noexcept nogil:
        """End a degree-2 bit in a check that no path of such bits leads to, if one turns up.

        Their cycles are codewords, and near the stability limit even long ones make a floor.
        """
        cdef Py_ssize_t edge = self.placed, pick = edge
        cdef int32_t chosen, root = self._root(self.sockets[edge - 1])
        cdef int attempt
        for attempt in range(TREE_CANDIDATES):
            if self._root(self.sockets[pick]) != root:
                chosen = self._turned(self.sockets[pick], self._below(self.mask + 1))
                self.sockets[pick] = self.sockets[edge]
                self.sockets[edge] = chosen
                self.parents[self._root(chosen)] = root
                self._join(edge)
                self.placed += 1
                return True
            pick = edge + self._below(pool_end - edge)
        return False

    cdef inline int32_t _root(self, int32_t check) noexcept nogil:
        check >>= self.lift
        while self.parents[check] != check:
            self.parents[check] = self.parents[self.parents[check]]
            check = self.parents[check]
        return check

    cdef inline int _known_distance(self, int32_t check, Marks marks, bint winding) noexcept nogil:
        """0 if any copy of the check is taken. With `winding`, a path to another copy counts too:
        it closes a cycle after going round until its turns add up to none."""
        cdef int turn, other, distance = marks.get(check)
        for turn in range(1, self.mask + 1):
            other = marks.get(self._turned(check, turn))
            if other == 0:
                return 0
            if winding and other != FAR:
                distance = min(distance, (self.mask + 1) // (turn & -turn) * (other + 1) - 1)
        return distance

    cdef void _mark_neighbours(self, int32_t check, Marks marks) noexcept nogil:
        self.queue[0] = check
        marks.put(check, 0)
        self._search(marks, 1, 0, False)

    cdef void _mark_ball(self, Py_ssize_t bit, int reach) noexcept nogil:
        cdef Py_ssize_t edge, size = 0
        self.near.clear()
        for edge in range(self.first_edge[bit], self.placed):
            self.near.put(self.sockets[edge], 0)
            self.queue[size] = self.sockets[edge]
            size += 1
        self._search(self.near, size, reach, False)

    cdef int _distance_to_ball(self, int32_t check, int reach) noexcept nogil:
        if self.near.get(check) != FAR:
            return self.near.get(check)
        self.visited.clear()
        self.visited.put(check, 0)
        self.queue[0] = check
        return self._search(self.visited, 1, reach, True)

    cdef int _search(self, Marks marks, Py_ssize_t size, int reach, bint seeking) noexcept nogil:
        """Breadth-first search from the queued checks; with `seeking`, until it meets `near`."""
        cdef Py_ssize_t head = 0, sources = size, slot, edge
        cdef int32_t source, check
        cdef int distance
        cdef Span span
        cdef Member member
        while head < size and (size < reach or head < sources):
            source = self.queue[head]
            span, distance = self.spans[source >> self.lift], marks.get(source) + 1
            head += 1
            # Each check takes three dependent loads, which start this far ahead.
            if head + 4 < size:
                __builtin_prefetch(
                    &self.members[self.spans[self.queue[head + 4] >> self.lift].start])
                self._prefetch_edges(self.spans[self.queue[head + 1] >> self.lift])
            for slot in range(span.start, span.start + span.count):
                member = self.members[slot]
                for edge in range(member.first_edge,
                                  min(member.first_edge + member.degree, self.placed)):
                    check = self._turned(self.sockets[edge], source - member.shift)
                    if marks.get(check) != FAR:
                        continue
                    if seeking and self.near.get(check) != FAR:
                        return distance + self.near.get(check)
                    marks.put(check, distance)
                    self.queue[size] = check
                    __builtin_prefetch(&self.spans[check >> self.lift])
                    size += 1
        return FAR

    cdef inline void _prefetch_edges(self, Span span) noexcept nogil:
        cdef Py_ssize_t slot
        for slot in range(span.start, span.start + span.count):
            __builtin_prefetch(&self.sockets[self.members[slot].first_edge])

    cdef bint _trade(self, Py_ssize_t bit, int least) noexcept nogil:
        """Swap the next socket with that of a placed edge, if that leaves both bits at a distance
        of `least` from their new checks."""
        cdef Py_ssize_t edge = self.placed, last = self.first_edge[bit], other
        # Early edges are those of low-degree bits, whose cycles were chosen with more care.
        cdef Py_ssize_t first = max(last - RECENT_EDGES, 0) if least > 1 else 0
        cdef int32_t unwanted = self.sockets[edge], wanted
        cdef int attempt
        self.visited.clear()
        self._mark_neighbours(unwanted, self.visited)
        for attempt in range(0 if last == 0 else TRADES if least > 1 else DESPERATE_TRADES):
            other = first + self._below(last - first)
            wanted = self.sockets[other]
            if (self._known_distance(wanted, self.near, False) >= least
                    and self._is_clear(other, least)):
                self._leave(other)
                self.sockets[other], self.sockets[edge] = unwanted, wanted
                self._join(other)
                return True
        return False

    cdef bint _is_clear(self, Py_ssize_t leaving, int least) noexcept nogil:
        """Whether the bit of an edge keeps its distance from the check that `visited` surrounds."""
        cdef Py_ssize_t edge, bit = self.owners[leaving]
        for edge in range(self.first_edge[bit], self.first_edge[bit + 1]):
            if (self._known_distance(self.sockets[edge], self.visited, False)
                    < (1 if edge == leaving else least)):
                return False
        return True
