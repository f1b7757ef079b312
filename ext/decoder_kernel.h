/* One iteration of belief propagation on one frame, with the checks of a layer in the lanes.
 *
 * Each step is a short loop of its own over the layer, so that the processor overlaps many edges.
 * Beliefs are updated by adding the change of each message. Checks of one layer may therefore
 * share a bit, and flooding is the same pass writing to a second array. */
#include "denormals.h"

/* The doubt of a message is twice its error probability, 1 - tanh(|L|/2). Unlike the tanh it keeps
 * its precision for large L. A check combines two doubts u and v into u + v - u v. */
#define LEAST_DOUBT 0x1p-61f

/* Both rules read the bit-to-check messages [degree][columns], and write the check-to-bit ones. */
INLINE void sum_product(const vint *incoming, vint *outgoing, vfloat *before, int degree,
                        int columns, vint limit) {
    const int count = degree * columns;
    vfloat *doubt = (vfloat *)outgoing;
    for (int i = 0; i < count; i++)
        doubt[i] = exp2_fixed(lesser_int(magnitude_int(incoming[i]), limit), LLR_POINT);
    for (int i = 0; i < count; i++) doubt[i] = 2.0f / (1.0f + doubt[i]);
    for (int column = 0; column < columns; column++) {
        vfloat running = splat(LEAST_DOUBT);
        for (int i = column; i < count; i += columns) {
            before[i] = running;
            running = running * (1.0f - doubt[i]) + doubt[i];
        }
        running = splat(LEAST_DOUBT);
        for (int i = count - columns + column; i >= 0; i -= columns) {
            vfloat own = doubt[i], others = before[i] * (1.0f - running) + running;
            doubt[i] = (2.0f - others) / others;
            running = running * (1.0f - own) + own;
        }
    }
    for (int i = 0; i < count; i++) outgoing[i] = lesser_int(log2_fixed(doubt[i]), limit);
}

INLINE void min_sum(const vint *incoming, vint *outgoing, int degree, int columns, vint limit,
                    float scale, float offset) {
    const int count = degree * columns;
    for (int column = 0; column < columns; column++) {
        vint least = limit, second = limit;
        for (int i = column; i < count; i += columns) {
            vint size = magnitude_int(incoming[i]);
            second = lesser_int(second, greater_int(least, size));
            least = lesser_int(least, size);
        }
        vint to_others = to_int(greater(to_float(least) * scale - offset, splat(0)));
        vint to_weakest = to_int(greater(to_float(second) * scale - offset, splat(0)));
        for (int i = column; i < count; i += columns)
            outgoing[i] = choose_int(magnitude_int(incoming[i]) == least, to_weakest, to_others);
    }
}

/* Gives each magnitude the sign of the other inputs, stores it, and leaves its change behind. */
INLINE void sign_and_store(const vint *incoming, vint *outgoing, vint *messages, int degree,
                           int columns) {
    const int count = degree * columns;
    for (int column = 0; column < columns; column++) {
        vint parity = {0};
        for (int i = column; i < count; i += columns) parity ^= incoming[i];
        for (int i = column; i < count; i += columns) {
            vint message = with_sign(outgoing[i], parity ^ incoming[i]);
            outgoing[i] = message - messages[i];
            messages[i] = message;
        }
    }
}

/* `scratch` holds three vectors for each vector of edges in the largest layer. */
static TARGET void iterate(const Layers *graph, const int32_t *read, int32_t *write,
                           int32_t *edge_messages, void *scratch) {
    const uint64_t mode = flush_denormals();
    const int columns = graph->width / LANES;
    const vint limit = splat_int(graph->message_limit);
    const int32_t *bits = graph->bits;
    vint *messages = (vint *)edge_messages;
    for (int layer = 0; layer < graph->layers; layer++) {
        const int degree = graph->degrees[layer], count = degree * columns;
        vint *incoming = scratch, *outgoing = incoming + count;
        for (int i = 0; i < count; i++)
            incoming[i] = (vint)gather((const float *)read, bits + i * LANES) - messages[i];
        if (graph->min_sum)
            min_sum(incoming, outgoing, degree, columns, limit, graph->scale, graph->offset);
        else
            sum_product(incoming, outgoing, (vfloat *)(outgoing + count), degree, columns, limit);
        sign_and_store(incoming, outgoing, messages, degree, columns);
        const uint32_t *change = (const uint32_t *)outgoing;
        for (int i = 0; i < count * LANES; i += LANES)
            for (int lane = i; lane < i + LANES; lane++)
                ((uint32_t *)write)[bits[lane]] += change[lane];
        write[graph->length] = 0;
        bits += count * LANES;
        messages += count;
    }
    restore_denormals(mode);
}

/* Whether the signs of the beliefs form a codeword. Far from one, the first layer says no. */
static TARGET int satisfied(const Layers *graph, const int32_t *beliefs) {
    const int32_t *bits = graph->bits;
    for (int layer = 0; layer < graph->layers; layer++) {
        const int count = graph->degrees[layer] * graph->width;
        vint failed = {0};
        for (int column = 0; column < graph->width; column += LANES) {
            vint parity = {0};
            for (int i = column; i < count; i += graph->width)
                parity ^= (vint)gather((const float *)beliefs, bits + i);
            failed |= parity;
        }
        for (int lane = 0; lane < LANES; lane++)
            if (failed[lane] < 0) return 0;
        bits += count;
    }
    return 1;
}
