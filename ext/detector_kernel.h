/* The forward-backward algorithm on scaled probabilities, with consecutive time windows in the
 * lanes. Each window starts from uniform state probabilities, a warm-up before and after itself. */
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
    for (int row = 0, rows = map->rows; row < rows; row++) {
        const int count = fan ? fan : start[row + 1] - start[row];
        vfloat sum = {0};
        if (count) sum = left[term[0]] * right[term[1]];
        for (int k = 1; k < count; k++) sum += left[term[2 * k]] * right[term[2 * k + 1]];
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

INLINE void normalize(vfloat *values, int count, vfloat total, float floor) {
    const vfloat scale = 1.0f / (total + 0x1p-120f);
    for (int i = 0; i < count; i++) values[i] = values[i] * scale + floor;
}

/* Sets gamma to each output's likelihood over the best one's; returns -log2 of the best one. */
INLINE vfloat output_likelihoods(const Detection *job, const Section *section, const Position *at,
                                 vfloat *gamma) {
    const int count = section->outputs, dimension = section->dimension;
    const float *means = section->means, *received = job->received + section->first_sample;
    vfloat y = load(received, job->samples, at) * section->gain;
    for (int i = 0; i < count; i++) gamma[i] = (y - means[i]) * (y - means[i]);
    for (int d = 1; d < dimension; d++) {
        y = load(received + d, job->samples, at) * section->gain;
        means += count;
        for (int i = 0; i < count; i++) gamma[i] += (y - means[i]) * (y - means[i]);
    }
    vfloat nearest = gamma[0], other = gamma[count - 1];
    for (int i = 1; i + 1 < count; i += 2) {
        nearest = lesser(nearest, gamma[i]);
        other = lesser(other, gamma[i + 1]);
    }
    nearest = lesser(nearest, other);
    for (int i = 0; i < count; i++)
        gamma[i] = exp2_float(greater(nearest - gamma[i], splat(-LARGEST_PENALTY)));
    return nearest;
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
INLINE vfloat forward_step(const Detection *job, const Position *at, vfloat *alpha, vfloat *memory) {
    vfloat log_likelihood = {0};
    for (const Section *section = job->sections; section < job->sections + job->period; section++) {
        const Kept kept = kept_at(memory, section);
        const vfloat penalty = output_likelihoods(job, section, at, kept.gamma);
        symbol_priors(job, section, at, kept);
        products(&section->arrive, alpha, kept.gamma, kept.arrivals);
        const vfloat total = products(&section->advance, kept.arrivals, kept.symbol_priors, alpha);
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
    normalize(evidence, symbols, products(&section->evidence, kept.arrivals, beta, evidence),
              EVIDENCE_FLOOR);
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
        if (section->retreat.rows == 1) {
            beta[0] = splat(1);
            continue;
        }
        products(&section->weigh, beta, kept.symbol_priors, work);
        normalize(beta, section->retreat.rows, products(&section->retreat, work, kept.gamma, beta),
                  STATE_FLOOR);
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
        vfloat log_likelihood = forward_step(job, &at, alpha, memory + (t < 0 ? 0 : t) * kept);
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
