/* One iteration of belief propagation, a layer of checks at a time, in any layout of kernels.h.
 *
 * Each step is a short loop of its own over the layer, so that the processor overlaps many edges.
 * Beliefs are updated by adding the change of each message. Checks of one layer may therefore
 * share a bit, and flooding is the same pass writing to a second array. An edge goes through the
 * same operations in every layout, so they all give the same bits. */
#include <stddef.h>
#include <string.h>

#include "denormals.h"
#include "groups.h"

/* The doubt of a message is twice its error probability, 1 - tanh(|L|/2). Unlike the tanh it keeps
 * its precision for large L. A check combines two doubts u and v into u + v - u v. */
#define LEAST_DOUBT 0x1p-61f
#define MOST_ABREAST 4 /* columns that are worked on together, to hide each other's latency */

/* The vectors of one layer, each [degree][columns]. */
typedef struct {
    const Layers *graph;
    const int32_t *bits;
    ptrdiff_t count, columns;
    ptrdiff_t ahead; /* how far on the memory of the next layer is asked for */
    vint *messages;  /* check to bit. They count as 0 in the lanes where `kept` is */
    vint *incoming;  /* bit to check */
    vfloat *doubts, *before;
    vint *parities; /* [columns], in the sign */
    vint limit, kept;
} Layer;

INLINE int is_grouped(const int layout) { return layout == LIFTED || layout == RUNS; }

INLINE ptrdiff_t entries(ptrdiff_t vectors, const int layout) {
    return layout == FRAMES ? vectors : vectors * LANES / (is_grouped(layout) ? LIFT : 1);
}

/* The bit at one lane of a layer's vector, where `bits` is the layer's part of the list. */
INLINE ptrdiff_t bit_at(const Layers *graph, const int32_t *bits, ptrdiff_t vector, int lane,
                        const int layout) {
    const ptrdiff_t edge = vector * LANES + lane;
    if (layout == SCATTERED) return bits[edge];
    return bit_of_group(graph, bits[edge / LIFT], edge % LIFT, layout);
}

INLINE vint read_beliefs(const Layers *graph, const int32_t *beliefs, const int32_t *bits,
                         ptrdiff_t vector, const int layout) {
    if (layout == FRAMES) return ((const vint *)beliefs)[bits[vector]];
#if GROUPS
    if (is_grouped(layout)) return read_groups(graph, beliefs, bits + vector * GROUPS, layout);
#endif
    /* Scalar loads beat the gather instruction on most processors that have one. */
#define LOAD(lane) ((const aliased_float *)beliefs)[bit_at(graph, bits, vector, lane, layout)]
    return (vint)(vfloat){EACH_LANE(LOAD)};
#undef LOAD
}

INLINE int moves_vectors(const int layout) {
    return layout == FRAMES || (GROUPS && is_grouped(layout));
}

INLINE void add_to_beliefs(const Layer *layer, int32_t *beliefs, ptrdiff_t vector, vint change,
                           const int layout) {
    if (layout == FRAMES) ((vint *)beliefs)[layer->bits[vector]] += change;
#if GROUPS
    if (is_grouped(layout))
        add_to_groups(layer->graph, beliefs, layer->bits + vector * GROUPS, change, layout);
#endif
    /* Scalar code reads the changes best once they have reached memory. */
    if (!moves_vectors(layout)) layer->incoming[vector] = change;
}

INLINE vint old_message(const Layer *layer, ptrdiff_t i, const int layout) {
    if (layout == FRAMES) return layer->messages[i] & layer->kept;
    return layer->messages[i];
}

INLINE void fetch_early(const Layer *layer, const int32_t *beliefs, ptrdiff_t i, const int odd,
                        const int layout) {
    i += layer->ahead;
    if (layout == FRAMES) __builtin_prefetch((const vint *)beliefs + layer->bits[i]);
    for (int group = 0; layout == LIFTED && group < GROUPS; group++)
        __builtin_prefetch(beliefs + layer->bits[i * GROUPS + group]);
    if (odd || LANES == 16) __builtin_prefetch(layer->messages + i);
}

