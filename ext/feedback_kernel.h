/* The two filters of a decision-feedback equaliser, and its soft output. */
#include <stddef.h>
#include <string.h>

/* out[t] = sum of taps[k] * in[t + k], for a whole number of groups of 64. */
static TARGET void correlate(const float *in, const float *taps, int64_t length, float *out,
                             int64_t count) {
    enum { ABREAST = LANES == 16 ? 4 : 8 };
    for (int64_t t = 0; t < count; t += ABREAST * LANES) {
        vfloat sums[ABREAST] = {{0}};
        for (int64_t k = 0; k < length; k++)
            for (int i = 0; i < ABREAST; i++)
                sums[i] += *(const vfloat *)(in + t + k + i * LANES) * taps[k];
        for (int i = 0; i < ABREAST; i++) ((vfloat *)(out + t))[i] = sums[i];
    }
}

/* One symbol in each lane: takes the echoes of `history` off `values`, and appends the nearest point.
 * The newest decision comes last in the sum, so the rest need not wait for it. */
INLINE void decide_symbol(const Slicer *slicer, int phase, vfloat *history, vfloat *values,
                          const int dimension) {
    const ptrdiff_t taps = slicer->taps;
    for (int d = 0; d < dimension; d++) {
        const float *weights = slicer->feedback + (phase * dimension + d) * taps;
        vfloat sums[4] = {{0}, {0}, {0}, values[d]};
        for (ptrdiff_t k = 0; k < taps; k += 4)
            for (int i = 0; i < 4; i++) sums[i] -= history[k + i] * weights[k + i];
        values[d] = (sums[0] + sums[1] + sums[2]) + sums[3];
    }
    const float *point = slicer->points + phase * slicer->order * dimension;
    vfloat least = splat(__builtin_inff()), best[2] = {{0}, {0}};
    for (int i = 0; i < slicer->order; i++, point += dimension) {
        vfloat distance = magnitude(values[0] - point[0]);
        if (dimension == 2) {
            const vfloat other = values[1] - point[1];
            distance = distance * distance + other * other;
        }
        for (int d = 0; d < dimension; d++)
            best[d] = choose(distance < least, splat(point[d]), best[d]);
        least = lesser(least, distance);
    }
    for (int d = 0; d < dimension; d++) history[taps + d] = best[d];
}

/* Decides from sample `first` on, with the lanes `stride` samples apart, after the decisions that
 * `history` holds. With a stride of 0 it corrects earlier work, and stops once it has agreed with that
 * for as long as the feedback remembers. */
INLINE void decide_stretch(const Slicer *slicer, int64_t first, int64_t stride, int64_t count,
                           vfloat *history, const int dimension) {
    const float *in = slicer->filtered + first;
    float *out = slicer->inputs + first, *decided = slicer->decisions + first;
    const int taps = slicer->taps, lanes = stride ? LANES : 1;
    int phase = 0, place = 0, agreed = 0;
    for (int64_t t = 0; t < count && agreed < taps; t += dimension, place += dimension) {
        if (place == SLICER_BLOCK) memmove(history, history + place, taps * sizeof *history), place = 0;
        vfloat values[2];
#define SAMPLE(lane) in[t + d + lane * stride]
        for (int d = 0; d < dimension; d++) values[d] = (vfloat){EACH_LANE(SAMPLE)};
        decide_symbol(slicer, phase, history + place, values, dimension);
        phase = phase + 1 < slicer->period ? phase + 1 : 0;
        for (int d = 0; d < dimension; d++) {
            const vfloat decision = history[place + taps + d];
            if (!stride) agreed = decided[t + d] == decision[0] ? agreed + 1 : 0;
            for (int lane = 0; lane < lanes; lane++) out[t + d + lane * stride] = values[d][lane];
            for (int lane = 0; lane < lanes; lane++) decided[t + d + lane * stride] = decision[lane];
        }
    }
}

/* Each lane takes a window as if silence came before it. Then the start of each is decided anew from
 * the end of the one before, which gives just what one pass over the stream would. */
INLINE void decide_windows(const Slicer *given, int64_t window, vfloat *history,
                           const int dimension) {
    const Slicer slicer = *given; /* a copy, since the vectors may alias anything else */
    for (int64_t first = 0; first < SLICER_WINDOWS * window; first += LANES * window) {
        memset(history, 0, slicer.taps * sizeof *history);
        decide_stretch(&slicer, first, window, window, history, dimension);
    }
    for (int64_t first = window; first < SLICER_WINDOWS * window; first += window) {
        for (int64_t k = 0, t = first - slicer.taps; k < slicer.taps; k++, t++)
            history[k] = splat(t < 0 ? 0 : slicer.decisions[t]);
        decide_stretch(&slicer, first, 0, window, history, dimension);
    }
}

/* A window is a whole number of periods. `scratch` holds taps + SLICER_BLOCK vectors. */
static TARGET void decide(const Slicer *slicer, int64_t window, void *scratch) {
    if (slicer->dimension == 1)
        decide_windows(slicer, window, scratch, 1);
    else
        decide_windows(slicer, window, scratch, 2);
}

/* LLRs [bits][count] of real points in white noise, for a whole number of vectors. Each row of
 * `points` has the point times `gain`, and -log2 of its probability; its number is its label. */
static TARGET void demap(const float *inputs, int64_t count, float gain, const float *points,
                         int bits, float *llrs) {
    vfloat shares[1 << DEMAPPED_BITS];
    const int order = 1 << bits;
    for (int64_t t = 0; t < count; t += LANES) {
        const vfloat y = *(const vfloat *)(inputs + t) * gain;
        vfloat nearest = splat(__builtin_inff());
        for (int i = 0; i < order; i++) {
            shares[i] = (y - points[2 * i]) * (y - points[2 * i]) + points[2 * i + 1];
            nearest = lesser(nearest, shares[i]);
        }
        for (int i = 0; i < order; i++)
            shares[i] = exp2_float(greater(nearest - shares[i], splat(-60)));
        /* Adding the two halves leaves the shares of the later bits. */
        for (int bit = 0, half = order / 2; half; bit++, half /= 2) {
            vfloat zero = {0}, one = {0};
            for (int i = 0; i < half; i++)
                zero += shares[i], one += shares[half + i], shares[i] += shares[half + i];
            *(vfloat *)(llrs + bit * count + t) = log2_float(zero / one) * LN2;
        }
    }
}
