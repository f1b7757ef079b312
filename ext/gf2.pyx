"""Linear algebra over GF(2) for the encoder. A 64-bit word holds one bit of 64 separate vectors.

Index arrays come from a validated `lgsim.ldpc.ParityChecks`.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memset


def triangulate(const int64_t[::1] row_start, const int32_t[::1] row_columns,
                const int64_t[::1] column_start, const int32_t[::1] column_rows,
                const uint8_t[::1] allowed):
    """Greedy approximate triangulation (Richardson and Urbanke), pivoting on allowed columns.

    A column that only one remaining row holds is that row's pivot. When there is none, a row is
    set aside for the gap. Returns each row's pivot (-1 for the gap) and the order of removal.
    """
    cdef Py_ssize_t rows = row_start.shape[0] - 1, columns = column_start.shape[0] - 1
    pivots, order = np.full(rows, -2, np.int32), np.empty(rows, np.int32)
    cdef int32_t[::1] pivot = pivots, removed = order
    cdef int32_t[::1] count = np.diff(column_start).astype(np.int32)
    # Stacks of the columns that came down to one, two and three remaining rows.
    cdef int32_t[:, ::1] stack = np.empty((4, columns), np.int32)
    cdef Py_ssize_t[4] height = [0, 0, 0, 0]
    cdef Py_ssize_t done, column, row, edge, level, next_row = 0
    with nogil:
        for column in range(columns):
            if allowed[column] and 1 <= count[column] <= 3:
                stack[count[column], height[count[column]]] = column
                height[count[column]] += 1
        for done in range(rows):
            for level in range(1, 5):
                while (level < 4 and height[level]
                       and count[stack[level, height[level] - 1]] != level):
                    height[level] -= 1
                if level == 4 or height[level]:
                    break
            if level < 4:
                column = stack[level, height[level] - 1]
                edge = column_start[column]
                while pivot[column_rows[edge]] != -2:
                    edge += 1
                row = column_rows[edge]
            else:
                while pivot[next_row] != -2:
                    next_row += 1
                row = next_row
            pivot[row] = column if level == 1 else -1
            removed[done] = row
            for edge in range(row_start[row], row_start[row + 1]):
                column = row_columns[edge]
                count[column] -= 1
                if allowed[column] and 1 <= count[column] <= 3:
                    stack[count[column], height[count[column]]] = column
                    height[count[column]] += 1
    return pivots, order


def substitute(const int64_t[::1] start, const int32_t[::1] columns, const int32_t[::1] pivots,
               uint64_t[::1] words):
    """Set the pivot of each row, last row first, so that the row is satisfied."""
    cdef Py_ssize_t row, edge
    cdef uint64_t parity
    with nogil:
        for row in range(pivots.shape[0] - 1, -1, -1):
            parity = 0
            for edge in range(start[row], start[row + 1]):
                parity ^= words[columns[edge]]
            words[pivots[row]] ^= parity


def cancel_pivots(const int64_t[::1] start, const int32_t[::1] columns, const int32_t[::1] pivots,
                  uint64_t[::1] words):
    """Add rows, first row first, to 64 row vectors until they are zero on every pivot."""
    cdef Py_ssize_t row, edge
    cdef uint64_t holders
    with nogil:
        for row in range(pivots.shape[0]):
            holders = words[pivots[row]]
            if holders:
                for edge in range(start[row], start[row + 1]):
                    words[columns[edge]] ^= holders


def parities(const int64_t[::1] start, const int32_t[::1] columns, const uint64_t[::1] words):
    """The sum of each row's words."""
    result = np.zeros(start.shape[0] - 1, np.uint64)
    cdef uint64_t[::1] parity = result
    cdef Py_ssize_t row, edge
    with nogil:
        for row in range(parity.shape[0]):
            for edge in range(start[row], start[row + 1]):
                parity[row] ^= words[columns[edge]]
    return result


