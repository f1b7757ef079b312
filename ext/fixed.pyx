"""The iteration loop of the fixed-point LDPC decoder. Each lane of a vector holds one frame, and
gets the next one as soon as that has ended. `lgsim.ldpc.fixed_point` sets it up."""

import numpy as np

from lgsim.arrays import aligned_words

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport abs
from libc.string cimport memcpy, memset

from kernels cimport BLOCK, FIXED_LOOKAHEAD, Kernels, Rows
from lgsim._ext.vectors cimport kernels_for

ctypedef fused Item:
    int8_t
    int16_t

cdef enum:
    MOST_LANES = 64
    EDGES_BETWEEN_SIGNALS = 5_000_000
    # AVX-512 is faster only if its twice as many frames exist, and stay in the cache.
    WIDE_FRAMES = 128
    WIDE_VECTORS = 12_000


cdef class Graph:
    """A matrix, a check rule and a number format. Threads can share it."""

    cdef Rows rows
    cdef const int32_t[::1] degrees, bits
    cdef Py_ssize_t length, edges, blocks
    cdef bint flooding, narrow
    cdef float step, per_nat

    def __init__(self, degrees, bits, Py_ssize_t length, bint flooding, bint min_sum, double step,
                 int message_limit, int belief_limit, int scale, int offset, int fine_bits,
                 int reach, int slope):
        """`bits` lists the bits of one check after another. The other numbers are as in `Rows`."""
        if np.sum(degrees) != len(bits) or np.min(degrees, initial=1) < 1:
            raise ValueError("the checks do not match their degrees")
        if not 0 <= np.min(bits, initial=0) <= np.max(bits, initial=0) < length:
            raise ValueError("a bit index is out of range")
        if not (0 <= fine_bits < 14 and 0 < message_limit << fine_bits < 1 << 14):
            raise ValueError("the messages do not fit 16 bits")
        self.degrees = np.append(degrees, 1).astype(np.int32)
        self.bits = np.append(bits, np.zeros(FIXED_LOOKAHEAD)).astype(np.int32)
        self.length, self.edges, self.flooding = length, len(bits), flooding
        self.blocks = (length + BLOCK - 1) // BLOCK
        self.step, self.per_nat = step, 1 / step
        # The change of a message must fit the lanes too.
        self.narrow = min_sum and belief_limit == 127 and message_limit < 64
        self.rows = Rows(checks=len(degrees), degrees=&self.degrees[0], bits=&self.bits[0],
                         min_sum=min_sum, message_limit=message_limit, belief_limit=belief_limit,
                         scale=scale, offset=min(offset, message_limit), fine_bits=fine_bits,
                         reach=reach, slope=slope)

    def new_state(self, frames):
        """Zeroed `messages` and `sums` for `decode`."""
        return np.zeros((frames, self.edges), np.int16), np.zeros((frames, self.length), np.int32)

    def decode(self, llrs, int budget, bint early_stop, int patience, int lanes, decisions,
               iterations, converged, extrinsic, messages, sums):
        """As in the exact decoder."""
        frames, per_bit = len(llrs), (len(llrs), self.length)
        for array, shape in ((llrs, per_bit), (decisions, per_bit), (extrinsic, per_bit),
                             (sums, per_bit), (iterations, (frames,)), (converged, (frames,)),
                             (messages, (frames, self.edges))):
            if array is not None and array.shape != shape:
                raise ValueError(f"expected an array of shape {shape}")
        if frames < WIDE_FRAMES or self.edges + self.length > WIDE_VECTORS:
            lanes = min(lanes, 8)
        cdef Batch batch = Batch(self, lanes)
        batch.llrs, batch.decisions, batch.extrinsic = llrs, decisions, extrinsic
        batch.iterations, batch.converged = iterations, converged
        batch.stored, batch.sums, batch.resuming = messages, sums, messages is not None
        batch.soft, batch.frames = extrinsic is not None, frames
        batch.budget, batch.early_stop, batch.patience = budget, early_stop, patience
        with nogil:
            if self.narrow:
                _run(batch, <int8_t *>batch.beliefs)
            else:
                _run(batch, <int16_t *>batch.beliefs)


