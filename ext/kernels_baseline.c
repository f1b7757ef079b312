/* The kernels for what every processor of the architecture has: SSE2 or NEON. */
#include "kernels.h"

#define LANES 4
#define TARGET
#define TABLE baseline_kernels
#include "all_kernels.h"
