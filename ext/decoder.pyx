"""The iteration loop of the exact LDPC decoder. `lgsim.ldpc.layers` lays the graph out for it."""

import numpy as np

from lgsim.arrays import aligned_words

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.stdlib cimport llabs
from libc.string cimport memcpy, memset

from kernels cimport (LIFT, LIFTED, LLR_CEILING, LLR_UNITS_PER_NAT, RUNS, SCATTERED, WIDEST_LAYER,
                      Kernels, Layers)
from lgsim._ext.vectors cimport kernels_for

UNITS_PER_NAT = LLR_UNITS_PER_NAT
CEILING = LLR_CEILING

cdef enum:
    EDGES_BETWEEN_SIGNALS = 50_000_000
    MOST_LANES = 16
    # Frames in the lanes are faster than scattered beliefs while their messages are in the cache.
    FRAME_SLOTS = 150_000
    WIDE_FRAMES = 48
    WIDE_SLOTS = 12_000


cdef class Graph:
    """A layered graph and a check rule. Holds no state of any frame, so threads can share it."""

    cdef Layers layers
    cdef const int32_t[::1] degrees, bits, broken, places
    cdef bint flooding
    cdef int64_t slots, widest

    def __init__(self, layers, int message_limit, bint flooding, bint min_sum, float scale,
                 float offset):
        self.degrees, self.bits, self.places = layers.degrees, layers.bits, layers.places
        self.broken, self.flooding = np.append(layers.broken, np.int32(0)), flooding
        layout = {"scattered": SCATTERED, "lifted": LIFTED, "runs": RUNS}[layers.layout]
        width, length = layers.width, len(layers.places)
        self.slots = len(layers.bits) * (1 if layout == SCATTERED else LIFT)
        self.widest = width * int(np.max(layers.degrees, initial=1))
        if (width % (4 * LIFT if layout == RUNS else 2 * LIFT) or not 0 < width <= WIDEST_LAYER
                or layout == LIFTED and length % LIFT
                or self.slots != width * np.sum(layers.degrees, dtype=np.int64)):
            raise ValueError("the layers do not match their degrees")
        _require_within(layers.bits, min(LIFT - 1 - len(layers.broken), 0) * (layout == RUNS), length)
        _require_within(layers.broken, 0, length)
        _require_within(layers.places, 0, length - 1)
        self.layers = Layers(length=length, layers=len(layers.degrees), width=width, layout=layout,
                             message_limit=message_limit, min_sum=min_sum, degrees=NULL, bits=NULL,
                             broken=&self.broken[0], scale=scale, offset=offset * LLR_UNITS_PER_NAT)
        if self.slots:
            self.layers.degrees, self.layers.bits = &self.degrees[0], &self.bits[0]

    def new_state(self, frames):
        """Zeroed `messages` and `sums` for `decode`."""
        messages = aligned_words(frames * (self.slots + LIFT)).reshape(frames, -1)
        return messages, np.zeros((frames, self.layers.length), np.int32)

    def decode(self, llrs, int budget, bint early_stop, int patience, int lanes, decisions,
               iterations, converged, extrinsic, messages, sums):
        """Run up to `budget` more iterations on each frame that has not converged.

        A `patience` above 0 gives a frame up when that many iterations add no confidence.
        `extrinsic` may be None. `messages` [frames, slots + LIFT] and `sums` [frames, length]
        carry the frames' state between calls; with None, each frame starts afresh.
        """
        frames, per_bit = len(llrs), (len(llrs), self.layers.length)
        for array, shape in ((llrs, per_bit), (decisions, per_bit), (extrinsic, per_bit),
                             (sums, per_bit), (iterations, (frames,)), (converged, (frames,)),
                             (messages, (frames, self.slots + LIFT))):
            if array is not None and array.shape != shape:
                raise ValueError(f"expected an array of shape {shape}")
        cdef Batch batch = Batch(self, lanes)
        batch.llrs, batch.decisions, batch.extrinsic = llrs, decisions, extrinsic
        batch.iterations, batch.converged, batch.sums = iterations, converged, sums
        batch.soft, batch.resuming = extrinsic is not None, messages is not None
        batch.messages = messages if batch.resuming else self.new_state(1)[0]
        batch.budget, batch.early_stop, batch.patience = budget, early_stop, patience
        lanes = lanes if frames >= WIDE_FRAMES and self.slots <= WIDE_SLOTS else min(lanes, 8)
        if (self.layers.layout == SCATTERED and self.slots <= FRAME_SLOTS and 2 * frames > lanes
                and not (batch.resuming or patience)):
            Lanes(batch, lanes).decode()
        else:
            batch.decode()


