/* Belief propagation in 8 or 16 bits, with one frame in each lane. Only integers are used, and the
 * checks are taken one by one, so every width gives the same bits. */
#include <stddef.h>

/* The items of two vectors of 16 bytes in turn, from their low or their high halves. */
#define ZIP4(i, n) i, i + n, i + 1, i + 1 + n, i + 2, i + 2 + n, i + 3, i + 3 + n
#define ZIPPED8(a, b, high) SHUFFLED(a, b, ZIP4(8 * high, 16), ZIP4(8 * high + 4, 16))
#define ZIPPED16(a, b, high) SHUFFLED(a, b, ZIP4(4 * high, 8))

#define JOIN(name, bits) name##bits
#define SUFFIXED(name, bits) JOIN(name, bits)
#define SIZED(name) SUFFIXED(name, BITS)

#define BITS 8
#define PAIR_BITS 16
#include "integers.h"
#include "fixed_rows.h"
#include "fixed_lanes.h"
#undef BITS
#undef PAIR_BITS

#define BITS 16
#define PAIR_BITS 32
#include "integers.h"
#include "fixed_rows.h"
#include "fixed_lanes.h"
