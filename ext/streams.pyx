"""Single passes over long streams that numpy would need several for."""

import numpy as np

from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from kernels cimport Kernels
from lgsim._ext.vectors cimport chosen_kernels

cdef extern from *:
    int __builtin_ctzll(unsigned long long) nogil

cdef enum:
    BLOCK = 512


def signed_histogram(const float[::1] llrs, const uint8_t[::1] bits, int bins, float limit):
    """Count (1 - 2 bit) * llr in equal bins from -limit to limit; the outer bins take the rest."""
    if llrs.shape[0] != bits.shape[0] or bins < 1:
        raise ValueError("expected one bit for each LLR, and at least one bin")
    # With two tallies that take turns, a count seldom waits for the one before it.
    counts = np.zeros((2, bins), np.int64)
    cdef int64_t[::1] count = counts[0], other = counts[1]
    cdef const Kernels *kernels = chosen_kernels()
    cdef int32_t places[BLOCK]
    cdef Py_ssize_t i, block, first, size
    with nogil:
        # Finding the bins of a block is vector work; only the counting goes one by one.
        for block in range((llrs.shape[0] + BLOCK - 1) // BLOCK):
            first = block * BLOCK
            size = min(BLOCK, llrs.shape[0] - first)
            kernels.find_bins(&llrs[first], &bits[first], size, bins, bins / (2 * limit), places)
            for i in range(size >> 1):
                count[places[2 * i]] += 1
                other[places[2 * i + 1]] += 1
            count[places[size - 1]] += size & 1
    return counts[0] + counts[1]


def misread(const float[:, :] llrs, const uint8_t[:, :] bits):
    """Where the sign of an LLR is not its bit, packed from the least significant bit of a byte on."""
    cdef Py_ssize_t rows = llrs.shape[0], length = llrs.shape[1], row
    if ((rows, length) != (bits.shape[0], bits.shape[1])
            or length > 1 and (llrs.strides[1], bits.strides[1]) != (4, 1)):
        raise ValueError("expected one bit for each LLR, in contiguous rows")
    result = np.empty((rows, (length + 7) // 8), np.uint8)
    cdef uint8_t[:, ::1] packed = result
    cdef const Kernels *kernels = chosen_kernels()
    with nogil:
        for row in range(rows if length else 0):
            kernels.misread(&llrs[row, 0], &bits[row, 0], length, &packed[row, 0])
    return result


def superpose(const uint8_t[:, ::1] planes, const int32_t[::1] rows, const int32_t[::1] times,
              const float[::1] weights, int period):
    """[steps * period]: each of the `rows` adds its weight for a 0, and takes it off for a 1."""
    if not (len(rows) == len(times) == len(weights)
            and all([0 <= row < planes.shape[0] for row in rows])
            and all([0 <= time < period for time in times])):
        raise ValueError("expected a plane, a time and a weight for each row")
    cdef Py_ssize_t steps = planes.shape[1], block, first, size, k, t
    result = np.empty(steps * period, np.float32)
    cdef float[::1] symbols = result
    cdef const uint8_t *bits
    cdef float *out
    cdef float weight
    cdef const Kernels *kernels = chosen_kernels()
    with nogil:
        for block in range((steps + BLOCK - 1) // BLOCK):
            first = block * BLOCK
            size = min(BLOCK, steps - first)
            memset(&symbols[first * period], 0, size * period * sizeof(float))
            for k in range(rows.shape[0]):
                bits, weight = &planes[rows[k], first], weights[k]
                out = &symbols[first * period + times[k]]
                if period == 1:
                    kernels.add_signs(bits, size, weight, out)
                else:
                    for t in range(size):
                        out[t * period] += weight * <int8_t>(1 - 2 * bits[t])
    return result


def linear_llrs(const float[::1] samples, float slope, float intercept, float limit,
                float[::1] llrs):
    """Set llrs = slope * samples + intercept, within ±limit. Returns whether all are finite."""
    if samples.shape[0] != llrs.shape[0]:
        raise ValueError("expected one LLR for each sample")
    cdef const Kernels *kernels = chosen_kernels()
    cdef bint finite = True
    if samples.shape[0]:
        with nogil:
            finite = kernels.linear_llrs(&samples[0], samples.shape[0], slope, intercept, limit,
                                         &llrs[0])
    return finite


def walk(const int32_t[:, ::1] next_states, const int32_t[::1] inputs, int state):
    """The states that a machine is in before each of its inputs."""
    table, symbols = np.asarray(next_states), np.asarray(inputs)
    if not (0 <= min(state, table.min()) and max(state, table.max()) < table.shape[0]
            and 0 <= symbols.min(initial=0) and symbols.max(initial=0) < table.shape[1]):
        raise ValueError("a state or an input is out of range")
    states = np.empty(inputs.shape[0], np.int32)
    cdef int32_t[::1] visited = states
    cdef Py_ssize_t i
    with nogil:
        for i in range(inputs.shape[0]):
            visited[i] = state
            state = next_states[state, inputs[i]]
    return states


def random_walk(const int32_t[:, ::1] next_states, const double[:, ::1] cumulative,
                const double[::1] uniforms, int state):
    """The branches, as state * fan + choice, of a Markov chain driven by uniform numbers."""
    table = np.asarray(next_states)
    if not (np.shape(cumulative) == table.shape
            and 0 <= min(state, table.min()) and max(state, table.max()) < table.shape[0]):
        raise ValueError("a state is out of range")
    branches = np.empty(uniforms.shape[0], np.int32)
    cdef int32_t[::1] taken = branches
    cdef Py_ssize_t i, option, choice, fan = next_states.shape[1]
    with nogil:
        for i in range(uniforms.shape[0]):
            choice = 0
            for option in range(fan - 1):
                choice += uniforms[i] >= cumulative[state, option]
            taken[i] = state * fan + choice
            state = next_states[state, choice]
    return branches


def convolve(const float[::1] symbols, const float[::1] taps):
    """y[t] = sum of taps[k] * symbols[t - k], as long as `symbols`, with zeros before them."""
    result = np.zeros(symbols.shape[0], np.float32)
    cdef float[::1] out = result
    cdef Py_ssize_t block, k, t, stop, length = symbols.shape[0]
    cdef float tap
    with nogil:
        # Blocks stay in the first-level cache while every tap passes over them.
        for block in range(0, length, 2048):
            stop = min(block + 2048, length)
            for k in range(taps.shape[0]):
                tap = taps[k]
                for t in range(max(block, k), stop):
                    out[t] += tap * symbols[t - k]
    return result


def burst_histogram(const uint8_t[:, ::1] packed, int bins):
    """Count the runs of ones in each row by their length; the last bin takes the longer ones.

    The first bit of a byte is its least significant.
    """
    if bins < 1:
        raise ValueError("expected at least one bin")
    counts = np.zeros(bins, np.int64)
    cdef int64_t[::1] count = counts
    cdef Py_ssize_t row, first, byte, place, start = 0, width = packed.shape[1]
    cdef uint64_t word, edges, carry, inside
    with nogil:
        for row in range(packed.shape[0]):
            carry = inside = 0
            # The zeros past the end close the last run.
            for first in range(0, width + 1, 8):
                word = 0
                if first + 8 <= width:
                    memcpy(&word, &packed[row, first], 8)
                else:
                    for byte in range(width - first):
                        word |= <uint64_t>packed[row, first + byte] << 8 * byte
                edges, carry = word ^ (word << 1 | carry), word >> 63
                while edges:
                    place = 8 * first + __builtin_ctzll(edges)
                    count[min(place - start, bins - 1) if inside else 0] += inside
                    edges, start, inside = edges & edges - 1, place, inside ^ 1
    return counts
