/* The decoder for AVX-512. It gives the same bits as the one for AVX2. */
#include "kernels.h"

#if defined(__x86_64__)
#define LANES 16
#define TARGET __attribute__((target("avx512f,avx512dq,avx512vl,fma")))
#include "simd.h"

#include "decoder_kernel.h"

const Kernels avx512_kernels = {LANES, iterate, satisfied, NULL};
#endif
