"""The vector kernels, compiled for each instruction set. The other modules take their table from
here, and `lgsim._ext` says which one."""

from lgsim import _ext

cdef extern from "kernels.h":
    int most_lanes()
    const Kernels *widest_kernels(int lanes)


def supported_lanes():
    return most_lanes()


cdef const Kernels *kernels_for(int lanes) noexcept:
    """The widest with at most this many lanes."""
    return widest_kernels(lanes)


cdef const Kernels *chosen_kernels() except NULL:
    return widest_kernels(_ext.lanes())
