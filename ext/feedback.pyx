"""The filters and the slicer of an equaliser. `lgsim.detection.equalizers` designs them."""

import numpy as np

from lgsim.arrays import aligned_words

from libc.stdint cimport int32_t, int64_t

from kernels cimport DEMAPPED_BITS, SLICER_BLOCK, SLICER_WINDOWS, Kernels, Slicer
from lgsim._ext.vectors cimport kernels_for

MOST_POINTS = 1 << DEMAPPED_BITS


def correlate(stream, const float[::1] taps, Py_ssize_t before, int lanes):
    """out[t] = sum of taps[k] * stream[t + k - before], with silence around the stream."""
    cdef Py_ssize_t count = (len(stream) // 64 + 1) * 64, length = taps.shape[0]
    if not 0 <= before < length:
        raise ValueError("the present must be among the taps")
    padded, result = np.zeros(count + length, np.float32), np.empty(count, np.float32)
    padded[before : before + len(stream)] = stream
    cdef float[::1] given = padded, out = result
    cdef const Kernels *kernels = kernels_for(lanes)
    with nogil:
        kernels.correlate(&given[0], &taps[0], length, &out[0], count)
    return result[: len(stream)]


def slicer_inputs(filtered, const float[:, :, ::1] feedback, const float[:, :, ::1] points,
                  int lanes):
    """A stream less the echoes of the decisions that are made on it.

    `points` are [period, order, dimension]. `feedback` [period, dimension, taps] weighs the samples
    before a symbol, the oldest first.
    """
    cdef Slicer slicer
    slicer.period, slicer.order, slicer.dimension = np.shape(points)
    slicer.taps = feedback.shape[2]
    if (np.shape(feedback)[:2] != (slicer.period, slicer.dimension) or slicer.taps % 4
            or not (slicer.taps and slicer.order and slicer.period and 0 < slicer.dimension <= 2)):
        raise ValueError("expected points, and feedback for each of their dimensions in fours")
    cdef int64_t cycle = slicer.period * slicer.dimension
    # An odd length keeps the lanes out of each other's cache sets.
    cdef int64_t window = cycle * (len(filtered) // (SLICER_WINDOWS * cycle) + 1 | 1)
    work = np.empty((3, SLICER_WINDOWS * window), np.float32)
    work[0, : len(filtered)], work[0, len(filtered) :] = filtered, 0
    cdef float[:, ::1] rows = work
    cdef const Kernels *kernels = kernels_for(lanes)
    cdef int32_t[::1] scratch = aligned_words(kernels.lanes * (slicer.taps + SLICER_BLOCK))
    slicer.filtered, slicer.inputs, slicer.decisions = &rows[0, 0], &rows[1, 0], &rows[2, 0]
    slicer.feedback, slicer.points = &feedback[0, 0, 0], &points[0, 0, 0]
    with nogil:
        kernels.decide(&slicer, window, &scratch[0])
    return work[1, : len(filtered)]


def demap(inputs, points, probabilities, double variance, int lanes):
    """LLRs [bits, samples] of real `points`, listed by label, in white noise."""
    cdef int bits = len(points).bit_length() - 1
    if len(points) != 1 << bits or not 0 < bits <= DEMAPPED_BITS:
        raise ValueError("expected a point for each label")
    cdef Py_ssize_t count = (len(inputs) // 16 + 1) * 16
    cdef float gain = np.sqrt(np.log2(np.e) / (2 * variance))
    table = np.c_[points * gain, -np.log2(np.maximum(probabilities, 1e-30))].astype(np.float32)
    padded, result = np.empty(count, np.float32), np.empty((bits, count), np.float32)
    padded[: len(inputs)], padded[len(inputs) :] = inputs, 0
    cdef const float[::1] given = padded, rows = table.ravel()
    cdef float[:, ::1] out = result
    cdef const Kernels *kernels = kernels_for(lanes)
    with nogil:
        kernels.demap(&given[0], count, gain, &rows[0], bits, &out[0, 0])
    return result[:, : len(inputs)]
