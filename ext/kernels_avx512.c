/* The kernels for AVX-512. They give the same bits as those for AVX2. */
#include "kernels.h"

#if defined(__x86_64__)
#define LANES 16
#define TARGET __attribute__((target("avx512f,avx512bw,avx512dq,avx512vl,fma")))
#define TABLE avx512_kernels
#include "all_kernels.h"
#endif
