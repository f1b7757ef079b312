/* The forward-backward algorithm on scaled probabilities, with consecutive time windows in the
 * lanes. Each window starts from uniform state probabilities, a warm-up before and after itself. */
#include <stddef.h>

#include "denormals.h"
#include "section_kernel.h"

/* Floors, relative to the best alternative. They keep every product a normal float, so that a
 * mismatched model or a wrong prior cannot extinguish all paths. */
#define STATE_FLOOR 0x1p-50f
#define EVIDENCE_FLOOR 0x1p-60f
#define LARGEST_PRIOR 30.0f /* in bits */

#define SEAM_TOLERANCE 1e-4f /* of the state posteriors where two windows meet */

/* Lane i is at step `first` + i * window. Lanes outside the stream read its nearest step, and
 * write nothing. */
typedef struct {
    int64_t first, window, steps;
    int inside; /* all lanes are */
} Position;

INLINE Position locate(const Detection *job, int64_t first, int64_t window) {
    return (Position){first, window, job->steps,
                      first >= 0 && first + (LANES - 1) * window < job->steps};
}

INLINE int64_t nearest_step(const Position *at, int lane) {
    const int64_t step = at->first + lane * at->window;
    return step < 0 ? 0 : step < at->steps ? step : at->steps - 1;
}

INLINE vfloat load(const float *values, int64_t stride, const Position *at) {
#define INSIDE(lane) values[(at->first + lane * at->window) * stride]
#define NEAREST(lane) values[nearest_step(at, lane) * stride]
    if (at->inside) return (vfloat){EACH_LANE(INSIDE)};
    return (vfloat){EACH_LANE(NEAREST)};
}

INLINE void store(float *values, int64_t stride, const Position *at, vfloat x) {
    if (at->inside)
        for (int lane = 0; lane < LANES; lane++) INSIDE(lane) = x[lane];
    else
        for (int lane = 0; lane < LANES; lane++)
            if (nearest_step(at, lane) == at->first + lane * at->window) INSIDE(lane) = x[lane];
}

/* Makes the state probabilities uniform in any lane that is at `step`, an end of the stream. */
INLINE void restart(vfloat *states, int count, const Position *at, int64_t step) {
    const int64_t ahead = step - at->first;
    if (ahead < 0 || ahead >= LANES * at->window || ahead % at->window) return;
    for (int s = 0; s < count; s++) states[s][ahead / at->window] = 1.0f / (float)count;
}

INLINE void normalize(vfloat *values, ptrdiff_t count, vfloat total, float floor) {
    const vfloat scale = 1.0f / (total + 0x1p-120f);
#pragma GCC unroll 4
    for (ptrdiff_t i = 0; i < count; i++) values[i] = values[i] * scale + floor;
}

/* Likelihoods over the best one's, from distances whose least is `nearest`. */
INLINE void exponentiate(vfloat *gamma, ptrdiff_t count, vfloat nearest) {
#pragma GCC unroll 2
    for (ptrdiff_t i = 0; i < count; i++)
        gamma[i] = exp2_float(greater(nearest - gamma[i], splat(-LARGEST_PENALTY)));
}

/* Sets gamma to the squared distances from y, or adds them to it. Returns the least result. */
INLINE vfloat distances(vfloat *gamma, ptrdiff_t count, vfloat y, const float *means,
                        const int add) {
    vfloat nearest = splat(__builtin_inff());
#pragma GCC unroll 4
    for (ptrdiff_t i = 0; i < count; i++) {
        const vfloat difference = y - means[i];
        gamma[i] = add ? difference * difference + gamma[i] : difference * difference;
        nearest = lesser(nearest, gamma[i]);
    }
    return nearest;
}

/* Sets gamma to the outputs' likelihoods on some scale, and returns -log2 of that scale. */
INLINE vfloat output_likelihoods(const Detection *job, const Section *section, const Position *at,
                                 vfloat *gamma) {
    const ptrdiff_t count = section->outputs, oldest = section->oldest;
    const float *means = section->means, *received = job->received + section->first_sample;
    vfloat y = load(received, job->samples, at) * section->gain;
    vfloat nearest = distances(gamma + oldest, count - oldest, y, means + oldest, 0);
    if (section->arrive.means) {
        /* Further out, the squares would lose the digits that tell the branches apart. */
        y = lesser(greater(y, splat(-2 * DIRECT_REACH)), splat(2 * DIRECT_REACH));
        const vfloat least = distances(gamma, count, y, means, 0);
        gamma[0] = y, gamma[1] = least;
        return nearest;
    }
    vfloat nearest_oldest = distances(gamma, oldest, y, means, 0), energy = y * y;
    for (int d = 1; d < section->dimension; d++) {
        y = load(received + d, job->samples, at) * section->gain;
        nearest = distances(gamma + oldest, count - oldest, y, means + d * count + oldest, 1);
        nearest_oldest = distances(gamma, oldest, y, means + d * count, 1);
        energy += y * y;
    }
    exponentiate(gamma + oldest, count - oldest, nearest);
    if (!oldest) return nearest;
    exponentiate(gamma, oldest, nearest_oldest);
    return nearest + nearest_oldest - energy;
}