def eliminate(uint64_t[:, ::1] matrix, Py_ssize_t columns):
    """Gauss-Jordan elimination on the first `columns` columns of a matrix with packed rows.

    Returns the pivot columns. Row i then belongs to the i-th, and later rows are zero there.
    """
    cdef Py_ssize_t rows = matrix.shape[0], width = matrix.shape[1]
    cdef Py_ssize_t rank = 0, column, row, word, first
    cdef uint64_t mask
    cdef uint64_t *source
    cdef uint64_t *target
    if columns > 64 * width:
        raise ValueError("the matrix has fewer columns than that")
    pivots = []
    for column in range(columns):
        first, mask = column >> 6, (<uint64_t>1) << (column & 63)
        row = rank
        while row < rows and not matrix[row, first] & mask:
            row += 1
        if row == rows:
            continue
        with nogil:
            source = &matrix[rank, 0]
            for word in range(first, width):
                source[word], matrix[row, word] = matrix[row, word], source[word]
            for row in range(rows):
                target = &matrix[row, 0]
                if row != rank and target[first] & mask:
                    for word in range(first, width):
                        target[word] ^= source[word]
        pivots.append(column)
        rank += 1
        PyErr_CheckSignals()
    return np.array(pivots, np.intp)


def multiply(const uint64_t[:, ::1] matrix, const uint64_t[::1] words):
    """The product of a matrix with packed rows and a column of words, eight columns at a time."""
    cdef Py_ssize_t count = words.shape[0], rows = matrix.shape[0], block, row, bit, subset
    if count > 64 * matrix.shape[1]:
        raise ValueError("the matrix has fewer columns than there are words")
    result = np.zeros(rows, np.uint64)
    cdef uint64_t[::1] out = result
    cdef uint64_t[256] sums
    with nogil:
        sums[0] = 0
        for block in range(0, count, 8):
            for bit in range(8):
                for subset in range(1 << bit):
                    sums[(1 << bit) + subset] = sums[subset] ^ (
                        words[block + bit] if block + bit < count else 0)
            for row in range(rows):
                out[row] ^= sums[matrix[row, block >> 6] >> (block & 63) & 255]
    return result


def slice_bits(const uint8_t[:, ::1] bits):
    """Words whose bit f is row f of `bits`, for up to 64 rows."""
    cdef Py_ssize_t first, row, i, rows = min(bits.shape[0], 64), length = bits.shape[1]
    result = np.zeros(length, np.uint64)
    cdef uint64_t[::1] words = result
    # Eight rows at a time pass through bytes, of which a vector holds many.
    cdef uint8_t[::1] scratch = np.empty(length + 1, np.uint8)
    cdef uint8_t *octets = &scratch[0]
    cdef const uint8_t *source
    cdef uint8_t mask
    with nogil:
        for first in range(0, rows if length else 0, 8):
            memset(octets, 0, length)
            for row in range(first, min(first + 8, rows)):
                source, mask = &bits[row, 0], 1 << (row - first)
                for i in range(length):
                    octets[i] |= -source[i] & mask
            for i in range(length):
                words[i] |= <uint64_t>octets[i] << first
    return result


def unslice_bits(const uint64_t[::1] words, uint8_t[:, ::1] bits):
    """The inverse of `slice_bits`, into `bits`."""
    cdef Py_ssize_t first, row, i, rows = bits.shape[0], length = bits.shape[1]
    if rows > 64 or words.shape[0] != length:
        raise ValueError("expected up to 64 rows, with one word for each column")
    cdef uint8_t[::1] scratch = np.empty(length + 1, np.uint8)
    cdef uint8_t *octets = &scratch[0]
    cdef uint8_t *target
    cdef uint8_t mask
    with nogil:
        for first in range(0, rows if length else 0, 8):
            for i in range(length):
                octets[i] = <uint8_t>(words[i] >> first)
            for row in range(first, min(first + 8, rows)):
                target, mask = &bits[row, 0], 1 << (row - first)
                for i in range(length):
                    target[i] = octets[i] & mask != 0
