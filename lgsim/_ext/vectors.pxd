from kernels cimport Kernels

cdef const Kernels *kernels_for(int lanes) noexcept
cdef const Kernels *chosen_kernels() except NULL
