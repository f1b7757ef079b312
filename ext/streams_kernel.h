/* Single passes over long streams. No product is fused with a sum, so every width gives the same
 * bits. A stream may end in a part of a vector, so `count` is that of the items in it. */
#include <stddef.h>
#include <string.h>

#define IN_VECTORS(count, step, ...)                                                               \
    do {                                                                                           \
        ptrdiff_t at = 0;                                                                          \
        for (; at + LANES <= (count); at += LANES) step(at, LANES, __VA_ARGS__);                   \
        if (at < (count)) step(at, (count) - at, __VA_ARGS__);                                     \
    } while (0)

INLINE vint read_words(const void *words, ptrdiff_t count) {
    if (count == LANES) return *(const vint *)words;
    vint x = {0};
    memcpy(&x, words, 4 * count);
    return x;
}

INLINE void write_words(void *words, ptrdiff_t count, vint x) {
    if (count == LANES)
        *(vint *)words = x;
    else
        memcpy(words, &x, 4 * count);
}

/* Each bit as the sign of a word. */
INLINE vint read_signs(const uint8_t *bits, ptrdiff_t count) {
    uint8_t last[LANES] = {0};
    if (count < LANES) bits = memcpy(last, bits, count);
#if LANES == 16
    const vuint wide = (vuint)_mm512_cvtepu8_epi32(_mm_loadu_si128((const __m128i *)bits));
#elif LANES == 8
    const vuint wide = (vuint)_mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)bits));
#else
    const vuint wide = {bits[0], bits[1], bits[2], bits[3]};
#endif
    return (vint)(wide << 31);
}

/* The width and the core of a layer are fetched as one, for two of every four lanes. That order lets
 * one shuffle part them again. */
typedef int64_t layer_pair __attribute__((aligned(4), may_alias));
typedef int64_t vpairs __attribute__((vector_size(4 * LANES)));

INLINE vint layer_pairs(const float *layers, const int32_t *words) {
#define PAIR(i) ((const layer_pair *)layers)[words[i / 2 * 4 + i % 2] & (NOISE_LAYERS - 1)]
    return (vint)(vpairs){HALF_THE_LANES(PAIR)};
}

INLINE void scale_vector(ptrdiff_t at, ptrdiff_t count, Noise *noise) {
    int32_t last[LANES] = {0};
    const int32_t *words = count < LANES ? memcpy(last, noise->words + at, 4 * count)
                                         : noise->words + at;
    const vint drawn = *(const vint *)words;
    const vint low = layer_pairs(noise->layers, words);
    const vint high = layer_pairs(noise->layers, words + 2);
#define WIDTH(lane) lane / 2 % 2 * LANES + lane / 4 * 4 + lane % 2 * 2
#define CORE(lane) WIDTH(lane) + 1
    const vfloat width = (vfloat)SHUFFLED(low, high, EACH_LANE(WIDTH));
    const vfloat core = (vfloat)SHUFFLED(low, high, EACH_LANE(CORE));
    /* Odd numbers only, so that the two signs mirror each other. */
    const vfloat uniform =
        to_float(drawn >> (NOISE_LAYER_BITS - 1) | 1) * (1.0f / (1 << (32 - NOISE_LAYER_BITS)));
    const vfloat point = uniform * width;
    uint32_t outside = negative_lanes(magnitude(uniform) >= core) & ((1u << count) - 1);
    for (; __builtin_expect(outside, 0); outside &= outside - 1, noise->outside++) {
        const int lane = __builtin_ctz(outside);
        noise->index_of[noise->outside] = at + lane;
        noise->layer_of[noise->outside] = words[lane] & (NOISE_LAYERS - 1);
        noise->point_of[noise->outside] = point[lane];
    }
    const vfloat clean = noise->clean ? (vfloat)read_words(noise->clean + at, count) : splat(0);
    write_words(noise->words + at, count, (vint)(rounded(point * noise->deviation) + clean));
}