cdef class Batch:
    """The frames of one call, decoded one after another."""

    cdef Graph graph
    cdef const Kernels *kernels
    cdef const float[:, ::1] llrs
    cdef float[:, ::1] extrinsic
    cdef uint8_t[:, ::1] decisions
    cdef uint8_t[::1] converged
    cdef int32_t[::1] iterations, scratch, beliefs, previous, channel
    cdef int32_t[:, ::1] messages, sums
    cdef bint soft, resuming, early_stop
    cdef int budget, patience
    cdef int64_t unchecked

    def __init__(self, Graph graph, int lanes):
        # The kernels take two vectors at a time.
        self.graph, self.kernels = graph, kernels_for(min(lanes, graph.layers.width // 2))
        room = (graph.layers.length // LIFT + 2) * LIFT
        self.beliefs, self.previous, self.channel = aligned_words(3 * room).reshape(3, room)
        self.scratch = aligned_words(3 * graph.widest)

    cdef decode(self):
        cdef Py_ssize_t frame
        with nogil:
            for frame in range(self.llrs.shape[0]):
                if not self.converged[frame]:
                    if not self.resuming:
                        memset(&self.messages[0, 0], 0, self.graph.slots * sizeof(int32_t))
                    self.load(frame, &self.beliefs[0], 1)
                    self.finish(frame, 0)

    cdef int finish(self, Py_ssize_t frame, int spent) except -1 nogil:
        """Go on with the frame that `beliefs` holds, after `spent` iterations."""
        cdef const Layers *layers = &self.graph.layers
        cdef int32_t *beliefs = &self.beliefs[0]
        cdef int32_t *read = &self.previous[0] if self.graph.flooding else beliefs
        cdef int64_t confidence = -1, earlier
        cdef bint over
        while True:
            over = spent == self.budget
            if self.patience > 0 and spent % self.patience == 0:
                earlier, confidence = confidence, _confidence(beliefs, layers.length)
                over |= confidence <= earlier
            self.converged[frame] = ((over or self.early_stop)
                                     and self.kernels.satisfied(layers, beliefs))
            if over or self.converged[frame]:
                break
            if self.graph.flooding:
                memcpy(read, beliefs, (layers.length + LIFT) * sizeof(int32_t))
            self.kernels.iterate(layers, read, beliefs,
                                 &self.messages[frame if self.resuming else 0, 0], &self.scratch[0])
            spent += 1
            self.heed_signals(1)
        self.iterations[frame] += spent
        self.unload(frame, beliefs, 1)
        return 0

    cdef int heed_signals(self, int frames) except -1 nogil:
        self.unchecked += frames * (self.graph.slots + 1)
        if self.unchecked > EDGES_BETWEEN_SIGNALS:
            self.unchecked = 0
            with gil:
                PyErr_CheckSignals()
        return 0

    cdef const int32_t *quantized(self, Py_ssize_t frame) noexcept nogil:
        cdef const float *llrs = &self.llrs[frame, 0]
        cdef int32_t *channel = &self.channel[0]
        cdef float value, ceiling = LLR_CEILING
        cdef Py_ssize_t bit, length = self.graph.layers.length
        for bit in range(length):
            value = llrs[bit] * <float>LLR_UNITS_PER_NAT
            value = value if value < ceiling else ceiling
            channel[bit] = <int32_t>(value if value > -ceiling else -ceiling)
        return channel

    cdef void load(self, Py_ssize_t frame, int32_t *beliefs, Py_ssize_t stride) noexcept nogil:
        cdef const int32_t *places = &self.graph.places[0]
        cdef const int32_t *channel = self.quantized(frame)
        cdef const int32_t *sums = &self.sums[frame, 0] if self.resuming else NULL
        cdef Py_ssize_t bit, length = self.graph.layers.length
        for bit in range(length):
            beliefs[places[bit] * stride] = channel[bit] + (sums[bit] if sums else 0)

    cdef void unload(self, Py_ssize_t frame, const int32_t *beliefs,
                     Py_ssize_t stride) noexcept nogil:
        cdef const int32_t *places = &self.graph.places[0]
        cdef uint8_t *decisions = &self.decisions[frame, 0]
        cdef Py_ssize_t bit, length = self.graph.layers.length
        cdef int32_t total
        for bit in range(length):
            decisions[bit] = beliefs[places[bit] * stride] < 0
        if not (self.soft or self.resuming):
            return
        cdef const int32_t *channel = self.quantized(frame)
        for bit in range(length):
            total = beliefs[places[bit] * stride] - channel[bit]
            if self.soft:
                self.extrinsic[frame, bit] = total * <float>(1 / LLR_UNITS_PER_NAT)
            if self.resuming:
                self.sums[frame, bit] = total


cdef class Lanes:
    """A batch with a frame in each lane, which gets the next one as soon as that has ended. The
    last few frames go on alone, since one that fails may take hundreds of iterations more."""

    cdef Batch batch
    cdef const Kernels *kernels
    cdef int32_t[::1] beliefs, previous, messages, scratch, kept
    cdef Py_ssize_t waiting  # the first frame that has had no lane yet
    cdef Py_ssize_t frame[MOST_LANES]
    cdef int spent[MOST_LANES]
    cdef int count
    cdef uint32_t busy

    def __init__(self, Batch batch, int lanes):
        self.batch, self.kernels = batch, kernels_for(lanes)
        lanes, room = self.kernels.lanes, batch.graph.layers.length + 1
        self.beliefs, self.kept = aligned_words(lanes * room), aligned_words(lanes)
        self.previous = aligned_words(lanes * room) if batch.graph.flooding else self.beliefs
        self.messages = aligned_words(lanes * (batch.graph.slots + 1))
        self.scratch = aligned_words(lanes * 3 * batch.graph.widest, np.empty)

    cdef decode(self):
        cdef uint32_t changed = 0
        cdef int lane
        with nogil:
            while True:
                # A new frame may be a codeword already, and then makes room for the next at once.
                self.release(changed)
                while self.release(self.fill()):
                    pass
                if 2 * self.count <= self.kernels.lanes:
                    break
                self.iterate()
                changed = self.busy
            for lane in range(self.kernels.lanes):
                if self.busy >> lane & 1:
                    self.finish_alone(lane)

    cdef uint32_t fill(self) noexcept nogil:
        """Give the free lanes new frames, and return those lanes."""
        cdef uint32_t filled = 0
        cdef int lane
        for lane in range(self.kernels.lanes):
            if not self.busy >> lane & 1 and self.waiting < self.batch.llrs.shape[0]:
                self.frame[lane], self.spent[lane], self.kept[lane] = self.waiting, 0, 0
                self.batch.load(self.waiting, &self.beliefs[lane], self.kernels.lanes)
                filled |= 1 << lane
                self.waiting, self.count = self.waiting + 1, self.count + 1
        self.busy |= filled
        return filled

    cdef bint release(self, uint32_t changed) noexcept nogil:
        """Free those of these lanes whose frames have ended. Returns whether there were any."""
        cdef uint32_t over = 0, watched, solved = 0
        cdef int lane
        for lane in range(self.kernels.lanes):
            over |= changed & (self.spent[lane] == self.batch.budget) << lane
        watched = changed if self.batch.early_stop else over
        if watched:
            solved = watched & ~self.kernels.failing_frames(&self.batch.graph.layers,
                                                            &self.beliefs[0], watched)
        for lane in range(self.kernels.lanes):
            if (over | solved) >> lane & 1:
                self.batch.converged[self.frame[lane]] = solved >> lane & 1
                self.batch.iterations[self.frame[lane]] += self.spent[lane]
                self.batch.unload(self.frame[lane], &self.beliefs[lane], self.kernels.lanes)
                self.count -= 1
        self.busy &= ~(over | solved)
        return over | solved != 0

    cdef int iterate(self) except -1 nogil:
        cdef int lane
        if self.batch.graph.flooding:
            memcpy(&self.previous[0], &self.beliefs[0], self.beliefs.shape[0] * sizeof(int32_t))
        self.kernels.iterate_frames(&self.batch.graph.layers, &self.previous[0], &self.beliefs[0],
                                    &self.messages[0], &self.kept[0], &self.scratch[0])
        for lane in range(self.kernels.lanes):
            self.kept[lane] = -1
            self.spent[lane] += self.busy >> lane & 1
        return self.batch.heed_signals(self.kernels.lanes)

    cdef int finish_alone(self, int lane) except -1 nogil:
        cdef Py_ssize_t i, lanes = self.kernels.lanes
        cdef int32_t *beliefs = &self.batch.beliefs[0]
        cdef int32_t *messages = &self.batch.messages[0, 0]
        cdef int32_t kept = self.kept[lane]
        for i in range(self.batch.graph.layers.length):
            beliefs[i] = self.beliefs[i * lanes + lane]
        for i in range(self.batch.graph.slots):
            messages[i] = self.messages[i * lanes + lane] & kept
        return self.batch.finish(self.frame[lane], self.spent[lane])


cdef int64_t _confidence(const int32_t *beliefs, Py_ssize_t length) noexcept nogil:
    cdef Py_ssize_t bit
    cdef int64_t total = 0
    for bit in range(length):
        total += llabs(beliefs[bit])
    return total


def _require_within(indices, least, most):
    if len(indices) and not least <= indices.min() <= indices.max() <= most:
        raise ValueError("a bit index is out of range")
