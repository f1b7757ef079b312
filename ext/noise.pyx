"""The common case of the ziggurat method. `lgsim.channels.noise` holds the rest."""

import numpy as np

from libc.math cimport fabsf
from libc.stdint cimport int32_t

cdef enum:
    LAYER_BITS = 10
    LAYER_MASK = (1 << LAYER_BITS) - 1

LAYERS = 1 << LAYER_BITS


def scale_by_layer(int32_t[::1] words, const float[::1] widths, const float[::1] cores):
    """Turn random words, in place, into floats that are uniform within ±width of a layer.

    The low ten bits of a word pick the layer. Returns the indices of the samples that lie
    outside their layer's core, and those layers.
    """
    if widths.shape[0] != LAYERS or cores.shape[0] != LAYERS:
        raise ValueError("expected a width and a core for each layer")
    outside = np.empty((2, words.shape[0]), np.intp)
    cdef Py_ssize_t[::1] index_of = outside[0], layer_of = outside[1]
    cdef float[::1] samples = np.asarray(words).view(np.float32)
    cdef Py_ssize_t i, found = 0
    cdef int32_t layer
    cdef float uniform
    with nogil:
        for i in range(words.shape[0]):
            layer = words[i] & LAYER_MASK
            # Odd numbers only, so that the two signs mirror each other.
            uniform = (words[i] >> (LAYER_BITS - 1) | 1) * <float>(1.0 / (1 << (32 - LAYER_BITS)))
            samples[i] = uniform * widths[layer]
            if fabsf(uniform) >= cores[layer]:
                index_of[found], layer_of[found] = i, layer
                found += 1
    return outside[0, :found], outside[1, :found]
