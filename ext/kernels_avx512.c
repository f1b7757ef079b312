/* The kernels for AVX-512. They give the same bits as those for AVX2. */
#include "kernels.h"

#if defined(__x86_64__)
#define LANES 16
#define TARGET __attribute__((target("avx512f,avx512dq,avx512vl,fma")))
#include "simd.h"

#include "decoder_kernel.h"
#include "detector_kernel.h"

const Kernels avx512_kernels = {LANES, iterate, satisfied, detect_windows};
#endif
