/* Every kernel, for the instruction set whose LANES and TARGET the including file has defined. */
#include "simd.h"

#include "decoder_kernel.h"
#include "detector_kernel.h"
#include "feedback_kernel.h"
#include "fixed_kernel.h"
#include "streams_kernel.h"

#define BOTH(name) {name##8, name##16}

const Kernels TABLE = {
    .lanes = LANES,
    .iterate = iterate,
    .satisfied = satisfied,
    .iterate_frames = iterate_frames,
    .failing_frames = failing_frames,
    .iterate_rows = BOTH(iterate_rows),
    .failing = BOTH(failing),
    .into_lanes = BOTH(into_lanes),
    .out_of_lanes = BOTH(out_of_lanes),
    .quantize = quantize,
    .detect_windows = detect_windows,
    .correlate = correlate,
    .decide = decide,
    .demap = demap,
    .scale_by_layer = scale_by_layer,
    .add_signs = add_signs,
    .linear_llrs = linear_llrs,
    .find_bins = find_bins,
    .misread = misread,
};
