"""The inner loop of density evolution. `lgsim.ldpc.density` explains the representation."""

import numpy as np

from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memcpy, memset

cdef extern from "denormals.h" nogil:
    uint64_t flush_denormals()
    void restore_denormals(uint64_t mode)

cdef enum:
    BINS = 101
    FREQUENCIES = 200

BIN_COUNT = BINS
FREQUENCY_COUNT = FREQUENCIES


cdef class Rules:
    """The node rules on magnitude densities of BINS bins, whose last bin is certainty."""

    cdef const int32_t[:, ::1] lower_bins
    cdef const double[:, ::1] upper_shares, to_spectrum, to_density
    cdef const double[::1] entropies, spectral_entropies

    def __init__(self, lower_bins, upper_shares, to_spectrum, to_density, entropies):
        if not (lower_bins.shape == upper_shares.shape == (BINS, BINS) and len(entropies) == BINS
                and to_spectrum.shape == to_density.shape[::-1] == (BINS, FREQUENCIES)
                and 0 <= lower_bins.min() <= lower_bins.max() < BINS - 1):
            raise ValueError("the tables do not match the grid")
        self.lower_bins, self.upper_shares = lower_bins, upper_shares
        self.to_spectrum, self.to_density, self.entropies = to_spectrum, to_density, entropies
        self.spectral_entropies = to_density @ entropies

    cdef void _check(self, const double *a, const double *b, double *out) noexcept nogil:
        """The density at a check with two inputs. `out` may be one of them."""
        cdef double[BINS] result
        cdef double mass, total, upper
        cdef int i, j, target
        cdef const int32_t *bins
        cdef const double *shares
        memset(result, 0, sizeof(result))
        for i in range(BINS):
            bins, shares = &self.lower_bins[i, 0], &self.upper_shares[i, 0]
            # Against ever stronger partners the result creeps up through a few bins only,
            # so each run is summed in registers.
            target = bins[i]
            total = a[i] * b[i]
            upper = total * shares[i]
            for j in range(i + 1, BINS):
                if bins[j] != target:
                    result[target] += total - upper
                    result[target + 1] += upper
                    target, total, upper = bins[j], 0, 0
                mass = a[i] * b[j] + a[j] * b[i]
                total += mass
                upper += mass * shares[j]
            result[target] += total - upper
            result[target + 1] += upper
        memcpy(out, result, sizeof(result))

    cdef void _check_outputs(self, const double *incoming, const int32_t[::1] degrees,
                             double *outputs) noexcept nogil:
        """The output density for each of the ascending check degrees, by repeated squaring."""
        cdef double[32][BINS] squares
        cdef double[BINS] running
        cdef int index, power, missing, known = 1, inputs = 0
        memcpy(squares[0], incoming, sizeof(running))
        memset(running, 0, sizeof(running))
        running[BINS - 1] = 1
        for index in range(degrees.shape[0]):
            missing, power = degrees[index] - 1 - inputs, 0
            while missing > 0:
                if power == known:
                    self._check(squares[power - 1], squares[power - 1], squares[power])
                    known += 1
                if missing & 1:
                    if inputs:
                        self._check(running, squares[power], running)
                    else:
                        memcpy(running, squares[power], sizeof(running))
                    inputs += 1 << power
                missing, power = missing >> 1, power + 1
            memcpy(outputs + index * BINS, running, sizeof(running))

    def check_outputs(self, const double[:, ::1] densities, const int32_t[::1] degrees):
        """[densities, degrees, BINS]: what checks of each ascending degree make of each density."""
        if densities.shape[1] != BINS:
            raise ValueError("the densities do not match the grid")
        result = np.empty((densities.shape[0], degrees.shape[0], BINS))
        cdef double[:, :, ::1] out = result
        cdef Py_ssize_t index
        with nogil:
            for index in range(densities.shape[0]):
                self._check_outputs(&densities[index, 0], degrees, &out[index, 0, 0])
        return result

    def evolve(self, const int32_t[::1] bit_degrees, const double[:, ::1] bit_edges,
               const int32_t[::1] check_degrees, const double[::1] check_edges,
               const double[:, :, ::1] channel, double lag, double goal, double least_progress,
               bint force, double[:, ::1] trajectory):
        """Fill `trajectory` with bit-to-check densities until their entropy is below `goal`.

        `bit_edges` [classes, degrees] and `check_edges` are edge fractions of ascending degrees.
        `channel` [priors, classes, FREQUENCIES] holds the detector's output at equally spaced prior
        information from 0 to 1, and the detector sees `lag` less than the decoder has. An
        iteration that lowers the entropy by less than the fraction `least_progress` ends the run,
        or with `force` is helped along. Returns the number of densities, and whether it got there.
        """
        cdef Py_ssize_t classes = bit_edges.shape[0], count = 0, i, k
        if not (channel.shape[1] == classes and channel.shape[2] == FREQUENCIES
                and bit_edges.shape[1] == bit_degrees.shape[0] and trajectory.shape[1] == BINS
                and check_edges.shape[0] == check_degrees.shape[0]):
            raise ValueError("the shapes do not agree")
        cdef double[::1] nodes = np.sum(bit_edges, axis=0) / np.asarray(bit_degrees)
        nodes = np.asarray(nodes) / np.sum(nodes)
        cdef double[:, ::1] outputs = np.empty((check_degrees.shape[0], BINS))
        cdef double[:, ::1] sums = np.empty((classes, FREQUENCIES))
        cdef double[BINS] from_checks
        cdef double *state
        cdef double information, entropy = 1, previous = 2, kept
        cdef uint64_t mode
        with nogil:
            mode = flush_denormals()
            memset(from_checks, 0, sizeof(from_checks))
            from_checks[0] = 1
            while count < trajectory.shape[0] and entropy > goal:
                state = &trajectory[count, 0]
                information = self._sum_messages(from_checks, bit_degrees, bit_edges, nodes, sums)
                entropy = self._add_channel(sums, channel, information - lag, state)
                if entropy > previous * (1 - least_progress):
                    if not force:
                        break
                    kept = previous * (1 - least_progress) / entropy
                    for k in range(BINS):
                        state[k] *= kept
                    state[BINS - 1] += 1 - kept
                    entropy *= kept
                previous = entropy
                count += 1
                self._check_outputs(state, check_degrees, &outputs[0, 0])
                memset(from_checks, 0, sizeof(from_checks))
                for i in range(check_degrees.shape[0]):
                    for k in range(BINS):
                        from_checks[k] += check_edges[i] * outputs[i, k]
            restore_denormals(mode)
        return count, entropy <= goal

    cdef double _sum_messages(self, const double *from_checks, const int32_t[::1] degrees,
                              const double[:, ::1] edges, const double[::1] nodes,
                              double[:, ::1] sums) noexcept nogil:
        """Each class's spectrum of summed check messages; returns the information in them all."""
        cdef double[FREQUENCIES] spectrum, power, whole
        cdef Py_ssize_t index, group, k, f
        cdef int exponent = 0
        cdef double weight, entropy = 0
        for f in range(FREQUENCIES):
            spectrum[f], power[f], whole[f] = 0, 1, 0
        for k in range(BINS):
            for f in range(FREQUENCIES):
                spectrum[f] += from_checks[k] * self.to_spectrum[k, f]
        memset(&sums[0, 0], 0, sums.shape[0] * sizeof(spectrum))
        for index in range(degrees.shape[0]):
            while exponent < degrees[index] - 1:
                for f in range(FREQUENCIES):
                    power[f] *= spectrum[f]
                exponent += 1
            for group in range(edges.shape[0]):
                weight = edges[group, index]
                for f in range(FREQUENCIES):
                    sums[group, f] += weight * power[f]
            weight = nodes[index]
            for f in range(FREQUENCIES):
                whole[f] += weight * power[f]
        for f in range(FREQUENCIES):
            entropy += whole[f] * spectrum[f] * self.spectral_entropies[f]
        return 1 - entropy

    cdef double _add_channel(self, const double[:, ::1] sums, const double[:, :, ::1] channel,
                             double information, double *state) noexcept nogil:
        """The bit-to-check density, into `state`; returns its entropy."""
        cdef Py_ssize_t last = channel.shape[0] - 1, group, f, k
        cdef double place = min(max(information, 0), 1) * last
        cdef Py_ssize_t below = <Py_ssize_t>place, above = min(below + 1, last)
        cdef double share = place - below, value, total = 0, entropy = 0
        cdef double[BINS] density
        memset(density, 0, sizeof(density))
        for f in range(FREQUENCIES):
            value = 0
            for group in range(sums.shape[0]):
                value += sums[group, f] * ((1 - share) * channel[below, group, f]
                                           + share * channel[above, group, f])
            for k in range(BINS):
                density[k] += value * self.to_density[f, k]
        for k in range(BINS - 1):
            state[k] = max(density[k], 0)
            total += state[k]
        # Rounding can leave a hair too much mass, which repeated squaring would inflate.
        state[BINS - 1] = max(1 - total, 0)
        for k in range(BINS - 1):
            state[k] /= max(total, 1)
            entropy += state[k] * self.entropies[k]
        return entropy