cdef class Batch:
    """The frames of one call, and the lanes that they pass through."""

    cdef Graph graph
    cdef const Kernels *kernels
    cdef const float[:, ::1] llrs
    cdef float[:, ::1] extrinsic
    cdef uint8_t[:, ::1] decisions
    cdef uint8_t[::1] converged
    cdef int32_t[::1] iterations, memory
    cdef int16_t[:, ::1] stored
    cdef int32_t[:, ::1] sums
    cdef bint resuming, soft, early_stop
    cdef int budget, patience, lanes
    cdef Py_ssize_t frames, waiting  # the first frame that has had no lane yet
    cdef int32_t *beliefs
    cdef int32_t *previous
    cdef int32_t *messages
    cdef int32_t *kept
    cdef int32_t *scratch
    cdef int32_t *staged  # [lanes][BLOCK]
    cdef Py_ssize_t frame[MOST_LANES]
    cdef int spent[MOST_LANES]
    cdef int64_t confidence[MOST_LANES]

    def __init__(self, Graph graph, int lanes):
        self.graph, self.kernels = graph, kernels_for(lanes)
        cdef Py_ssize_t words = self.kernels.lanes  # in a vector
        cdef Py_ssize_t second = graph.length if graph.flooding else 0
        self.lanes = words * (4 if graph.narrow else 2)
        vectors = graph.length + second + graph.edges + 1 + BLOCK + 4 * int(np.max(graph.degrees))
        self.memory = aligned_words(words * (vectors + FIXED_LOOKAHEAD))
        self.beliefs = &self.memory[0]
        self.previous = self.beliefs + words * second
        self.messages = self.previous + words * graph.length
        self.kept = self.messages + words * graph.edges
        self.staged = self.kept + words
        self.scratch = self.staged + words * BLOCK


cdef int _run(Batch batch, Item *beliefs) except -1 nogil:
    cdef const Rows *rows = &batch.graph.rows
    cdef int size = sizeof(Item) - 1, lane
    cdef Py_ssize_t vector_bytes = batch.lanes * sizeof(Item), unchecked = 0
    cdef uint64_t busy = 0, changed = 0, ended
    while True:
        # A new frame may be a codeword already, and then makes room for the next at once.
        while True:
            changed |= _fill(batch, beliefs, busy)
            busy |= changed
            ended = _ended(batch, beliefs, changed)
            changed = 0
            if not ended:
                break
            _unload(batch, beliefs, ended)
            busy &= ~ended
        if not busy:
            return 0
        if batch.graph.flooding:
            memcpy(batch.previous, beliefs, batch.graph.length * vector_bytes)
        batch.kernels.iterate_rows[size](rows, batch.previous, beliefs, batch.messages, batch.kept,
                                         batch.scratch)
        memset(batch.kept, -1, vector_bytes)
        for lane in range(batch.lanes):
            batch.spent[lane] += busy >> lane & 1
        changed = busy
        unchecked += batch.graph.edges + 1
        if unchecked > EDGES_BETWEEN_SIGNALS:
            unchecked = 0
            with gil:
                PyErr_CheckSignals()


cdef uint64_t _fill(Batch batch, Item *beliefs, uint64_t busy) noexcept nogil:
    """Give the free lanes new frames, and return those lanes."""
    cdef uint64_t filled = 0
    cdef Py_ssize_t edge, block, lanes = batch.lanes
    cdef int lane
    for lane in range(lanes):
        while batch.waiting < batch.frames and batch.converged[batch.waiting]:
            batch.waiting += 1
        if busy >> lane & 1 or batch.waiting == batch.frames:
            continue
        filled |= <uint64_t>1 << lane
        batch.frame[lane], batch.spent[lane], batch.confidence[lane] = batch.waiting, 0, -1
        (<Item *>batch.kept)[lane] = -batch.resuming
        for edge in range(batch.graph.edges if batch.resuming else 0):
            (<Item *>batch.messages)[edge * lanes + lane] = <Item>batch.stored[batch.waiting, edge]
        batch.waiting += 1
    for block in range(batch.graph.blocks if filled else 0):
        _load_block(batch, beliefs, filled, block * BLOCK)
    return filled