/* A label's prior is its weight, times 2^-|L| for each of its bits that a prior L speaks against.
 */
INLINE void symbol_priors(const Detection *job, const Section *section, const Position *at,
                          Kept kept) {
    const int labels = section->labels;
    for (ptrdiff_t label = 0; label < labels; label++)
        kept.label_priors[label] = splat(section->label_weights[label]);
    for (ptrdiff_t bit = 0; bit < section->bits; bit++) {
        const float *priors = job->priors[section->first_bit + bit];
        kept.bit_priors[bit] = splat(0);
        if (!priors) continue;
        vfloat llr = load(priors, 1, at) * LOG2E;
        llr = kept.bit_priors[bit] =
            lesser(greater(llr, splat(-LARGEST_PRIOR)), splat(LARGEST_PRIOR));
        const vfloat against = exp2_float(-magnitude(llr));
        const vfloat factor[2] = {choose(llr < 0, against, splat(1)),
                                  choose(llr < 0, splat(1), against)};
        for (ptrdiff_t label = 0; label < labels; label++)
            kept.label_priors[label] *= factor[section->label_bits[label] >> bit & 1];
    }
    for (ptrdiff_t symbol = 0; symbol < section->evidence.rows; symbol++)
        kept.symbol_priors[symbol] = splat(0);
    for (ptrdiff_t label = 0; label < labels; label++)
        kept.symbol_priors[section->label_symbols[label]] += kept.label_priors[label];
}

/* Advances alpha through one period; returns ln p(this step's samples | the earlier ones). */
INLINE vfloat forward_step(const Detection *job, const Position *at, vfloat *alpha, vfloat *memory,
                           vfloat *work) {
    vfloat log_likelihood = {0};
    for (const Section *section = job->sections; section < job->sections + job->period; section++) {
        const Kept kept = kept_at(memory, section);
        const vfloat penalty = output_likelihoods(job, section, at, kept.gamma);
        symbol_priors(job, section, at, kept);
        const vfloat total = forward(section, kept, alpha, work);
        normalize(alpha, section->advance.rows, total, STATE_FLOOR);
        if (job->log_likelihoods)
            log_likelihood +=
                (log2_float(total + 0x1p-120f) - penalty) * LN2 + section->log_density;
        memory = kept.end;
    }
    return log_likelihood;
}

/* Writes the LLRs, less their own priors, and the symbol posteriors of one section. */
INLINE void emit(const Detection *job, const Section *section, const Position *at, Kept kept,
                 const vfloat *beta, vfloat *evidence, vfloat *label_posteriors) {
    const int symbols = section->evidence.rows;
    normalize(evidence, symbols, weigh_symbols(section, kept, beta, evidence), EVIDENCE_FLOOR);
    vfloat total = {0};
    for (ptrdiff_t label = 0; label < section->labels; label++)
        total += label_posteriors[label] =
            evidence[section->label_symbols[label]] * kept.label_priors[label];
    for (ptrdiff_t bit = 0; bit < section->bits; bit++) {
        float *llrs = job->llrs[section->first_bit + bit];
        if (!llrs) continue;
        vfloat zero = splat(0x1p-120f), one = zero;
        for (ptrdiff_t label = 0; label < section->labels; label++) {
            if (section->label_bits[label] >> bit & 1)
                one += label_posteriors[label];
            else
                zero += label_posteriors[label];
        }
        store(llrs, 1, at, (log2_float(zero / one) - kept.bit_priors[bit]) * LN2);
    }
    for (ptrdiff_t symbol = 0; job->posteriors && symbol < symbols; symbol++)
        store(job->posteriors + section->first_symbol + symbol, job->symbols, at,
              evidence[symbol] * kept.symbol_priors[symbol] / (total + 0x1p-120f));
}

/* Moves beta back through the period whose kept values end at `memory`. */
INLINE void backward_step(const Detection *job, const Position *at, vfloat *beta, vfloat *memory,
                          vfloat *work, int emitting) {
    for (int index = job->period - 1; index >= 0; index--) {
        const Section *section = job->sections + index;
        memory -= kept_size(section);
        const Kept kept = kept_at(memory, section);
        if (emitting) emit(job, section, at, kept, beta, work, work + job->widest);
        if (section->retreat.rows == 1)
            beta[0] = splat(1);
        else
            normalize(beta, section->retreat.rows, backward(section, kept, beta, work),
                      STATE_FLOOR);
    }
}

