"""The iteration loop of the LDPC decoder. `lgsim.ldpc.decoder` lays the graph out for it."""

import numpy as np

from lgsim.arrays import aligned_words

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdlib cimport llabs
from libc.string cimport memcpy, memset

from kernels cimport (LIFT, LLR_CEILING, LLR_UNITS_PER_NAT, WIDEST_LAYER, Kernels, Layers,
                      kernels_for, most_lanes)

UNITS_PER_NAT = LLR_UNITS_PER_NAT
CEILING = LLR_CEILING

cdef int64_t EDGES_BETWEEN_SIGNALS = 50_000_000


def supported_lanes():
    return most_lanes()


cdef class Graph:
    """A layered graph and a check rule. Holds no state of any frame, so threads can share it."""

    cdef Layers layers
    cdef const int32_t[::1] degrees, bits, places
    cdef bint flooding
    cdef readonly int64_t slots

    def __init__(self, const int32_t[::1] degrees, const int32_t[::1] bits,
                 const int32_t[::1] places, int width, bint lifted, int message_limit,
                 bint flooding, bint min_sum, float scale, float offset):
        """`places[i]` is where code bit i lives among the beliefs, and `bits` holds such places."""
        self.degrees, self.bits, self.places, self.flooding = degrees, bits, places, flooding
        self.slots = bits.shape[0] * (LIFT if lifted else 1)
        if (width % (2 * LIFT) or not 0 < width <= WIDEST_LAYER or lifted and places.shape[0] % LIFT
                or self.slots != width * np.sum(degrees, dtype=np.int64)):
            raise ValueError("the layers do not match their degrees")
        for indices in (np.asarray(bits), np.asarray(places)):
            if indices.size and not 0 <= indices.min() <= indices.max() <= places.shape[0]:
                raise ValueError("a bit index is out of range")
        self.layers.length = places.shape[0]
        self.layers.layers = degrees.shape[0]
        self.layers.width = width
        self.layers.lifted = lifted
        self.layers.degrees = &degrees[0] if self.slots else NULL
        self.layers.bits = &bits[0] if self.slots else NULL
        self.layers.message_limit = message_limit
        self.layers.min_sum = min_sum
        self.layers.scale = scale
        self.layers.offset = offset * LLR_UNITS_PER_NAT

    def new_state(self, frames):
        """Zeroed `messages` and `sums` for `decode`."""
        messages = aligned_words(frames * (self.slots + LIFT)).reshape(frames, -1)
        return messages, np.zeros((frames, self.layers.length), np.int32)

    def decode(self, const float[:, ::1] llrs, int budget, bint early_stop, int patience,
               int lanes, uint8_t[:, ::1] decisions, int32_t[::1] iterations,
               uint8_t[::1] converged, float[:, ::1] extrinsic, int32_t[:, ::1] messages,
               int32_t[:, ::1] sums):
        """Run up to `budget` more iterations on each frame that has not converged.

        A `patience` above 0 gives a frame up when that many iterations add no confidence.
        `extrinsic` may be None. `messages` [frames, slots + LIFT] and `sums` [frames, length]
        carry the frames' state between calls; with None, each frame starts afresh.
        """
        cdef Py_ssize_t frame, frames = llrs.shape[0], length = self.layers.length
        cdef bint resuming = messages is not None
        _require(decisions, frames, length)
        _require(llrs, frames, length)
        _require(iterations, frames)
        _require(converged, frames)
        if extrinsic is not None:
            _require(extrinsic, frames, length)
        if resuming:
            _require(messages, frames, self.slots + LIFT)
            _require(sums, frames, length)
        else:
            messages = aligned_words(self.slots + LIFT).reshape(1, -1)
        room = (length // LIFT + 2) * LIFT
        largest = self.layers.width * int(np.max(self.degrees, initial=1))
        cdef int32_t[::1] scratch = aligned_words(3 * largest)
        cdef int32_t[:, ::1] work = aligned_words(3 * room).reshape(3, room)
        cdef int32_t *beliefs = &work[0, 0]
        cdef int32_t *channel = &work[1, 0]
        cdef int32_t *state
        # The kernels take two vectors at a time.
        cdef const Kernels *kernels = kernels_for(min(lanes, 8 if self.layers.width % 32 else 16))
        cdef int64_t unchecked = 0, confidence, earlier
        cdef int spent
        with nogil:
            for frame in range(frames):
                if converged[frame]:
                    continue
                state = &messages[frame if resuming else 0, 0]
                if not resuming:
                    memset(state, 0, self.slots * sizeof(int32_t))
                _quantize(&llrs[frame, 0], channel, length)
                self._load(channel, &sums[frame, 0] if resuming else NULL, beliefs)
                confidence = -1
                for spent in range(budget + 1):
                    if early_stop or spent == budget:
                        converged[frame] = kernels.satisfied(&self.layers, beliefs)
                    if converged[frame] or spent == budget:
                        break
                    if patience > 0 and spent % patience == 0:
                        earlier, confidence = confidence, _confidence(beliefs, length)
                        if confidence <= earlier:
                            converged[frame] = kernels.satisfied(&self.layers, beliefs)
                            break
                    if self.flooding:
                        memcpy(&work[2, 0], beliefs, (length + LIFT) * sizeof(int32_t))
                    kernels.iterate(&self.layers, &work[2, 0] if self.flooding else beliefs,
                                    beliefs, state, &scratch[0])
                    iterations[frame] += 1
                    unchecked += self.slots
                    if unchecked > EDGES_BETWEEN_SIGNALS:
                        unchecked = 0
                        with gil:
                            PyErr_CheckSignals()
                self._unload(beliefs, channel, &decisions[frame, 0],
                             &extrinsic[frame, 0] if extrinsic is not None else NULL,
                             &sums[frame, 0] if resuming else NULL)

    cdef void _load(self, const int32_t *channel, const int32_t *sums,
                    int32_t *beliefs) noexcept nogil:
        cdef Py_ssize_t bit
        cdef const int32_t *places = &self.places[0]
        for bit in range(self.layers.length):
            beliefs[places[bit]] = channel[bit] + (sums[bit] if sums else 0)

    cdef void _unload(self, const int32_t *beliefs, const int32_t *channel, uint8_t *decisions,
                      float *extrinsic, int32_t *sums) noexcept nogil:
        cdef Py_ssize_t bit
        cdef const int32_t *places = &self.places[0]
        cdef int32_t belief
        for bit in range(self.layers.length):
            belief = beliefs[places[bit]]
            decisions[bit] = belief < 0
            if extrinsic:
                extrinsic[bit] = (belief - channel[bit]) * <float>(1 / LLR_UNITS_PER_NAT)
            if sums:
                sums[bit] = belief - channel[bit]


cdef void _quantize(const float *llrs, int32_t *channel, Py_ssize_t length) noexcept nogil:
    cdef Py_ssize_t bit
    cdef float value, ceiling = LLR_CEILING
    for bit in range(length):
        value = llrs[bit] * <float>LLR_UNITS_PER_NAT
        value = value if value < ceiling else ceiling
        channel[bit] = <int32_t>(value if value > -ceiling else -ceiling)


cdef int64_t _confidence(const int32_t *beliefs, Py_ssize_t length) noexcept nogil:
    cdef Py_ssize_t bit
    cdef int64_t total = 0
    for bit in range(length):
        total += llabs(beliefs[bit])
    return total


def _require(array, *shape):
    if tuple(array.shape)[:len(shape)] != shape:
        raise ValueError(f"expected an array of shape {shape}")
