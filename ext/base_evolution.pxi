# The reciprocal channel approximation on a base graph: its threshold, spread and growth of errors.
# `lgsim.ldpc.reciprocal` explains the tables.

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t

cdef extern from * nogil:
    """
    #include <stdint.h>
    #include <string.h>

    /* A table has 16 equal steps in each octave from 2^-24 to 2^7, so a float's bits index it. */
    static inline float look_up(const float *table, float x)
    {
        int32_t bits;
        memcpy(&bits, &x, sizeof bits);
        bits = bits < 103 << 23 ? 0 : bits - (103 << 23);
        bits = bits < 31 << 23 ? bits : (31 << 23) - 1;
        const float *at = table + (bits >> 19);
        return at[0] + (at[1] - at[0]) * ((float)(bits & 0x7ffff) * 0x1p-19f);
    }
    """
    float look_up(const float *table, float x)

cdef enum:
    SIZE = 31 * 16 + 1
    POWER_STEPS = 10  # towards the largest eigenvalue
    STAGES = 12  # of a decoding, at which its spread is found

MEANS = np.ravel(2.0 ** np.arange(-24, 8)[:, None] * (1 + np.arange(16) / 16))[:SIZE]

cdef float GOAL = 3e-5  # the reciprocal of a posterior with an error probability near 1e-6
cdef double FEW_BITS = 10  # a stage with less uncertainty belongs to the floor
cdef float STALLED = 0.9997  # of the uncertainty, left after an iteration


