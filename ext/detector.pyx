"""The window loop of the forward-backward detector. `lgsim.trellis.detector` builds its tables."""

import numpy as np

from lgsim.arrays import aligned_words

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uintptr_t

from kernels cimport (DETECTOR_WORK_ROWS, DIRECT_GAIN, DIRECT_REACH, ROUND_LANES, Detection,
                      Kernels, Products, Section)
from lgsim._ext.vectors cimport kernels_for

LARGEST_DIRECT = DIRECT_REACH

# Windows that disagree where they meet are redone with twice the warm-up, up to this.
cdef int64_t LONGEST_WARM_UP = 4096
cdef int64_t WINDOW_PER_WARM_UP = 12
# Windows shrink to stay in cache where they can, and the warm-up stops growing at the limit.
cdef int64_t CACHE_BYTES = 2 << 20
cdef int64_t LIMIT_BYTES = 1 << 30


cdef class Tables:
    """The sections of a trellis as the kernel reads them. Threads can share one."""

    cdef Detection shape
    cdef uint8_t[::1] storage
    cdef list arrays
    cdef int bits

    def __init__(self, list sections):
        self.arrays = []
        self.storage = np.zeros(len(sections) * sizeof(Section), np.uint8)
        cdef Section *section = <Section *>&self.storage[0]
        self.shape.sections = section
        self.shape.period = len(sections)
        for tables in sections:
            self._fill(section, tables)
            section.first_sample = self.shape.samples
            section.first_symbol = self.shape.symbols
            section.first_bit = self.bits
            self.shape.samples += section.dimension
            self.shape.symbols += section.evidence.rows
            self.bits += section.bits
            self.shape.kept += (section.outputs + section.arrive.rows + section.evidence.rows
                                + section.labels + section.bits)
            self.shape.widest = max(self.shape.widest, section.arrive.rows, section.advance.rows,
                                    section.retreat.rows, section.labels, section.evidence.rows)
            section += 1

    cdef _fill(self, Section *section, tables):
        section.dimension, section.outputs = tables.means.shape
        section.gain, section.log_density = tables.gain, tables.log_density
        section.labels, section.bits = len(tables.label_symbols), tables.bits
        section.means = <const float *>self._keep(tables.means, np.float32)
        section.oldest = tables.oldest
        section.couplings = <const float *>self._keep(tables.couplings, np.float32)
        section.label_weights = <const float *>self._keep(tables.label_weights, np.float32)
        section.label_symbols = <const int32_t *>self._keep(tables.label_symbols, np.int32)
        section.label_bits = <const int32_t *>self._keep(tables.label_bits, np.int32)
        self._fill_products(&section.arrive, tables.arrive)
        self._fill_products(&section.advance, tables.advance)
        self._fill_products(&section.weigh, tables.weigh)
        self._fill_products(&section.retreat, tables.retreat)
        self._fill_products(&section.evidence, tables.evidence)

    cdef _fill_products(self, Products *products, source):
        products.rows, products.count, products.fan = source.rows, len(source.row_of), source.fan
        products.row_of = <const int32_t *>self._keep(source.row_of, np.int32)
        products.terms = <const int32_t *>self._keep(4 * source.terms, np.int32)
        if source.means is not None:
            products.means = <const float *>self._keep(DIRECT_GAIN * source.means, np.float32)

    cdef void *_keep(self, values, dtype) except? NULL:
        array = np.ascontiguousarray(values, dtype)
        self.arrays.append(array)
        return <void *><uintptr_t>array.ctypes.data

    def detect(self, const float[::1] received, list priors, list llrs,
               float[::1] log_likelihoods, float[:, ::1] posteriors, int64_t warm_up, int lanes):
        """Fill the outputs that are not None. `priors` and `llrs` hold an array or None per bit.

        Returns whether all windows came to agree.
        """
        cdef Detection job = self.shape
        job.steps = received.shape[0] // job.samples
        if job.steps == 0:
            return True
        if len(priors) != self.bits or len(llrs) != self.bits:
            raise ValueError("expected one entry for each bit")
        cdef uintptr_t[::1] addresses = np.array(
            [_address(plane, job.steps) for plane in priors + llrs] + [0], np.uintp)
        job.received = &received[0]
        job.priors = <const float **>&addresses[0]
        job.llrs = <float **>&addresses[self.bits]
        job.log_likelihoods = <float *><uintptr_t>_address(log_likelihoods, job.steps)
        if posteriors is not None:
            if posteriors.shape[0] != job.steps or posteriors.shape[1] != job.symbols:
                raise ValueError("the posteriors have the wrong shape")
            job.posteriors = &posteriors[0, 0]
        job.backward = posteriors is not None or any(plane is not None for plane in llrs)
        return _run(&job, lanes, warm_up)


