"""Simulated annealing over base graphs. `lgsim.ldpc.base_search` explains the cost."""

from libc.math cimport log
from libc.stdint cimport uint64_t

include "base_evolution.pxi"

cdef enum:
    MOVES_PER_LEVEL = 24
    MOST_FLIPS = 4

cdef double MARGIN_DB = 0.02  # above the threshold, where the spread is found


cdef class Annealer(BaseEvolution):
    """The `free` entries of the graph may change, and `movable` columns may trade their channels."""

    cdef const uint8_t[:, ::1] free
    cdef const int32_t[::1] movable
    cdef int flip_count
    cdef int flips[MOST_FLIPS][2]
    cdef int traded[2]
    cdef double spreads, spread_db, growth_limit, growth_db
    cdef uint64_t state

    def __init__(self, base, kinds, layout, channel, cost, uint64_t seed):
        super().__init__(base, kinds, layout, channel, cost)
        self.free, self.movable = layout.free.view(np.uint8), layout.movable.astype(np.int32)
        self.spreads, self.state = cost.spreads, seed
        self.growth_limit, self.growth_db = cost.growth_limit, cost.growth_db

    def run(self, int64_t until, double temperature, int iterations):
        """Go on until so much work is done, and return the cost in dB.

        The cost of a move is never found. A level is drawn above the present cost, and any move
        that stays below it is taken, which needs one evolution and has the same equilibrium.
        """
        cdef double penalty, level, snr = self.top_db
        cdef int move
        self.iterations = iterations
        with nogil:
            self.list_edges()
            snr = self.descend(snr, 1, temperature / 2)
            while True:
                if self.spreads:
                    self.evolve(snr + MARGIN_DB, self.iterations, True)
                    self.spread_db = self.mean_spread()
                penalty = self.floor_penalty() + self.spreads * self.spread_db
                if self.work >= until:
                    break
                level = snr + penalty - temperature * log(self.uniform())
                for move in range(MOVES_PER_LEVEL):
                    self.propose()
                    # A graph that decodes nowhere wanders until it does.
                    if not self.list_edges() or not (
                        snr >= self.top_db or self.stays_below(level, MARGIN_DB, &penalty)
                    ):
                        self.apply()
                self.list_edges()
                snr = self.top_db if snr >= self.top_db else min(level - penalty, self.top_db)
                snr = self.descend(snr, temperature, temperature / 2)
        return snr + penalty

    cdef bint stays_below(self, double level, double slack, double *penalty) noexcept nogil:
        """Whether the cost does, if its part besides the threshold falls by `slack` at most. If so,
        that part becomes the `penalty`."""
        cdef double own = self.floor_penalty(), spread = self.spreads * self.spread_db
        if self.spreads:
            if not self.converges(level - own - spread + slack):
                return False
            self.evolve(level - own - spread + slack, self.iterations, True)
            spread = self.spreads * self.mean_spread()
        if not self.converges(level - own - spread):
            return False
        penalty[0] = own + spread
        if self.spreads:
            self.spread_db = spread / self.spreads
        return True

    cdef double floor_penalty(self) noexcept nogil:
        return self.growth_db * max(log(self.error_growth() / self.growth_limit + 1e-9), 0)

    cdef inline uint64_t random(self) noexcept nogil:
        """SplitMix64."""
        self.state += 0x9E3779B97F4A7C15ULL
        cdef uint64_t z = (self.state ^ self.state >> 30) * 0xBF58476D1CE4E5B9ULL
        z = (z ^ z >> 27) * 0x94D049BB133111EBULL
        return z ^ z >> 31

    cdef inline int below(self, Py_ssize_t count) noexcept nogil:
        return (self.random() >> 32) * <uint64_t>count >> 32

    cdef inline double uniform(self) noexcept nogil:
        return ((self.random() >> 12) + 0.5) / 4503599627370496.0

    cdef void propose(self) noexcept nogil:
        """Change the graph at random. `apply` then takes the change back."""
        cdef int kind = self.below(16), r, c, other_r, other_c, attempt
        self.flip_count = self.traded[0] = self.traded[1] = 0
        if kind == 0 and self.movable.shape[0]:
            self.traded[0] = self.movable[self.below(self.movable.shape[0])]
            self.traded[1] = self.movable[self.below(self.movable.shape[0])]
            self.apply()
            return
        for attempt in range(1000):
            r, c = self.below(self.rows), self.below(self.core_columns)
            other_r, other_c = self.below(self.rows), self.below(self.core_columns)
            if not self.free[r, c] or self.graph[r, c] == (kind < 4):
                continue
            if kind < 7:  # add or remove an edge
                self.flip(r, c)
                if c == self.columns - self.rows and r < self.core_rows:  # its degree stays odd
                    self.flip(self.below(self.core_rows), c)
            elif kind < 10 and self.is_open(other_r, c):  # move it to another check
                self.flip(r, c)
                self.flip(other_r, c)
            elif 10 <= kind < 13 and self.is_open(r, other_c):  # or to another bit
                self.flip(r, c)
                self.flip(r, other_c)
            elif (
                kind >= 13 and self.free[other_r, other_c] and self.graph[other_r, other_c]
                and self.is_open(r, other_c) and self.is_open(other_r, c)
            ):  # or cross two edges
                self.flip(r, c)
                self.flip(other_r, other_c)
                self.flip(r, other_c)
                self.flip(other_r, c)
            if self.flip_count:
                break
        self.apply()

    cdef inline bint is_open(self, int r, int c) noexcept nogil:
        return self.free[r, c] and not self.graph[r, c]

    cdef inline void flip(self, int r, int c) noexcept nogil:
        self.flips[self.flip_count][0], self.flips[self.flip_count][1] = r, c
        self.flip_count += 1

    cdef void apply(self) noexcept nogil:
        cdef int i, a = self.traded[0], b = self.traded[1]
        for i in range(self.flip_count):
            self.graph[self.flips[i][0], self.flips[i][1]] ^= 1
        self.kind_of[a], self.kind_of[b] = self.kind_of[b], self.kind_of[a]
