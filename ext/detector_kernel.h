/* The forward-backward algorithm on scaled probabilities, with consecutive time windows in the
 * lanes. Each window starts from uniform state probabilities, a warm-up before and after itself. */
#include <stddef.h>

#include "denormals.h"

/* Floors, relative to the best alternative. They keep every product a normal float, so that a
 * mismatched model or a wrong prior cannot extinguish all paths. */
#define STATE_FLOOR 0x1p-50f
#define EVIDENCE_FLOOR 0x1p-60f
#define LARGEST_PENALTY 60.0f /* of a branch, in bits */
#define LARGEST_PRIOR 30.0f   /* in bits */

/* Which step each lane is at. Lanes outside the stream read its nearest step, and write nothing. */
typedef struct {
    int64_t step[LANES], clamped[LANES];
} Position;

/* What the forward pass keeps of one section for the backward pass. */
typedef struct {
    vfloat *gamma, *arrivals, *symbol_priors, *label_priors, *bit_priors, *end;
} Kept;

INLINE Kept kept_at(vfloat *memory, const Section *section) {
    Kept kept;
    kept.gamma = memory;
    kept.arrivals = kept.gamma + section->outputs;
    kept.symbol_priors = kept.arrivals + section->arrive.rows;
    kept.label_priors = kept.symbol_priors + section->evidence.rows;
    kept.bit_priors = kept.label_priors + section->labels;
    kept.end = kept.bit_priors + section->bits;
    return kept;
}

INLINE int64_t kept_size(const Section *section) {
    return section->outputs + section->arrive.rows + section->evidence.rows + section->labels +
           section->bits;
}

INLINE void locate(Position *at, const Detection *job, int64_t step, int64_t window) {
    for (int lane = 0; lane < LANES; lane++, step += window) {
        at->step[lane] = step;
        at->clamped[lane] = step < 0 ? 0 : step >= job->steps ? job->steps - 1 : step;
    }
}

INLINE vfloat load(const float *values, int64_t stride, const Position *at) {
#define LOAD(lane) values[at->clamped[lane] * stride]
    return (vfloat){EACH_LANE(LOAD)};
#undef LOAD
}

INLINE void store(float *values, int64_t stride, const Position *at, vfloat x) {
    for (int lane = 0; lane < LANES; lane++)
        if (at->step[lane] == at->clamped[lane]) values[at->step[lane] * stride] = x[lane];
}

/* Makes the state probabilities uniform in any lane that is at `step`, an end of the stream. */
INLINE void restart(vfloat *states, int count, const Position *at, int64_t step) {
    if (step < at->step[0] || step > at->step[LANES - 1]) return;
    for (int lane = 0; lane < LANES; lane++)
        if (at->step[lane] == step)
            for (int s = 0; s < count; s++) states[s][lane] = 1.0f / (float)count;
}

INLINE vfloat products_of_fan(const Products *map, const vfloat *left, const vfloat *right,
                              vfloat *out, const int fan) {
    const int32_t *term = map->terms, *start = map->start;
    vfloat total = {0}, other_total = {0};
    for (ptrdiff_t row = 0, rows = map->rows; row < rows; row++) {
        const ptrdiff_t count = fan ? fan : start[row + 1] - start[row];
        vfloat sum = {0};
        if (count) sum = left[term[0]] * right[term[1]];
        ptrdiff_t k = 1;
        for (; !fan && k + 1 < count; k += 2) /* in pairs, which halves the chain of additions */
            sum += left[term[2 * k]] * right[term[2 * k + 1]] + left[term[2 * k + 2]] * right[term[2 * k + 3]];
        for (; k < count; k++) sum += left[term[2 * k]] * right[term[2 * k + 1]];
        term += 2 * count;
        out[row] = sum;
        /* Two totals take turns, which halves the chain of dependent additions. */
        sum += other_total;
        other_total = total;
        total = sum;
    }
    return total + other_total;
}