INLINE void receive(const Layer *layer, const int32_t *beliefs, const int with_doubts,
                    const int abreast, const int layout) {
    for (ptrdiff_t column = 0; column < layer->columns; column += abreast) {
        vint signs[MOST_ABREAST] = {{0}};
        for (ptrdiff_t i = column; i < layer->count; i += layer->columns)
#pragma GCC unroll 4
            for (int k = 0; k < abreast; k++) {
                const vint in = read_beliefs(layer->graph, beliefs, layer->bits, i + k, layout) -
                                old_message(layer, i + k, layout);
                signs[k] ^= layer->incoming[i + k] = in;
                fetch_early(layer, beliefs, i + k, k & 1, layout);
                const vint size = lesser_int(magnitude_int(in), layer->limit);
                if (with_doubts) layer->doubts[i + k] = 2.0f / (1.0f + exp2_fixed(size, LLR_POINT));
            }
        for (int k = 0; k < abreast; k++) layer->parities[column + k] = signs[k];
    }
}

/* Replaces the doubt of each edge by the odds that the other edges of its check leave. */
INLINE void sum_product(const Layer *layer, const int abreast) {
    const ptrdiff_t count = layer->count, columns = layer->columns;
    vfloat *doubt = layer->doubts, *before = layer->before, running[MOST_ABREAST];
    for (ptrdiff_t column = 0; column < columns; column += abreast) {
        for (int k = 0; k < abreast; k++) running[k] = splat(LEAST_DOUBT);
        for (ptrdiff_t i = column; i < count; i += columns)
            for (int k = 0; k < abreast; k++) {
                const vfloat own = doubt[i + k];
                before[i + k] = running[k];
                running[k] = running[k] * (1.0f - own) + own;
            }
        for (int k = 0; k < abreast; k++) running[k] = splat(LEAST_DOUBT);
        for (ptrdiff_t i = count - columns + column; i >= 0; i -= columns)
            for (int k = 0; k < abreast; k++) {
                const vfloat own = doubt[i + k], trust = 1.0f - running[k];
                const vfloat others = before[i + k] * trust + running[k];
                doubt[i + k] = (2.0f - others) / others;
                running[k] += own * trust;
            }
    }
}

/* Leaves the size of each edge's message in place of its doubt. */
INLINE void min_sum(const Layer *layer, float scale, float offset) {
    const ptrdiff_t count = layer->count, columns = layer->columns;
    for (ptrdiff_t column = 0; column < columns; column++) {
        vint least = layer->limit, second = least;
        for (ptrdiff_t i = column; i < count; i += columns) {
            vint size = magnitude_int(layer->incoming[i]);
            second = lesser_int(second, greater_int(least, size));
            least = lesser_int(least, size);
        }
        vint to_others = to_int(greater(to_float(least) * scale - offset, splat(0)));
        vint to_weakest = to_int(greater(to_float(second) * scale - offset, splat(0)));
        for (ptrdiff_t i = column; i < count; i += columns)
            layer->doubts[i] = (vfloat)choose_int(magnitude_int(layer->incoming[i]) == least,
                                                  to_weakest, to_others);
    }
}

INLINE void send(const Layer *layer, int32_t *beliefs, const int from_odds, const int abreast,
                 const int layout) {
    for (ptrdiff_t column = 0; column < layer->columns; column += abreast)
        for (ptrdiff_t i = column; i < layer->count; i += layer->columns)
#pragma GCC unroll 4
            for (int k = 0; k < abreast; k++) {
                const vfloat left = layer->doubts[i + k];
                const vint size = from_odds ? lesser_int(log2_fixed(left), layer->limit) : (vint)left;
                const vint message =
                    with_sign(size, layer->parities[column + k] ^ layer->incoming[i + k]);
                const vint change = message - old_message(layer, i + k, layout);
                layer->messages[i + k] = message;
                add_to_beliefs(layer, beliefs, i + k, change, layout);
            }
    for (ptrdiff_t i = 0; !moves_vectors(layout) && i < layer->count; i++)
        for (int lane = 0; lane < LANES; lane++)
            ((uint32_t *)beliefs)[bit_at(layer->graph, layer->bits, i, lane, layout)] +=
                ((const uint32_t *)(layer->incoming + i))[lane];
}

