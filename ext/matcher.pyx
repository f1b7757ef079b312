"""Constant-composition matching by arithmetic coding in 64-bit integers.

The words of a composition divide [0, 1) into intervals, in lexical order, with no gaps. Data bits
d name the point 0.d1 (in binary), and map to the word whose interval holds it. Each symbol changes
an interval's width by a relative rounding error below length / 2^61.
"""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint64_t

cdef enum:
    PRECISION = 62
cdef uint64_t WHOLE = (<uint64_t>1) << PRECISION


cdef inline uint64_t _boundary(uint64_t share, uint64_t spare, uint64_t before) noexcept nogil:
    """Where the slots of the first `before` remaining symbols end; `spare` of them are 1 wider."""
    return share * before + min(spare, before)


cdef inline int _point_bit(const uint8_t[::1] data, Py_ssize_t place) noexcept nogil:
    return data[place] & 1 if place < data.shape[0] else place == data.shape[0]


def _counts(composition):
    counts = np.array(composition, np.int64)
    if counts.min() < 0 or len(counts) > 256:
        raise ValueError("a composition has up to 256 counts, none negative")
    return counts


def match(const uint8_t[::1] data, composition):
    """The word of the given composition that stands for `data`."""
    cdef int64_t[::1] counts = _counts(composition)
    cdef Py_ssize_t length = np.sum(counts), place, i, symbol
    result = np.empty(length, np.uint8)
    cdef uint8_t[::1] word = result
    cdef uint64_t width = WHOLE, offset = 0, share, spare, before, low
    with nogil:
        for place in range(PRECISION):
            offset = offset << 1 | _point_bit(data, place)
        place = PRECISION
        for i in range(length):
            share, spare = width // (length - i), width % (length - i)
            symbol, before = 0, 0
            while offset >= _boundary(share, spare, before + counts[symbol]):
                before += counts[symbol]
                symbol += 1
            low = _boundary(share, spare, before)
            width = _boundary(share, spare, before + counts[symbol]) - low
            offset -= low
            counts[symbol] -= 1
            word[i] = symbol
            while width <= WHOLE >> 1:
                width <<= 1
                offset = offset << 1 | _point_bit(data, place)
                place += 1
    return result


cdef inline void _add(uint64_t[::1] limbs, uint64_t value, Py_ssize_t end) noexcept nogil:
    """Add `value` to a big-endian number, with its last bit just before bit `end`."""
    cdef Py_ssize_t limb = (end - 1) >> 6
    cdef int shift = 63 - ((end - 1) & 63)
    cdef uint64_t carry = value >> (64 - shift) if shift else 0
    value <<= shift
    limbs[limb] += value
    carry += limbs[limb] < value
    while carry and limb:
        limb -= 1
        limbs[limb] += carry
        carry = limbs[limb] < carry


def interval_end(const uint8_t[::1] word, composition):
    """The bits of the last point in the interval of `word`, or None for another composition."""
    cdef int64_t[::1] counts = _counts(composition)
    cdef Py_ssize_t length = word.shape[0], end = PRECISION, i, symbol
    if not np.array_equal(np.bincount(word, minlength=counts.shape[0]), counts):
        return None
    # A word has at most 8 bits for each symbol.
    number = np.zeros(length // 8 + 4, np.uint64)
    cdef uint64_t[::1] limbs = number
    cdef uint64_t width = WHOLE, share, spare, before, low
    with nogil:
        for i in range(length):
            share, spare = width // (length - i), width % (length - i)
            before = 0
            for symbol in range(word[i]):
                before += counts[symbol]
            low = _boundary(share, spare, before)
            width = _boundary(share, spare, before + counts[word[i]]) - low
            counts[word[i]] -= 1
            _add(limbs, low, end)
            while width <= WHOLE >> 1:
                width <<= 1
                end += 1
        _add(limbs, width - 1, end)
    return np.unpackbits(number[:end // 64 + 1].astype(">u8").view(np.uint8))
