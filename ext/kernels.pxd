from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

cdef extern from "kernels.h" nogil:
    const double LLR_UNITS_PER_NAT
    const float DIRECT_GAIN, DIRECT_REACH
    const int32_t LLR_CEILING
    const int DETECTOR_WORK_ROWS, FIXED_LOOKAHEAD, LIFT, ROUND_LANES, WIDEST_LAYER
    const int SCATTERED, LIFTED, RUNS, SLICER_BLOCK, SLICER_WINDOWS, DEMAPPED_BITS, NOISE_LAYERS

    enum:
        BLOCK "FIXED_BLOCK"

    ctypedef struct Layers:
        int32_t length, layers, width, layout, message_limit, min_sum
        const int32_t *degrees
        const int32_t *bits
        const int32_t *broken
        float scale, offset

    ctypedef struct Rows:
        int32_t checks
        const int32_t *degrees
        const int32_t *bits
        int32_t min_sum, message_limit, belief_limit, scale, offset, fine_bits, reach, slope

    ctypedef struct Products:
        int32_t rows, count, fan
        const int32_t *row_of
        const int32_t *terms
        const float *means

    ctypedef struct Section:
        int32_t outputs, dimension, first_sample, labels, bits, first_bit, first_symbol, oldest
        const float *means
        const float *couplings
        float gain, log_density
        const int32_t *label_symbols
        const int32_t *label_bits
        const float *label_weights
        Products arrive, advance, weigh, retreat, evidence

    ctypedef struct Detection:
        int32_t period, samples, symbols, widest, kept, backward
        const Section *sections
        int64_t steps
        const float *received
        const float **priors
        float **llrs
        float *log_likelihoods
        float *posteriors

    ctypedef struct Slicer:
        int32_t period, dimension, order, taps
        const float *feedback
        const float *points
        const float *filtered
        float *inputs
        float *decisions

    ctypedef struct Noise:
        int32_t *words
        const float *layers
        const float *clean
        float deviation
        int64_t outside
        int64_t *index_of
        int64_t *layer_of
        float *point_of

    ctypedef struct Kernels:
        int lanes
        void (*correlate)(const float *, const float *, int64_t, float *, int64_t) noexcept nogil
        void (*demap)(const float *, int64_t, float, const float *, int, float *) noexcept nogil
        void (*decide)(const Slicer *, int64_t, void *) noexcept nogil
        void (*iterate)(const Layers *, const int32_t *, int32_t *, int32_t *,
                        void *) noexcept nogil
        int (*satisfied)(const Layers *, const int32_t *) noexcept nogil
        void (*iterate_frames)(const Layers *, const int32_t *, int32_t *, int32_t *,
                               const int32_t *, void *) noexcept nogil
        uint32_t (*failing_frames)(const Layers *, const int32_t *, uint32_t) noexcept nogil
        void (*iterate_rows[2])(const Rows *, const void *, void *, void *, const void *,
                                void *) noexcept nogil
        uint64_t (*failing[2])(const Rows *, const void *, uint64_t) noexcept nogil
        void (*into_lanes[2])(const void *, uint64_t, int64_t, void *) noexcept nogil
        void (*out_of_lanes[2])(const void *, uint64_t, int64_t, void *) noexcept nogil
        void (*quantize)(const float *, int64_t, float, float, int32_t *) noexcept nogil
        uint32_t (*detect_windows)(const Detection *, int64_t, int64_t, int64_t, void *,
                                   float *) noexcept nogil
        void (*scale_by_layer)(Noise *, int64_t) noexcept nogil
        void (*add_signs)(const uint8_t *, int64_t, float, float *) noexcept nogil
        int (*linear_llrs)(const float *, int64_t, float, float, float, float *) noexcept nogil
        void (*find_bins)(const float *, const uint8_t *, int64_t, int, float,
                          int32_t *) noexcept nogil
        void (*misread)(const float *, const uint8_t *, int64_t, uint8_t *) noexcept nogil
