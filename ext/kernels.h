/* The data that the vector kernels work on, and the table through which they are called. */
#pragma once
#include <stdint.h>

/* LLRs inside the decoder are base-2 logarithms in fixed point. Sums are then exact, so a belief
 * never drifts from its messages, however many iterations update it. */
#define LLR_POINT 16
#define LLR_UNITS_PER_NAT (1.44269504089 * (1 << LLR_POINT))
/* A channel LLR, and the sum of one bit's messages, each stay below this. */
#define LLR_CEILING (1 << 29)

#define WIDEST_LAYER 64
#define LIFT 8

/* How a vector of edges finds its beliefs. In the first three the lanes hold checks of one frame.
 * SCATTERED: `bits` lists every edge.
 * LIFTED: it lists every LIFT-th. The next ones follow cyclically within an aligned group of LIFT.
 * RUNS: likewise, but they just follow. Where they do not, it has ~i, and `broken` has them from i on.
 * FRAMES: a vector is one edge of a SCATTERED graph, with a frame in each lane. */
enum { SCATTERED, LIFTED, RUNS, FRAMES };

/* A parity-check matrix cut into layers of `width` checks of one degree. */
typedef struct {
    int32_t length;         /* bits; LIFT dummy bits follow them, and fill spare lanes */
    int32_t layers, width;  /* width is a multiple of two vectors */
    const int32_t *degrees; /* [layers] */
    const int32_t *bits;    /* per layer [degree][width]: the bit at each edge */
    const int32_t *broken;
    int32_t layout;
    int32_t message_limit;
    int32_t min_sum;        /* 0 for the sum-product rule */
    float scale, offset;    /* min-sum: magnitude -> max(scale * magnitude - offset, 0) */
} Layers;

#define FIXED_LOOKAHEAD 24 /* edges whose memory is asked for early */
#define FIXED_BLOCK 256    /* bits that are moved between frames and lanes at a time */

/* A parity-check matrix for decoding in fixed point. LLRs are whole numbers of steps. */
typedef struct {
    int32_t checks;
    const int32_t *degrees; /* [checks], none of them 0 */
    const int32_t *bits;    /* of one check after another, and FIXED_LOOKAHEAD spare ones */
    int32_t min_sum;        /* 0 for the sum-product rule */
    int32_t message_limit;  /* the largest size of a message */
    int32_t belief_limit;   /* beliefs reach from -1 - this to this */
    int32_t scale, offset;  /* min-sum: size -> max(round(size * scale / 256) - offset, 0) */
    /* The sum-product rule works in steps that are this many bits finer. There,
     * ln(1 + e^-x) is (slope * max(reach - x, 0))^4 / 2^48. */
    int32_t fine_bits, reach, slope;
} Rows;

#define DIRECT_GAIN 2896.309376f /* 2^11.5 */
#define DIRECT_REACH 32.0f       /* of the outputs that are given as `means` below */

/* A sparse bilinear map: out[row] = sum over the row's terms of left[i] * right[j]. */
typedef struct {
    int32_t rows, count;
    int32_t fan;           /* terms per row if all rows have the same number, else 0 */
    const int32_t *terms;  /* [count][2]: 4 i, 4 j. Row by row, if there is a fan */
    const int32_t *row_of; /* [count] */
    /* [count], or NULL: outputs, times DIRECT_GAIN, whose likelihoods stand in for right[j] */
    const float *means;
} Products;

/* One trellis section. An arrival is a set of branches with one end state and one symbol. */
typedef struct {
    int32_t outputs, dimension, first_sample;
    const float *means; /* [dimension][outputs], multiplied by `gain` */
    float gain;         /* sqrt(log2(e) / (2 * noise variance)) */
    float log_density;  /* ln of the noise density at its peak */
    int32_t labels, bits, first_bit, first_symbol;
    const int32_t *label_symbols, *label_bits;
    const float *label_weights;
    /* Set if the section is a shift register whose likelihoods factor; see `shift_forward`. */
    int32_t oldest;
    const float *couplings;
    Products arrive;    /* arrival  <- alpha[start] * gamma[output] */
    Products advance;   /* end      <- arrival * prior[symbol] */
    Products weigh;     /* arrival  <- beta[end] * prior[symbol] */
    Products retreat;   /* start    <- weighed arrival * gamma[output] */
    Products evidence;  /* symbol   <- arrival * beta[end] */
} Section;