cdef uintptr_t _address(const float[::1] plane, int64_t steps) except? 0:
    if plane is None:
        return 0
    if plane.shape[0] != steps:
        raise ValueError(f"expected {steps} values, one for each step")
    return <uintptr_t>&plane[0]


cdef bint _run(const Detection *job, int lanes, int64_t warm_up) except -1:
    """Detect the stream in rounds of one window for each lane.

    A round of AVX-512 stands for two of AVX2, with the same windows and so the same results. If
    its seams disagree, AVX2 takes that round again and decides on the warm-up. A round that
    disagrees with one of a shorter warm-up before it has that one redone too.
    """
    cdef const Kernels *narrow = kernels_for(min(lanes, ROUND_LANES))
    cdef const Kernels *wide = kernels_for(lanes)
    cdef const Kernels *kernels
    cdef int64_t first = 0, window, words, step_bytes = job.kept * 4 * narrow.lanes
    cdef int32_t[::1] scratch = None
    cdef bint agreed = False, exact = True, cached
    cdef uint32_t disputed
    # For each round: its first step and warm-up, and the alpha and beta with which the one before
    # it ended. Only the last has windows shorter than four warm-ups.
    cdef Py_ssize_t done = 0, rounds = job.steps // (narrow.lanes * max(4 * warm_up, 1)) + 2
    cdef int64_t[:, ::1] history = np.empty((rounds, 2), np.int64)
    cdef float[:, ::1] ends = np.empty((rounds, 2 * job.sections[0].retreat.rows), np.float32)
    ends[0, :] = 0
    while first < job.steps:
        window = min(max(WINDOW_PER_WARM_UP * warm_up, 256), CACHE_BYTES // step_bytes)
        cached = window >= 4 * warm_up
        # An odd length keeps the lanes' reads and writes out of each other's cache sets.
        window = max(window, 4 * warm_up) | 1
        window = min(window, (job.steps - first + narrow.lanes - 1) // narrow.lanes)
        kernels = wide if agreed and cached and first + window * wide.lanes <= job.steps else narrow
        words = kernels.lanes * (DETECTOR_WORK_ROWS * job.widest
                                 + (window + warm_up if job.backward else 1) * job.kept)
        if scratch is None or words > scratch.shape[0]:
            scratch = aligned_words(words, np.empty)
        with nogil:
            disputed = kernels.detect_windows(job, first, window, warm_up, &scratch[0],
                                              &ends[done, 0])
        PyErr_CheckSignals()
        agreed = not disputed
        if disputed and kernels != narrow:
            continue
        if disputed & 1 and history[done - 1, 1] < warm_up:
            done -= 1
            first = history[done, 0]
        elif (disputed and 0 < warm_up < min(job.steps, LONGEST_WARM_UP)
              and 10 * warm_up * step_bytes < LIMIT_BYTES):
            warm_up *= 2
        else:
            exact &= agreed
            for _ in range(kernels.lanes // narrow.lanes):
                history[done, 0], history[done, 1] = first, warm_up
                done, first = done + 1, first + window * narrow.lanes
    return exact