cdef Py_ssize_t _quantize(Batch batch, Py_ssize_t frame, Py_ssize_t first,
                          int32_t *channel) noexcept nogil:
    """A block of LLRs in steps. Returns their number."""
    cdef Py_ssize_t count = min(BLOCK, batch.graph.length - first)
    batch.kernels.quantize(&batch.llrs[frame, first], count, batch.graph.per_nat,
                           batch.graph.rows.message_limit, channel)
    return count


cdef void _load_block(Batch batch, Item *beliefs, uint64_t filled, Py_ssize_t first) noexcept nogil:
    cdef int32_t start[BLOCK]
    cdef int32_t limit = batch.graph.rows.belief_limit
    cdef Item *staged = <Item *>batch.staged
    cdef Py_ssize_t bit, count = 0, lanes = batch.lanes, frame
    cdef int lane
    for lane in range(lanes):
        if filled >> lane & 1:
            frame = batch.frame[lane]
            count = _quantize(batch, frame, first, start)
            for bit in range(count if batch.resuming else 0):
                start[bit] = max(min(start[bit] + batch.sums[frame, first + bit], limit), ~limit)
            for bit in range(count):
                staged[lane * BLOCK + bit] = <Item>start[bit]
    batch.kernels.into_lanes[sizeof(Item) - 1](staged, filled, count, beliefs + first * lanes)


cdef uint64_t _ended(Batch batch, const Item *beliefs, uint64_t changed) noexcept nogil:
    """Those of these lanes whose frames have converged or are given up. It records which."""
    cdef uint64_t over = 0, watched, solved
    cdef int lane
    for lane in range(batch.lanes):
        if changed >> lane & 1:
            if batch.spent[lane] == batch.budget or _has_stalled(batch, beliefs, lane):
                over |= <uint64_t>1 << lane
    watched = changed if batch.early_stop else over
    solved = watched & ~batch.kernels.failing[sizeof(Item) - 1](&batch.graph.rows, beliefs, watched)
    for lane in range(batch.lanes):
        if (over | solved) >> lane & 1:
            batch.converged[batch.frame[lane]] = solved >> lane & 1
            batch.iterations[batch.frame[lane]] += batch.spent[lane]
    return over | solved


cdef bint _has_stalled(Batch batch, const Item *beliefs, int lane) noexcept nogil:
    cdef int64_t earlier = batch.confidence[lane], total = 0
    cdef Py_ssize_t bit
    if batch.patience <= 0 or batch.spent[lane] % batch.patience:
        return False
    for bit in range(batch.graph.length):
        total += abs(beliefs[bit * batch.lanes + lane])
    batch.confidence[lane] = total
    return total <= earlier


cdef void _unload(Batch batch, const Item *beliefs, uint64_t ended) noexcept nogil:
    cdef Py_ssize_t edge, block, lanes = batch.lanes
    cdef Item *staged = <Item *>batch.staged
    cdef int lane
    for block in range(batch.graph.blocks):
        batch.kernels.out_of_lanes[sizeof(Item) - 1](
            beliefs + block * BLOCK * lanes, ended, min(BLOCK, batch.graph.length - block * BLOCK),
            staged)
        for lane in range(lanes):
            if ended >> lane & 1:
                _unload_block(batch, staged + lane * BLOCK, batch.frame[lane], block * BLOCK)
    for lane in range(lanes if batch.resuming else 0):
        for edge in range(batch.graph.edges if ended >> lane & 1 else 0):
            batch.stored[batch.frame[lane], edge] = (<Item *>batch.messages)[edge * lanes + lane]


cdef void _unload_block(Batch batch, const Item *beliefs, Py_ssize_t frame,
                        Py_ssize_t first) noexcept nogil:
    cdef int32_t channel[BLOCK]
    cdef int32_t total
    cdef Py_ssize_t bit, count = min(BLOCK, batch.graph.length - first)
    cdef uint8_t *decisions = &batch.decisions[frame, first]
    for bit in range(count):
        decisions[bit] = beliefs[bit] < 0
    if not (batch.soft or batch.resuming):
        return
    for bit in range(_quantize(batch, frame, first, channel)):
        total = beliefs[bit] - channel[bit]
        if batch.soft:
            batch.extrinsic[frame, first + bit] = total * batch.graph.step
        if batch.resuming:
            batch.sums[frame, first + bit] = total
