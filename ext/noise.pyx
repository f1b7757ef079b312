"""Random words, and the common case of the ziggurat method. `lgsim.channels.noise` holds the rest."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint64_t

from kernels cimport NOISE_LAYERS, Kernels, Noise
from lgsim._ext.vectors cimport chosen_kernels

cdef extern from *:
    """
    typedef unsigned __int128 wide_t;
    #define PCG_MULTIPLIER ((wide_t)0x2360ed051fc65da4 << 64 | 0x4385df649fccf645)
    """
    ctypedef unsigned long long wide_t
    const wide_t PCG_MULTIPLIER

LAYERS = NOISE_LAYERS


def pcg64_words(generator, Py_ssize_t count):
    """The next words of a `numpy.random.PCG64`, which makes a call for each."""
    result = np.empty(count, np.uint64)
    cdef uint64_t[::1] words = result
    cdef wide_t state, ahead, increment, multiplier = PCG_MULTIPLIER * PCG_MULTIPLIER
    cdef Py_ssize_t pair
    with generator.lock:
        whole = generator.state
        state, increment = _wide(whole["state"]["state"]), _wide(whole["state"]["inc"])
        # The even and the odd states each take two steps at once, so neither waits for the other.
        ahead, increment = state * PCG_MULTIPLIER + increment, increment * (PCG_MULTIPLIER + 1)
        with nogil:
            for pair in range(count >> 1):
                state = state * multiplier + increment
                words[2 * pair], words[2 * pair + 1] = _output(ahead), _output(state)
                ahead = ahead * multiplier + increment
        if count & 1:
            words[count - 1], state = _output(ahead), ahead
        whole["state"]["state"] = int(<uint64_t>(state >> 64)) << 64 | int(<uint64_t>state)
        generator.state = whole
    return result


cdef inline uint64_t _output(wide_t state) noexcept nogil:
    cdef uint64_t folded = <uint64_t>(state >> 64) ^ <uint64_t>state, turn = <uint64_t>(state >> 122)
    return folded >> turn | folded << (-turn & 63)


cdef wide_t _wide(number):
    high, low = divmod(number, 2**64)
    return <wide_t><uint64_t>high << 64 | <uint64_t>low


def scale_by_layer(int32_t[::1] words, const float[:, ::1] layers, float deviation,
                   const float[::1] clean):
    """Turn random words, in place, into floats that are uniform within ±width of a layer, times
    `deviation`, and add `clean` unless that is None.

    The low ten bits of a word pick a row (width, core) of `layers`. Returns the indices of the
    samples that lie outside their layer's core, those layers, and the samples as they were drawn.
    """
    cdef Py_ssize_t count = words.shape[0]
    if (layers.shape[0], layers.shape[1]) != (LAYERS, 2) or clean is not None and len(clean) != count:
        raise ValueError("expected a width and a core for each layer, and a sample for each word")
    outside, points = np.empty((2, count + 1), np.int64), np.empty(count + 1, np.float32)
    cdef int64_t[:, ::1] listed = outside
    cdef float[::1] point_of = points
    cdef Noise noise = Noise(words=NULL, layers=&layers[0, 0], clean=NULL, deviation=deviation,
                             outside=0, index_of=&listed[0, 0], layer_of=&listed[1, 0],
                             point_of=&point_of[0])
    if count:
        noise.words = &words[0]
        if clean is not None:
            noise.clean = &clean[0]
    cdef const Kernels *kernels = chosen_kernels()
    with nogil:
        kernels.scale_by_layer(&noise, count)
    return outside[0, : noise.outside], outside[1, : noise.outside], points[: noise.outside]