/* Evaluates the map and returns the sum of its rows. Common fans get unrolled code. */
INLINE vfloat products(const Products *map, const vfloat *left, const vfloat *right, vfloat *out) {
    switch (map->fan) {
    case 1: return products_of_fan(map, left, right, out, 1);
    case 2: return products_of_fan(map, left, right, out, 2);
    case 3: return products_of_fan(map, left, right, out, 3);
    case 4: return products_of_fan(map, left, right, out, 4);
    case 8: return products_of_fan(map, left, right, out, 8);
    default: return products_of_fan(map, left, right, out, 0);
    }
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
INLINE vfloat distances(vfloat *gamma, ptrdiff_t count, vfloat y, const float *means, const int add) {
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
    for (int d = 1; d < section->dimension; d++) {
        y = load(received + d, job->samples, at) * section->gain;
        nearest = distances(gamma, count, y, means + d * count, 1);
    }
    exponentiate(gamma + oldest, count - oldest, nearest);
    if (!oldest) return nearest;
    const vfloat nearest_oldest = distances(gamma, oldest, y, means, 0);
    exponentiate(gamma, oldest, nearest_oldest);
    return nearest + nearest_oldest - y * y;
}

/* On an ISI channel a branch is (oldest symbol j, middle symbols, newest symbol a), and its output
 * is v[j] + u[end]. Its likelihood then factors as gamma[j] * gamma[oldest + end] * coupling, with a
 * constant coupling [middle][a][j]: one exponential for each state, and no index tables. */
INLINE vfloat shift_forward(const Section *section, Kept kept, vfloat *restrict alpha, vfloat *restrict work,
                            const ptrdiff_t oldest, const ptrdiff_t symbols) {
    const ptrdiff_t middles = section->arrive.rows / symbols;
    const float *coupling = section->couplings;
    const vfloat *of_end = kept.gamma + oldest;
    vfloat total = {0};
    for (ptrdiff_t middle = 0; middle < middles; middle++)
        for (ptrdiff_t j = 0; j < oldest; j++)
            work[middle * oldest + j] = alpha[j * middles + middle] * kept.gamma[j];
    for (ptrdiff_t middle = 0, end = 0; middle < middles; middle++, work += oldest) {
        vfloat subtotal = {0};
        for (ptrdiff_t a = 0; a < symbols; a++, end++, coupling += oldest) {
            vfloat sum = work[0] * coupling[0];
            for (ptrdiff_t j = 1; j < oldest; j++) sum += work[j] * coupling[j];
            kept.arrivals[end] = sum *= of_end[end];
            subtotal += alpha[end] = sum * kept.symbol_priors[a];
        }
        total += subtotal;
    }
    return total;
}

INLINE vfloat shift_backward(const Section *section, Kept kept, vfloat *restrict beta, vfloat *restrict work,
                             const ptrdiff_t oldest, const ptrdiff_t symbols) {
    const ptrdiff_t middles = section->arrive.rows / symbols;
    const float *coupling = section->couplings;
    const vfloat *of_end = kept.gamma + oldest;
    vfloat total = {0};
    for (ptrdiff_t end = 0; end < middles * symbols; end += symbols)
        for (ptrdiff_t a = 0; a < symbols; a++)
            work[end + a] = beta[end + a] * of_end[end + a] * kept.symbol_priors[a];
    for (ptrdiff_t middle = 0; middle < middles; middle++, work += symbols, coupling += symbols * oldest) {
        vfloat subtotal = {0};
        for (ptrdiff_t j = 0; j < oldest; j++) {
            vfloat sum = work[0] * coupling[j];
            for (ptrdiff_t a = 1; a < symbols; a++) sum += work[a] * coupling[a * oldest + j];
            subtotal += beta[j * middles + middle] = sum * kept.gamma[j];
        }
        total += subtotal;
    }
    return total;
}

INLINE vfloat shift_evidence(const Section *section, Kept kept, const vfloat *beta,
                             vfloat *restrict evidence, const ptrdiff_t oldest, const ptrdiff_t symbols) {
    vfloat total = {0};
    for (ptrdiff_t a = 0; a < symbols; a++) evidence[a] = splat(0);
    for (ptrdiff_t end = 0, ends = section->arrive.rows; end < ends; end += symbols)
        for (ptrdiff_t a = 0; a < symbols; a++) evidence[a] += kept.arrivals[end + a] * beta[end + a];
    for (ptrdiff_t a = 0; a < symbols; a++) total += evidence[a];
    return total;
}

/* Calls a shift function with constant sizes where they are common, so that its loops unroll. */
#define WITH_SIZES(function, section, ...)                                                        \
    switch (section->oldest == section->evidence.rows ? section->oldest : 0) {                    \
    case 2: return function(section, __VA_ARGS__, 2, 2);                                          \
    case 3: return function(section, __VA_ARGS__, 3, 3);                                          \
    case 4: return function(section, __VA_ARGS__, 4, 4);                                          \
    default: return function(section, __VA_ARGS__, section->oldest, section->evidence.rows);      \
    }

/* Each moves the state probabilities through a section, and returns their new sum. */
INLINE vfloat forward(const Section *section, Kept kept, vfloat *alpha, vfloat *work) {
    if (section->oldest) WITH_SIZES(shift_forward, section, kept, alpha, work)
    products(&section->arrive, alpha, kept.gamma, kept.arrivals);
    return products(&section->advance, kept.arrivals, kept.symbol_priors, alpha);
}

INLINE vfloat backward(const Section *section, Kept kept, vfloat *beta, vfloat *work) {
    if (section->oldest) WITH_SIZES(shift_backward, section, kept, beta, work)
    products(&section->weigh, beta, kept.symbol_priors, work);
    return products(&section->retreat, work, kept.gamma, beta);
}

/* Sets each symbol's evidence, its posterior without its prior, and returns their sum. */
INLINE vfloat weigh_symbols(const Section *section, Kept kept, const vfloat *beta, vfloat *evidence) {
    if (section->oldest) WITH_SIZES(shift_evidence, section, kept, beta, evidence)
    return products(&section->evidence, kept.arrivals, beta, evidence);
}

/* A label's prior is its weight, times 2^-|L| for each of its bits that a prior L speaks against. */
INLINE void symbol_priors(const Detection *job, const Section *section, const Position *at,
                          Kept kept) {
    const int labels = section->labels;
    for (int label = 0; label < labels; label++)
        kept.label_priors[label] = splat(section->label_weights[label]);
    for (int bit = 0; bit < section->bits; bit++) {
        const float *priors = job->priors[section->first_bit + bit];
        kept.bit_priors[bit] = splat(0);
        if (!priors) continue;
        vfloat llr = load(priors, 1, at) * LOG2E;
        llr = kept.bit_priors[bit] = lesser(greater(llr, splat(-LARGEST_PRIOR)), splat(LARGEST_PRIOR));
        const vfloat against = exp2_float(-magnitude(llr));
        const vfloat factor[2] = {choose(llr < 0, against, splat(1)),
                                  choose(llr < 0, splat(1), against)};
        for (int label = 0; label < labels; label++)
            kept.label_priors[label] *= factor[section->label_bits[label] >> bit & 1];
    }
    for (int symbol = 0; symbol < section->evidence.rows; symbol++)
        kept.symbol_priors[symbol] = splat(0);
    for (int label = 0; label < labels; label++)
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
            log_likelihood += (log2_float(total + 0x1p-120f) - penalty) * LN2 + section->log_density;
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
    for (int label = 0; label < section->labels; label++)
        total += label_posteriors[label] =
            evidence[section->label_symbols[label]] * kept.label_priors[label];
    for (int bit = 0; bit < section->bits; bit++) {
        float *llrs = job->llrs[section->first_bit + bit];
        if (!llrs) continue;
        vfloat zero = splat(0x1p-120f), one = zero;
        for (int label = 0; label < section->labels; label++) {
            if (section->label_bits[label] >> bit & 1) one += label_posteriors[label];
            else zero += label_posteriors[label];
        }
        store(llrs, 1, at, (log2_float(zero / one) - kept.bit_priors[bit]) * LN2);
    }
    for (int symbol = 0; job->posteriors && symbol < symbols; symbol++)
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
        if (section->retreat.rows == 1) beta[0] = splat(1);
        else normalize(beta, section->retreat.rows, backward(section, kept, beta, work), STATE_FLOOR);
    }
}