INLINE void iterate_layers(const Layers *given, const int32_t *read, int32_t *write,
                           int32_t *messages, vint kept, vint *scratch, const int abreast,
                           const int layout) {
    const Layers graph = *given; /* a copy, since the vectors may alias anything else */
    const ptrdiff_t copies = layout == FRAMES ? LANES : 1;
    const uint64_t mode = flush_denormals();
    vint parities[WIDEST_LAYER];
    Layer layer = {.graph = &graph,
                   .bits = graph.bits,
                   .columns = graph.width * copies / LANES,
                   .messages = (vint *)messages,
                   .incoming = scratch,
                   .parities = parities,
                   .limit = splat_int(graph.message_limit),
                   .kept = kept};
    for (int index = 0; index < graph.layers; index++) {
        layer.count = graph.degrees[index] * layer.columns;
        /* Degrees ascend, so the next layer is at least as long as this one. */
        layer.ahead = index + 1 < graph.layers ? layer.count : 0;
        layer.doubts = (vfloat *)scratch + layer.count, layer.before = layer.doubts + layer.count;
        if (graph.min_sum) {
            receive(&layer, read, 0, 2, layout);
            min_sum(&layer, graph.scale, graph.offset);
            send(&layer, write, 0, 2, layout);
        } else {
            receive(&layer, read, 1, abreast, layout);
            sum_product(&layer, abreast);
            send(&layer, write, 1, abreast, layout);
        }
        memset(write + graph.length * copies, 0, (copies > 1 ? copies : LIFT) * sizeof *write);
        layer.bits += entries(layer.count, layout), layer.messages += layer.count;
    }
    restore_denormals(mode);
}

/* `scratch` holds three vectors for each vector of edges in the largest layer. RUNS needs layers
 * of 32 checks. */
static TARGET void iterate(const Layers *graph, const int32_t *read, int32_t *write,
                           int32_t *messages, void *scratch) {
    const int wide = LANES == 8 ? MOST_ABREAST : 2;
    const vint all = splat_int(-1);
    if (graph->layout == RUNS)
        iterate_layers(graph, read, write, messages, all, scratch, wide, RUNS);
    else if (graph->layout == SCATTERED)
        iterate_layers(graph, read, write, messages, all, scratch, 2, SCATTERED);
    else if (graph->width % (wide * LANES) == 0)
        iterate_layers(graph, read, write, messages, all, scratch, wide, LIFTED);
    else
        iterate_layers(graph, read, write, messages, all, scratch, 2, LIFTED);
}

static TARGET void iterate_frames(const Layers *graph, const int32_t *read, int32_t *write,
                                  int32_t *messages, const int32_t *kept, void *scratch) {
    iterate_layers(graph, read, write, messages, *(const vint *)kept, scratch, MOST_ABREAST, FRAMES);
}

/* Those of the `watched` lanes that hold a failed check, as a bit mask. It stops when every
 * frame has one: far from a codeword, that is after the first layer. */
INLINE uint32_t failing_lanes(const Layers *graph, const int32_t *beliefs, uint32_t watched,
                              const int layout) {
    const ptrdiff_t columns = graph->width / (layout == FRAMES ? 1 : LANES);
    const int32_t *bits = graph->bits;
    uint32_t found = 0;
    for (int index = 0; index < graph->layers; index++) {
        const ptrdiff_t count = graph->degrees[index] * columns;
        vint failed = {0};
        for (ptrdiff_t column = 0; column < columns; column++) {
            vint parity = {0};
            for (ptrdiff_t i = column; i < count; i += columns)
                parity ^= read_beliefs(graph, beliefs, bits, i, layout);
            failed |= parity;
        }
        found |= negative_lanes(failed) & watched;
        if (layout == FRAMES ? found == watched : found) break;
        bits += entries(count, layout);
    }
    return found;
}

/* Whether the signs of the beliefs form a codeword. */
static TARGET int satisfied(const Layers *graph, const int32_t *beliefs) {
    if (graph->layout == RUNS) return !failing_lanes(graph, beliefs, ~0u, RUNS);
    if (graph->layout == LIFTED) return !failing_lanes(graph, beliefs, ~0u, LIFTED);
    return !failing_lanes(graph, beliefs, ~0u, SCATTERED);
}

static TARGET uint32_t failing_frames(const Layers *graph, const int32_t *beliefs,
                                      uint32_t watched) {
    return failing_lanes(graph, beliefs, watched, FRAMES);
}
