/* The kernels for AVX2 with FMA. Only these functions use it, so one build runs everywhere. */
#include "kernels.h"

#if defined(__x86_64__)
#define LANES 8
#define TARGET __attribute__((target("avx2,fma")))
#define TABLE avx2_kernels
#include "all_kernels.h"
#endif