static TARGET void scale_by_layer(Noise *given, int64_t count) {
    Noise noise = *given; /* a copy, since the vectors may alias anything else */
    IN_VECTORS(count, scale_vector, &noise);
    given->outside = noise.outside;
}

INLINE void add_sign_vector(ptrdiff_t at, ptrdiff_t count, const uint8_t *bits, float weight,
                            float *sums) {
    const vfloat added = (vfloat)((vint)splat(weight) ^ read_signs(bits + at, count));
    write_words(sums + at, count, (vint)((vfloat)read_words(sums + at, count) + added));
}

/* Adds the weight for a 0, and takes it off for a 1. */
static TARGET void add_signs(const uint8_t *bits, int64_t count, float weight, float *sums) {
    IN_VECTORS(count, add_sign_vector, bits, weight, sums);
}

INLINE void line_vector(ptrdiff_t at, ptrdiff_t count, const float *samples, float slope,
                        float intercept, float limit, float *llrs, vint *largest) {
    const vint sample = read_words(samples + at, count);
    const vfloat llr = rounded((vfloat)sample * slope) + intercept;
    *largest = greater_int(*largest, sample & INT32_MAX);
    write_words(llrs + at, count, (vint)greater(lesser(llr, splat(limit)), splat(-limit)));
}

/* slope * samples + intercept, within the limit. Returns whether all samples are finite. */
static TARGET int linear_llrs(const float *samples, int64_t count, float slope, float intercept,
                              float limit, float *llrs) {
    vint largest = {0};
    IN_VECTORS(count, line_vector, samples, slope, intercept, limit, llrs, &largest);
    return !negative_lanes(largest >= (vint)splat(__builtin_inff()));
}

INLINE void bin_vector(ptrdiff_t at, ptrdiff_t count, const float *llrs, const uint8_t *bits,
                       int bins, float scale, int32_t *places) {
    const vfloat llr = (vfloat)(read_words(llrs + at, count) ^ read_signs(bits + at, count));
    const vfloat place = greater(rounded(llr * scale) + (float)bins / 2, splat(0));
    write_words(places + at, count, to_int(lesser(place, splat((float)(bins - 1)))));
}

/* The bins of (1 - 2 bit) * llr * scale, with 0 in the middle. The outer ones take the rest. */
static TARGET void find_bins(const float *llrs, const uint8_t *bits, int64_t count, int bins,
                             float scale, int32_t *places) {
    IN_VECTORS(count, bin_vector, llrs, bits, bins, scale, places);
}

INLINE void misread_vector(ptrdiff_t at, ptrdiff_t count, const float *llrs, const uint8_t *bits,
                           uint8_t *packed) {
    const uint32_t wrong = negative_lanes(read_words(llrs + at, count) ^ read_signs(bits + at, count));
    packed[at >> 3] = LANES < 8 && at & 4 ? packed[at >> 3] | wrong << 4 : wrong;
    if (count > 8) packed[(at >> 3) + 1] = wrong >> 8;
}

/* Where the sign of an LLR is not its bit, from the least significant bit of a byte on. */
static TARGET void misread(const float *llrs, const uint8_t *bits, int64_t count, uint8_t *packed) {
    IN_VECTORS(count, misread_vector, llrs, bits, packed);
}

INLINE void step_vector(ptrdiff_t at, ptrdiff_t count, const float *llrs, float per_nat, float most,
                        int32_t *steps) {
    const vfloat x = (vfloat)read_words(llrs + at, count) * per_nat;
    const vint size = to_int(lesser(magnitude(x), splat(most)) + 0.5f);
    write_words(steps + at, count, with_sign(size, (vint)x));
}

/* LLRs in whole steps up to `most`, with halves rounded away from 0. */
static TARGET void quantize(const float *llrs, int64_t count, float per_nat, float most,
                            int32_t *steps) {
    IN_VECTORS(count, step_vector, llrs, per_nat, most, steps);
}