cdef class BaseEvolution:
    """A base graph without parallel edges, whose column c sees the channel `kinds[c]`.

    The first `core_rows` rows are the core. Each other row has one of the last columns to itself.
    `tables` is [SNRs, priors, kinds, SIZE], and thresholds are in dB above its first SNR.
    """

    cdef uint8_t[:, ::1] graph
    cdef int32_t[::1] kind_of, order, starts, column_of, degrees, core_degrees, row_degrees
    cdef const float[:, :, :, ::1] tables
    cdef float[:, :, :, ::1] at_snr  # and one step above it
    cdef float[:, :, ::1] at_prior
    cdef const float[::1] reciprocal, information, entropy, sent, bhattacharyyas
    cdef double[:, ::1] to_checks, to_bits, moments
    cdef float[::1] messages, totals, inputs
    cdef double[::1] errors, relief, gains, sums
    cdef int rows, columns, core_rows, core_columns, size, iterations, max_degree
    cdef double step_db, top_db, lag, core_relief, spread_sum, spread_weight
    cdef readonly int64_t work  # edge updates so far

    def __init__(self, base, kinds, layout, channel, cost):
        self.graph, self.kind_of = base, kinds
        self.rows, self.columns = base.shape
        self.core_rows, self.size = layout.core_rows, layout.size
        self.core_columns = self.columns - self.rows + self.core_rows
        self.tables, self.step_db, self.lag = channel.tables, channel.step_db, channel.lag
        self.reciprocal, self.information = channel.reciprocal, channel.information
        self.entropy = channel.entropy
        self.sent, self.bhattacharyyas = channel.sent, channel.bhattacharyyas
        self.top_db = self.step_db * (self.tables.shape[0] - 2.001)
        self.at_snr, self.at_prior = channel.tables[:2].copy(), channel.tables[:2, 0].copy()
        self.iterations, self.max_degree = cost.iterations, cost.max_degree
        self.core_relief = cost.core_relief
        self.order, self.row_degrees, self.starts = np.zeros((3, self.rows + 1), np.int32)
        self.degrees, self.core_degrees = np.zeros((2, self.columns), np.int32)
        self.totals, self.inputs = np.zeros((2, self.columns), np.float32)
        self.gains, self.sums = np.zeros((2, self.columns))
        self.column_of = np.zeros(base.size + 1, np.int32)
        self.messages = np.zeros(base.size, np.float32)
        self.errors, self.relief = np.zeros(base.size), np.zeros(self.rows)
        self.to_checks, self.to_bits = np.zeros((2, 2, base.size))
        self.moments = np.zeros((max(base.shape), 5))
        self.list_edges()

    def threshold(self):
        """In dB above the first SNR, or None beyond the last."""
        self.list_edges()
        return self.descend(self.top_db, 0.5, 1e-3) if self.converges(self.top_db) else None

    def spread(self, double snr):
        """The standard deviation in dB of the SNR that a frame needs, from the decoding at this."""
        self.list_edges()
        self.evolve(snr, 2 * self.iterations, True)
        return self.mean_spread()

    def growth(self):
        """The factor by which errors among weak bits grow in an iteration."""
        self.list_edges()
        return self.error_growth()

    cdef bint list_edges(self) noexcept nogil:
        """List the rows by rising degree, as the decoder takes them. Is the graph allowed?"""
        cdef int r, c, i, degree, edges = 0, columns = self.columns
        cdef const uint8_t *row
        cdef int32_t *column_of = &self.column_of[0]
        self.work += self.rows * columns // 8 + 1
        self.degrees[:] = 0
        self.core_degrees[:] = 0
        for r in range(self.rows):
            row, degree = &self.graph[r, 0], 0
            for c in range(columns):
                degree += row[c]
            self.row_degrees[r], i = degree, r
            while i and self.row_degrees[self.order[i - 1]] > degree:
                self.order[i] = self.order[i - 1]
                i -= 1
            self.order[i] = r
        for i in range(self.rows):
            row = &self.graph[self.order[i], 0]
            for c in range(columns):
                column_of[edges] = c
                edges += row[c]
            self.starts[i + 1] = edges
            for c in range(self.starts[i], edges):
                self.degrees[column_of[c]] += 1
                self.core_degrees[column_of[c]] += self.order[i] < self.core_rows
        for c in range(self.core_columns):
            if self.core_degrees[c] < 2 or self.degrees[c] > self.max_degree:
                return False
        return self.row_degrees[self.order[0]] > 1 and self.core_degrees[columns - self.rows] & 1

    cdef double error_growth(self) noexcept nogil:
        """The largest eigenvalue of the walks that never turn back, where a bit passes on the
        product of the Bhattacharyya parameters of its channel and of its other checks."""
        cdef int i, e, c, step, edges = self.starts[self.rows]
        cdef double total, size, last = 1, before = 1, relief
        for c in range(self.columns):
            self.gains[c] = self.bhattacharyyas[self.kind_of[c]] * (c < self.core_columns)
        for i in range(self.rows):
            relief = self.core_relief
            if self.order[i] >= self.core_rows:
                c = self.core_columns + self.order[i] - self.core_rows
                relief += (1 - relief) * self.bhattacharyyas[self.kind_of[c]]
            self.relief[i] = 1 / relief
            for e in range(self.starts[i], self.starts[i + 1]):
                self.gains[self.column_of[e]] *= relief
                self.errors[e] = self.relief[i]
        for step in range(POWER_STEPS):
            self.sums[:] = 0
            for e in range(edges):
                self.sums[self.column_of[e]] += self.errors[e]
            size = 0
            for i in range(self.rows):
                total, relief = 0, self.relief[i]
                for e in range(self.starts[i], self.starts[i + 1]):
                    c = self.column_of[e]
                    self.errors[e] = self.gains[c] * relief * (self.sums[c] - self.errors[e])
                    total += self.errors[e]
                for e in range(self.starts[i], self.starts[i + 1]):
                    self.errors[e] = relief * (total - self.errors[e])
                size += total
            if step == POWER_STEPS - 5:
                before = size
            last = size
        self.work += POWER_STEPS * edges // 2
        return sqrt(sqrt(last / before)) if before > 0 and last > 0 else 0

    cdef double descend(self, double snr, double step, double tolerance) noexcept nogil:
        """The threshold, from an SNR above it."""
        while self.converges(snr - step):
            snr -= step
            step *= 2
        while step > tolerance:
            step /= 2
            if self.converges(snr - step):
                snr -= step
        return snr

    cdef inline bint converges(self, double snr) noexcept nogil:
        return self.evolve(snr, self.iterations, False) > 0

    cdef int evolve(self, double snr, int iterations, bint with_spread) noexcept nogil:
        """The layered iterations that make the core's bits certain, or 0 if these do not."""
        if snr < 0:
            return 0
        cdef double place = min(snr, self.top_db) / self.step_db
        cdef int low = <int>place, priors = self.tables.shape[1], kinds = self.tables.shape[2]
        cdef int iteration, c, size = priors * kinds * SIZE
        cdef int stride = max(self.iterations // STAGES, 1)
        cdef float worst, doubt, left, before = 1e30
        cdef const float *channel = &self.at_snr[0, 0, 0, 0]
        for c in range(1 + with_spread):
            blend(&self.tables[low + c, 0, 0, 0], size, place - low, &self.at_snr[c, 0, 0, 0])
            self.work += size // 16
        self.messages[: self.starts[self.rows]] = 0
        self.totals[:] = 0
        self.spread_sum = self.spread_weight = 0
        for iteration in range(iterations):
            if priors > 1:
                channel = self.detect(with_spread and iteration % stride == 0)
            self.iterate(channel)
            if with_spread and iteration % stride == 0:
                self.add_stage(channel, channel + kinds * SIZE, iteration // stride)
            worst = left = 0
            for c in range(self.core_columns):
                doubt = look_up(channel + self.kind_of[c] * SIZE, self.totals[c])
                worst = max(worst, doubt)
                left += doubt
            if worst < GOAL:
                return iteration + 1
            if left > STALLED * before:
                return 0
            before = left
        return 0

    cdef const float *detect(self, bint with_step) noexcept nogil:
        """The tables for what the decoder now tells the detector."""
        cdef int c, low, last = self.tables.shape[1] - 1, size = self.tables.shape[2] * SIZE
        cdef double told = 0, sent = 0, place
        for c in range(self.columns):
            sent += self.sent[self.kind_of[c]]
            told += self.sent[self.kind_of[c]] * look_up(&self.information[0], self.totals[c])
        place = min(max(told / sent - self.lag, 0), 0.9999) * last
        low = <int>place
        for c in range(1 + with_step):
            blend(&self.at_snr[c, low, 0, 0], size, place - low, &self.at_prior[c, 0, 0])
        self.work += size // 16 + self.columns
        return &self.at_prior[0, 0, 0]

    cdef inline double mean_spread(self) noexcept nogil:
        return self.spread_sum / self.spread_weight if self.spread_weight > 0 else 1

    cdef void add_stage(self, const float *channel, const float *better, int stage) noexcept nogil:
        """How much the decoder's progress varies at this stage, over how it grows with the SNR.

        A message counts by how fast the one against it has changed since the last stage, which is
        the slow mode's left eigenvector. For the variance, entropies are taken for erasures.
        """
        cdef int i, e, c, table, edges = self.starts[self.rows]
        cdef const float *information = &self.information[0]
        cdef double *x = &self.to_checks[stage & 1, 0]
        cdef double *y = &self.to_bits[stage & 1, 0]
        cdef const double *last_x = &self.to_checks[~stage & 1, 0]
        cdef const double *last_y = &self.to_bits[~stage & 1, 0]
        cdef double slope = 0, variance = 0, bits = 0, own
        cdef float others
        self.work += 3 * edges
        for c in range(self.columns):
            table = self.kind_of[c] * SIZE
            start_node(&self.moments[c, 0], look_up(information, channel[table]))
            if c < self.core_columns:
                bits += self.size * look_up(information, look_up(channel + table, self.totals[c]))
        for e in range(edges):
            c = self.column_of[e]
            others, table = self.totals[c] - self.messages[e], self.kind_of[c] * SIZE
            x[e] = min(look_up(information, look_up(channel + table, others)), 1 - 1e-6)
            y[e] = max(look_up(&self.entropy[0], self.messages[e]), 1e-6)
            own = look_up(information, look_up(better + table, others))
            slope += (last_y[e] - y[e]) * (x[e] - own)
            add_input(&self.moments[c, 0], last_y[e] - y[e], y[e])
        if not stage or slope <= 0:
            return
        for c in range(self.columns):
            variance += node_variance(&self.moments[c, 0])
        for e in range(edges):
            variance -= explained(&self.moments[self.column_of[e], 0], last_y[e] - y[e], y[e])
        for i in range(self.rows):
            start_node(&self.moments[0, 0], 1)
            for e in range(self.starts[i], self.starts[i + 1]):
                add_input(&self.moments[0, 0], last_x[e] - x[e], 1 - x[e])
            variance += node_variance(&self.moments[0, 0])
            for e in range(self.starts[i], self.starts[i + 1]):
                variance -= explained(&self.moments[0, 0], last_x[e] - x[e], 1 - x[e])
        own = bits / (bits + FEW_BITS)
        self.spread_sum += own * sqrt(max(variance, 0) / self.size) * self.step_db / slope
        self.spread_weight += own

    cdef void iterate(self, const float *channel) noexcept nogil:
        cdef int i, j, c, degree
        cdef float total
        cdef float *totals = &self.totals[0]
        cdef float *inputs = &self.inputs[0]
        cdef float *messages = &self.messages[0]
        cdef const int32_t *columns = &self.column_of[0]
        cdef const int32_t *kinds = &self.kind_of[0]
        cdef const float *reciprocal = &self.reciprocal[0]
        for i in range(self.rows):
            total, degree = 0, self.starts[i + 1] - self.starts[i]
            for j in range(degree):
                c = columns[j]
                totals[c] -= messages[j]
                inputs[j] = look_up(channel + kinds[c] * SIZE, totals[c])
                total += inputs[j]
            for j in range(degree):
                messages[j] = look_up(reciprocal, total - inputs[j])
                totals[columns[j]] += messages[j]
            columns += degree
            messages += degree
        self.work += self.starts[self.rows]


cdef inline void blend(const float *pair, int size, float share, float *mixed) noexcept nogil:
    """Between two tables that follow one another."""
    cdef int i
    for i in range(size):
        mixed[i] = pair[i] + share * (pair[size + i] - pair[i])


# A node's output j is the product of its other inputs, each of which is 1 with probability p. The
# variance of F = Σ w_j·output_j follows from Π p, Σ w, Σ w², Σ w/p and Σ w²/p.

cdef inline void start_node(double *moments, double own) noexcept nogil:
    moments[0] = own
    moments[1] = moments[2] = moments[3] = moments[4] = 0


cdef inline void add_input(double *moments, double w, double p) noexcept nogil:
    moments[0] *= p
    moments[1] += w
    moments[2] += w * w
    moments[3] += w / p
    moments[4] += w * (w / p)


cdef inline double node_variance(const double *m) noexcept nogil:
    return m[0] * (m[4] + m[1] * m[1] - m[2] - m[0] * m[3] * m[3])


cdef inline double explained(const double *moments, double w, double p) noexcept nogil:
    """The part of that variance which an input brings along, and which its sender has counted."""
    cdef double inverse = 1 / p, slope = moments[0] * inverse * (moments[3] - w * inverse)
    return slope * slope * p * (1 - p)