INLINE void copy(vfloat *to, const vfloat *from, int count) {
    for (int i = 0; i < count; i++) to[i] = from[i];
}

INLINE void fill_uniform(vfloat *states, int count) {
    for (int s = 0; s < count; s++) states[s] = splat(1.0f / (float)count);
}

/* The total variation distance between the state posteriors a * b and c * d. */
INLINE vfloat disagreement(const vfloat *a, const vfloat *b, const vfloat *c, const vfloat *d,
                           int states) {
    vfloat one = splat(0x1p-120f), other = one, sum = {0};
    for (int s = 0; s < states; s++) one += a[s] * b[s], other += c[s] * d[s];
    one = 0.5f / one, other = 0.5f / other;
    for (int s = 0; s < states; s++) sum += magnitude(a[s] * b[s] * one - c[s] * d[s] * other);
    return sum;
}

/* Moves each lane's values to the next lane. Lane 0 gets row 0 of `ends` [rounds][2 * states], and
 * the last lane of each round is left in the rows that follow. */
INLINE void hand_on(vfloat *values, float *ends, int states) {
    const int round = LANES < ROUND_LANES ? LANES : ROUND_LANES;
#define PREVIOUS(lane) (lane ? values[s][(lane + LANES - 1) % LANES] : ends[s])
    for (int s = 0; s < states; s++) {
        for (int r = 1; r <= LANES / round; r++)
            ends[(ptrdiff_t)r * 2 * states + s] = values[s][r * round - 1];
        values[s] = (vfloat){EACH_LANE(PREVIOUS)};
    }
}

/* Where two windows meet, the earlier knows the past and the later the future. With a sufficient
 * warm-up the state posteriors of each agree with the other's, and with those from both. Returns
 * a bit for each lane that does not agree so with the window before it. */
INLINE uint32_t disputed_seams(vfloat *alpha_end, vfloat *beta_end, const vfloat *alpha_start,
                               const vfloat *beta_start, float *ends, int states) {
    hand_on(alpha_end, ends, states);
    hand_on(beta_end, ends + states, states);
    vfloat error = disagreement(alpha_end, beta_end, alpha_start, beta_start, states);
    error = greater(error, disagreement(alpha_end, beta_end, alpha_end, beta_start, states));
    error = greater(error, disagreement(alpha_start, beta_start, alpha_end, beta_start, states));
    uint32_t disputed = 0;
    for (int lane = 0; lane < LANES; lane++)
        disputed |= (uint32_t)(error[lane] > SEAM_TOLERANCE) << lane;
    return disputed;
}

/* Detects LANES windows from step `first` on, and returns the disputed seams. `scratch` holds
 * DETECTOR_WORK_ROWS * widest + (window + warm_up) * kept vectors; kept once, without `backward`.
 */
static TARGET uint32_t detect_windows(const Detection *job, int64_t first, int64_t window,
                                      int64_t warm_up, void *scratch, float *ends) {
    const uint64_t mode = flush_denormals();
    const int states = job->sections[0].retreat.rows;
    const int64_t kept = job->backward ? job->kept : 0;
    const int64_t stop = job->backward ? window + warm_up : window;
    vfloat *alpha = scratch, *beta = alpha + job->widest, *alpha_start = beta + job->widest;
    vfloat *alpha_end = alpha_start + job->widest, *beta_end = alpha_end + job->widest;
    vfloat *work = beta_end + job->widest;
    vfloat *memory = alpha + DETECTOR_WORK_ROWS * (int64_t)job->widest;

    fill_uniform(alpha, states);
    for (int64_t t = -warm_up; t < stop; t++) {
        const Position at = locate(job, first + t, window);
        restart(alpha, states, &at, 0);
        if (t == 0) copy(alpha_start, alpha, states);
        vfloat log_likelihood =
            forward_step(job, &at, alpha, memory + (t < 0 ? 0 : t) * kept, work);
        if (job->log_likelihoods && t >= 0 && t < window)
            store(job->log_likelihoods, 1, &at, log_likelihood);
        if (t == window - 1) copy(alpha_end, alpha, states);
    }
    fill_uniform(beta, states);
    fill_uniform(beta_end, states);
    for (int64_t t = stop - 1; job->backward && t >= 0; t--) {
        const Position at = locate(job, first + t, window);
        restart(beta, states, &at, job->steps - 1);
        if (t == window - 1) copy(beta_end, beta, states);
        backward_step(job, &at, beta, memory + (t + 1) * kept, work, t < window);
    }
    uint32_t disputed = disputed_seams(alpha_end, beta_end, alpha_start, beta, ends, states);
    /* No window comes before the stream, and none starts after it. */
    const int64_t windows = (job->steps - first - 1) / window + 1;
    if (first == 0) disputed &= ~1u;
    if (windows < LANES) disputed &= (1u << windows) - 1;
    restore_denormals(mode);
    return disputed;
}
