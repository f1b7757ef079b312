"""Edge growth with a bounded search for short cycles. `lgsim.ldpc.graph` plans the work."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint64_t
from libc.string cimport memset

cdef extern from *:
    void __builtin_prefetch(const void *) nogil

cdef enum:
    # A distance counts the bits on the shortest path between two checks. A new edge closes a
    # cycle of 2 * (distance + 1) edges: a repeated edge at 0, and a 4-cycle at 1.
    FAR = 255
    CANDIDATES = 16
    QUICK_CANDIDATES = 200
    SWAPS = 200
    DESPERATE_SWAPS = 200_000
    END_GAME_EDGES = 2000


cdef struct Span:
    int32_t start
    int32_t count


cdef class Marks:
    """The distances of some checks, all forgotten at once by moving to a new stamp."""

    cdef uint16_t[::1] storage
    cdef uint16_t *marks
    cdef int stamp

    def __init__(self, Py_ssize_t checks):
        self.storage = np.zeros(checks, np.uint16)
        self.marks = &self.storage[0]
        self.stamp = 1 << 5

    cdef inline void clear(self) noexcept nogil:
        self.stamp += 1 << 5
        if self.stamp == 1 << 16:
            memset(self.marks, 0, self.storage.shape[0] * sizeof(uint16_t))
            self.stamp = 1 << 5

    cdef inline void put(self, int32_t check, int distance) noexcept nogil:
        self.marks[check] = self.stamp + min(distance, 31)

    cdef inline int get(self, int32_t check) noexcept nogil:
        return self.marks[check] - self.stamp if self.marks[check] >= self.stamp else FAR


cdef class Builder:
    """Connects bits, in order, to the check sockets in `sockets`, which it permutes in place.

    Edge e ends at check `sockets[e]`, and the edges of a bit are consecutive.
    """

    cdef int32_t[::1] sockets, members, owners, queue, span_storage
    cdef const int32_t[::1] first_edge
    cdef Span *spans
    cdef Marks near, visited
    cdef uint64_t random_state
    cdef Py_ssize_t placed, movable_from

    def __init__(self, const int32_t[::1] degrees, int32_t[::1] sockets, int checks, uint64_t seed):
        if np.sum(degrees, dtype=np.int64) != sockets.shape[0] or np.min(degrees) < 0:
            raise ValueError("the bits and the checks have different numbers of edges")
        sizes = np.bincount(sockets, minlength=checks)
        if len(sizes) != checks:
            raise ValueError("a socket belongs to no check")
        spans = np.stack([np.cumsum(sizes) - sizes, np.zeros_like(sizes)], axis=1)
        self.span_storage = spans.astype(np.int32).ravel()
        self.spans = <Span *>&self.span_storage[0]
        self.first_edge = np.concatenate([[0], np.cumsum(degrees)]).astype(np.int32)
        self.sockets = sockets
        self.members = np.empty(sockets.shape[0], np.int32)
        self.owners = np.repeat(np.arange(degrees.shape[0], dtype=np.int32), degrees)
        self.queue = np.empty(checks, np.int32)
        self.near, self.visited = Marks(checks), Marks(checks)
        self.random_state = seed

    def accept(self, Py_ssize_t bits):
        """Connect the next bits to their sockets as they stand, for good."""
        cdef Py_ssize_t bit = self.owners[self.placed] if bits else 0
        while bits and self.placed < self.first_edge[bit + bits]:
            self._connect()
        self.movable_from = self.placed

    def grow(self, Py_ssize_t bits, int reach, Py_ssize_t pool_end):
        """Connect the next bits to sockets before `pool_end`, searching `reach` checks from each
        end of a new edge for cycles; with a reach of 0, for 4-cycles only. False if stuck."""
        if bits == 0:
            return True
        cdef Py_ssize_t bit, first = self.owners[self.placed]
        cdef bint stuck = False
        if not self.first_edge[first + bits] <= pool_end <= self.sockets.shape[0]:
            raise ValueError("the pool is too small")
        with nogil:
            for bit in range(first, first + bits):
                self.near.clear()
                while not stuck and self.placed < self.first_edge[bit + 1]:
                    stuck = not self._add_edge(bit, reach, pool_end)
                if bit % 16384 == 0:
                    with gil:
                        PyErr_CheckSignals()
        return not stuck

    cdef inline Py_ssize_t _below(self, Py_ssize_t bound) noexcept nogil:
        """A random index, from the high half of a 64-bit linear congruential generator."""
        self.random_state = self.random_state * 6364136223846793005ULL + 1442695040888963407ULL
        return <Py_ssize_t>((self.random_state >> 32) * <uint64_t>bound >> 32)

    cdef inline void _connect(self) noexcept nogil:
        cdef Span *span = &self.spans[self.sockets[self.placed]]
        self.members[span.start + span.count] = self.owners[self.placed]
        span.count += 1
        self.placed += 1

    cdef inline Py_ssize_t _end(self, Py_ssize_t bit) noexcept nogil:
        return min(self.first_edge[bit + 1], self.placed)

    cdef bint _add_edge(self, Py_ssize_t bit, int reach, Py_ssize_t pool_end) noexcept nogil:
        cdef Py_ssize_t edge = self.placed, pick = edge, best = edge
        cdef int attempt, distance, farthest = -1
        if edge > self.first_edge[bit]:
            if reach:
                self._mark_ball(bit, reach)
            else:
                self._mark_neighbours(self.sockets[edge - 1], self.near)
        for attempt in range(CANDIDATES if reach else QUICK_CANDIDATES):
            distance = self.near.get(self.sockets[pick])
            if distance == FAR and reach and edge > self.first_edge[bit]:
                distance = self._distance_to_ball(self.sockets[pick], reach)
            if distance > farthest:
                farthest, best = distance, pick
            if distance == FAR:
                break
            pick = edge + self._below(pool_end - edge)
        self.sockets[edge], self.sockets[best] = self.sockets[best], self.sockets[edge]
        # The last sockets leave no choice, so they are traded for those of earlier edges.
        if farthest <= 1:
            if not (self._trade(bit, True) or farthest == 1 or self._trade(bit, False)):
                return False
        self._connect()
        return True

    cdef void _mark_neighbours(self, int32_t check, Marks marks) noexcept nogil:
        cdef Span span = self.spans[check]
        cdef Py_ssize_t slot, edge, bit
        for slot in range(span.start, span.start + span.count):
            bit = self.members[slot]
            for edge in range(self.first_edge[bit], self._end(bit)):
                if marks.get(self.sockets[edge]) == FAR:
                    marks.put(self.sockets[edge], 1)
        marks.put(check, 0)

    cdef void _mark_ball(self, Py_ssize_t bit, int reach) noexcept nogil:
        cdef Py_ssize_t edge, size = 0
        self.near.clear()
        for edge in range(self.first_edge[bit], self.placed):
            self.near.put(self.sockets[edge], 0)
            self.queue[size] = self.sockets[edge]
            size += 1
        self._search(self.near, size, reach, False)

    cdef int _distance_to_ball(self, int32_t check, int reach) noexcept nogil:
        self.visited.clear()
        self.visited.put(check, 0)
        self.queue[0] = check
        return self._search(self.visited, 1, reach, True)

    cdef int _search(self, Marks marks, Py_ssize_t size, int reach, bint seeking) noexcept nogil:
        """Breadth-first search from the queued checks; with `seeking`, until it meets `near`."""
        cdef Py_ssize_t head = 0, sources = size, slot, edge, bit
        cdef int32_t check
        cdef int distance
        cdef Span span
        while head < size and (size < reach or head < sources):
            span = self.spans[self.queue[head]]
            distance = marks.get(self.queue[head]) + 1
            head += 1
            for slot in range(span.start, span.start + span.count):
                bit = self.members[slot]
                for edge in range(self.first_edge[bit], self._end(bit)):
                    check = self.sockets[edge]
                    if marks.get(check) != FAR:
                        continue
                    if seeking and self.near.get(check) != FAR:
                        return distance + self.near.get(check)
                    marks.put(check, distance)
                    self.queue[size] = check
                    size += 1
        return FAR

    cdef bint _trade(self, Py_ssize_t bit, bint strict) noexcept nogil:
        """Swap the next socket with that of a placed edge, so that neither bit repeats a check
        and, if `strict`, neither closes a 4-cycle."""
        cdef Py_ssize_t edge = self.placed, last = self.first_edge[bit], other, partner, slot
        cdef Py_ssize_t first = self.movable_from
        cdef int32_t unwanted = self.sockets[edge], wanted
        cdef int attempt, least = 2 if strict else 1
        if last <= first:
            return False
        if strict:
            # Early edges are those of low-degree bits, whose cycles were chosen with more care.
            first = max(first, last - 5 * END_GAME_EDGES)
        self.visited.clear()
        self._mark_neighbours(unwanted, self.visited)
        for attempt in range(SWAPS if strict else DESPERATE_SWAPS):
            other = first + self._below(last - first)
            partner, wanted = self.owners[other], self.sockets[other]
            if self.near.get(wanted) < least or not self._is_clear(partner, other, least):
                continue
            self.sockets[other], self.sockets[edge] = unwanted, wanted
            slot = self.spans[wanted].start
            while self.members[slot] != partner:
                slot += 1
            self.spans[wanted].count -= 1
            self.members[slot] = self.members[self.spans[wanted].start + self.spans[wanted].count]
            self.members[self.spans[unwanted].start + self.spans[unwanted].count] = partner
            self.spans[unwanted].count += 1
            if self.near.get(unwanted) == 0:
                self._mark_neighbours(unwanted, self.near)
            return True
        return False

    cdef bint _is_clear(self, Py_ssize_t bit, Py_ssize_t leaving, int least) noexcept nogil:
        cdef Py_ssize_t edge
        for edge in range(self.first_edge[bit], self.first_edge[bit + 1]):
            if self.visited.get(self.sockets[edge]) < (1 if edge == leaving else least):
                return False
        return True