INLINE void copy(vfloat *to, const vfloat *from, int count) {
    for (int i = 0; i < count; i++) to[i] = from[i];
}

INLINE void fill_uniform(vfloat *states, int count) {
    for (int s = 0; s < count; s++) states[s] = splat(1.0f / (float)count);
}

/* Where two windows meet, each has its own state posteriors: `ending` in one lane, `starting` in
 * the next. Returns their largest total variation distance, which a sufficient warm-up makes 0. */
INLINE float seam_error(vfloat *starting, vfloat *ending, int states, int seams) {
    vfloat starting_total = {0}, ending_total = {0};
    for (int s = 0; s < states; s++) starting_total += starting[s], ending_total += ending[s];
    normalize(starting, states, starting_total, 0);
    normalize(ending, states, ending_total, 0);
    float worst = 0;
    for (int lane = 0; lane < seams; lane++) {
        float distance = 0;
        for (int s = 0; s < states; s++)
            distance += __builtin_fabsf(ending[s][lane] - starting[s][lane + 1]) / 2;
        worst = distance > worst ? distance : worst;
    }
    return worst;
}

/* Detects LANES windows from step `first` on, and returns the seam error. `scratch` holds
 * DETECTOR_WORK_ROWS * widest + (window + warm_up) * kept vectors; kept once, without `backward`. */
