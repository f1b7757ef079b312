/* Vectors of integers of BITS bits, with saturating arithmetic. Each name ends in the number of
 * bits, so the file can be included once for each. */
#define INTEGER(sign, bits) sign##int##bits##_t
#define INTEGER_OF(sign, bits) INTEGER(sign, bits)
#define ITEM INTEGER_OF(, BITS)
#define ITEMS (32 * LANES / BITS)
#define VECTOR SIZED(integers)
#define SIZES SIZED(sizes)

typedef ITEM VECTOR __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef INTEGER_OF(u, BITS) SIZES __attribute__((vector_size(4 * LANES)));

/* Defines name(a, b) by an instruction of x86, or for the baseline by a formula. */
#if LANES == 16
#define LANE_WISE(name, instruction, formula)                                        \
    INLINE VECTOR SIZED(name)(VECTOR a, VECTOR b) {                                  \
        return (VECTOR)SUFFIXED(_mm512_##instruction, BITS)((__m512i)a, (__m512i)b); \
    }
#elif LANES == 8
#define LANE_WISE(name, instruction, formula)                                        \
    INLINE VECTOR SIZED(name)(VECTOR a, VECTOR b) {                                  \
        return (VECTOR)SUFFIXED(_mm256_##instruction, BITS)((__m256i)a, (__m256i)b); \
    }
#else
#define LANE_WISE(name, instruction, formula) \
    INLINE VECTOR SIZED(name)(VECTOR a, VECTOR b) { return formula; }

INLINE VECTOR SIZED(either)(VECTOR mask, VECTOR yes, VECTOR no) { return no ^ (mask & (yes ^ no)); }

/* A sum or difference that has wrapped around has left the sign of its first operand. */
INLINE VECTOR SIZED(saturated)(VECTOR first, SIZES wrapped, VECTOR may_wrap) {
    const VECTOR extreme = (first < 0) ^ (ITEM)((1 << (BITS - 1)) - 1);
    return SIZED(either)((may_wrap & (first ^ (VECTOR)wrapped)) < 0, extreme, (VECTOR)wrapped);
}
#endif

LANE_WISE(sum, adds_epi, SIZED(saturated)(a, (SIZES)a + (SIZES)b, ~(a ^ b)))
LANE_WISE(difference, subs_epi, SIZED(saturated)(a, (SIZES)a - (SIZES)b, a ^ b))
LANE_WISE(lower, min_epi, SIZED(either)(a < b, a, b))
LANE_WISE(higher, max_epi, SIZED(either)(a > b, a, b))
/* These take sizes, which have no sign. */
LANE_WISE(smaller, min_epu, SIZED(either)((SIZES)a < (SIZES)b, a, b))
LANE_WISE(larger, max_epu, SIZED(either)((SIZES)a > (SIZES)b, a, b))
LANE_WISE(excess, subs_epu, (VECTOR)((SIZES)a - (SIZES)b) & ((SIZES)a > (SIZES)b))
#if BITS == 16
#if defined(__x86_64__)
#define HIGH_PRODUCT (VECTOR) _mm_mulhi_epu16((__m128i)a, (__m128i)b)
#else
typedef uint32_t widened __attribute__((vector_size(8 * LANES)));
#define WIDENED(x) __builtin_convertvector((SIZES)(x), widened)
#define HIGH_PRODUCT __builtin_convertvector(WIDENED(a) * WIDENED(b) >> 16, VECTOR)
#endif
LANE_WISE(high_product, mulhi_epu, HIGH_PRODUCT)
#endif

INLINE VECTOR SIZED(all)(int32_t x) { return (ITEM)x + (VECTOR){0}; }

/* size_of(x) is |x|, and with_sign(x, sign) is x, negated in the lanes where `sign` is negative. */
#if LANES == 8
INLINE VECTOR SIZED(size_of)(VECTOR x) { return (VECTOR)SIZED(_mm256_abs_epi)((__m256i)x); }
INLINE VECTOR SIZED(with_sign)(VECTOR x, VECTOR sign) {
    return (VECTOR)SIZED(_mm256_sign_epi)((__m256i)x, (__m256i)(sign | 1));
}
#else
INLINE VECTOR SIZED(with_sign)(VECTOR x, VECTOR sign) {
    const VECTOR negative = sign < 0;
    return (VECTOR)((SIZES)(x ^ negative) - (SIZES)negative);
}
#if LANES == 16
INLINE VECTOR SIZED(size_of)(VECTOR x) { return (VECTOR)SIZED(_mm512_abs_epi)((__m512i)x); }
#else
INLINE VECTOR SIZED(size_of)(VECTOR x) { return SIZED(with_sign)(x, x); }
#endif
#endif

/* Sizes times factor / 256, rounded. Even and odd lanes take turns in lanes of twice the width. */
INLINE VECTOR SIZED(scaled)(VECTOR x, int32_t factor) {
    typedef INTEGER_OF(u, PAIR_BITS) Pair;
    typedef Pair Pairs __attribute__((vector_size(4 * LANES)));
    const Pairs even = ((Pairs)x & ((1 << BITS) - 1)) * (Pair)factor + 128;
    const Pairs odd = ((Pairs)x >> BITS) * (Pair)factor + 128;
    return (VECTOR)(even >> 8 | odd >> 8 << BITS);
}
