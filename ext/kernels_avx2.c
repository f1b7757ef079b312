/* The kernels for AVX2 with FMA. Only these functions use it, so one build runs everywhere. */
#include "kernels.h"

#if defined(__x86_64__)
#define LANES 8
#define TARGET __attribute__((target("avx2,fma")))
#include "simd.h"

#include "decoder_kernel.h"
#include "detector_kernel.h"

const Kernels avx2_kernels = {LANES, iterate, satisfied, detect_windows};
#endif