static TARGET float detect_windows(const Detection *job, int64_t first, int64_t window,
                                   int64_t warm_up, void *scratch) {
    const uint64_t mode = flush_denormals();
    const int states = job->sections[0].retreat.rows;
    const int64_t kept = job->backward ? job->kept : 0;
    const int64_t stop = job->backward ? window + warm_up : window;
    vfloat *alpha = scratch, *beta = alpha + job->widest, *starting = beta + job->widest;
    vfloat *ending = starting + job->widest, *work = ending + job->widest;
    vfloat *memory = alpha + DETECTOR_WORK_ROWS * (int64_t)job->widest;
    Position at;

    fill_uniform(alpha, states);
    for (int64_t t = -warm_up; t < stop; t++) {
        locate(&at, job, first + t, window);
        restart(alpha, states, &at, 0);
        if (t == 0) copy(starting, alpha, states);
        vfloat log_likelihood = forward_step(job, &at, alpha, memory + (t < 0 ? 0 : t) * kept, work);
        if (job->log_likelihoods && t >= 0 && t < window)
            store(job->log_likelihoods, 1, &at, log_likelihood);
        if (t == window - 1) copy(ending, alpha, states);
    }
    if (job->backward) {
        fill_uniform(beta, states);
        for (int64_t t = stop - 1; t >= 0; t--) {
            locate(&at, job, first + t, window);
            restart(beta, states, &at, job->steps - 1);
            for (int s = 0; t == window - 1 && s < states; s++) ending[s] *= beta[s];
            backward_step(job, &at, beta, memory + (t + 1) * kept, work, t < window);
        }
        for (int s = 0; s < states; s++) starting[s] *= beta[s];
    }
    const int64_t seams = (job->steps - first - 1) / window;
    const float error = seam_error(starting, ending, states, seams < LANES ? (int)seams : LANES - 1);
    restore_denormals(mode);
    return error;
}
