/* The kernels for what every processor of the architecture has: SSE2 or NEON. */
#include "kernels.h"

#define LANES 4
#define TARGET
#include "simd.h"

#include "decoder_kernel.h"
#include "detector_kernel.h"

const Kernels baseline_kernels = {LANES, iterate, satisfied, detect_windows};