/* A periodic trellis with one stream of observations. One step is one period. */
typedef struct {
    int32_t period, samples, symbols; /* sections, samples and symbols per step */
    const Section *sections;
    int32_t widest;            /* the most states, arrivals, labels or bits in any section */
    int32_t kept;              /* vectors that the forward pass keeps per step */
    int64_t steps;
    const float *received;     /* [steps][samples] */
    const float *const *priors; /* per bit: [steps], or NULL */
    float *const *llrs;        /* per bit: [steps], or NULL */
    float *log_likelihoods;    /* [steps], or NULL */
    float *posteriors;         /* [steps][symbols], or NULL */
    int32_t backward;          /* 0 when only the log-likelihoods are wanted */
} Detection;

#define DETECTOR_WORK_ROWS 7 /* scratch rows of `widest` vectors, besides what is kept */
#define ROUND_LANES 8        /* wider vectors take several rounds of windows at once */

#define SLICER_WINDOWS 16 /* into which a stream is cut */
#define SLICER_BLOCK 256  /* decisions between two moves of their history */
#define DEMAPPED_BITS 8   /* at most, in a label */

/* A decision-feedback loop, periodic in time, with one stream. */
typedef struct {
    int32_t period, dimension, order, taps; /* taps is a multiple of 4 */
    const float *feedback; /* [period][dimension][taps]: for the samples before a symbol */
    const float *points;   /* [period][order][dimension] */
    const float *filtered;
    float *inputs, *decisions; /* of the slicer */
} Slicer;

#define NOISE_LAYER_BITS 10
#define NOISE_LAYERS (1 << NOISE_LAYER_BITS)

/* Random words that become samples of a ziggurat, in place. Those that lie outside their layer's
 * core are listed as they were drawn. */
typedef struct {
    int32_t *words;
    const float *layers; /* [NOISE_LAYERS][2]: the width, and the share of it that is the core */
    const float *clean;  /* is added, unless it is NULL */
    float deviation;
    int64_t outside, *index_of, *layer_of;
    float *point_of;
} Noise;

typedef struct {
    int lanes;
    void (*iterate)(const Layers *, const int32_t *read, int32_t *write, int32_t *messages,
                    void *scratch);
    int (*satisfied)(const Layers *, const int32_t *beliefs);
    void (*iterate_frames)(const Layers *, const int32_t *read, int32_t *write, int32_t *messages,
                           const int32_t *kept, void *scratch);
    uint32_t (*failing_frames)(const Layers *, const int32_t *beliefs, uint32_t watched);
    /* For lanes of one byte, and of two. */
    void (*iterate_rows[2])(const Rows *, const void *read, void *write, void *messages,
                            const void *kept, void *scratch);
    uint64_t (*failing[2])(const Rows *, const void *beliefs, uint64_t watched);
    void (*into_lanes[2])(const void *rows, uint64_t lanes, int64_t count, void *beliefs);
    void (*out_of_lanes[2])(const void *beliefs, uint64_t lanes, int64_t count, void *rows);
    void (*quantize)(const float *llrs, int64_t count, float per_nat, float most, int32_t *steps);
    uint32_t (*detect_windows)(const Detection *, int64_t first, int64_t window, int64_t warm_up,
                               void *scratch, float *ends);
    void (*correlate)(const float *in, const float *taps, int64_t length, float *out, int64_t count);
    void (*decide)(const Slicer *, int64_t window, void *scratch);
    void (*demap)(const float *inputs, int64_t count, float gain, const float *points, int bits,
                  float *llrs);
    void (*scale_by_layer)(Noise *, int64_t count);
    void (*add_signs)(const uint8_t *bits, int64_t count, float weight, float *sums);
    int (*linear_llrs)(const float *samples, int64_t count, float slope, float intercept,
                       float limit, float *llrs);
    void (*find_bins)(const float *llrs, const uint8_t *bits, int64_t count, int bins, float scale,
                      int32_t *places);
    void (*misread)(const float *llrs, const uint8_t *bits, int64_t count, uint8_t *packed);
} Kernels;

extern const Kernels baseline_kernels;
#if defined(__x86_64__)
extern const Kernels avx2_kernels, avx512_kernels;
/* The lanes of the widest vectors that this processor has. */
static inline int most_lanes(void) {
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return 4;
    if (!__builtin_cpu_supports("avx512dq") || !__builtin_cpu_supports("avx512vl")) return 8;
    return __builtin_cpu_supports("avx512bw") ? 16 : 8;
}
/* The widest kernels with at most this many lanes. */
static inline const Kernels *widest_kernels(int lanes) {
    if (lanes > most_lanes()) lanes = most_lanes();
    return lanes >= 16 ? &avx512_kernels : lanes >= 8 ? &avx2_kernels : &baseline_kernels;
}
#else
static inline int most_lanes(void) { return 4; }
static inline const Kernels *widest_kernels(int lanes) { return (void)lanes, &baseline_kernels; }
#endif
