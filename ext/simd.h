/* Vector types and elementary functions, generic in width.
 * The including file defines LANES, and TARGET (the function attribute of its instruction set). */
#include <stdint.h>
#if LANES > 4
#include <immintrin.h>
#elif defined(__x86_64__)
#include <emmintrin.h>
#endif

#define INLINE static inline __attribute__((always_inline)) TARGET

/* Aligned like scalars and free to alias, so any array can be read as vectors. */
typedef float vfloat __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef int32_t vint __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef uint32_t vuint __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef float aliased_float __attribute__((may_alias));

#define LN2 0.69314718056f
#define LOG2E 1.44269504089f
#define MANTISSA_BITS 23
#define MANTISSA_MASK 0x007fffff
#define ONE_BITS 0x3f800000

#if LANES == 16
#define HALF_THE_LANES(f) f(0), f(1), f(2), f(3), f(4), f(5), f(6), f(7)
#define EACH_LANE(f) HALF_THE_LANES(f), f(8), f(9), f(10), f(11), f(12), f(13), f(14), f(15)
#elif LANES == 8
#define HALF_THE_LANES(f) f(0), f(1), f(2), f(3)
#define EACH_LANE(f) HALF_THE_LANES(f), f(4), f(5), f(6), f(7)
#else
#define HALF_THE_LANES(f) f(0), f(1)
#define EACH_LANE(f) HALF_THE_LANES(f), f(2), f(3)
#endif

/* The items of two vectors of integers, by their places in the two together. */
#if defined(__clang__)
#define SHUFFLED(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLED(a, b, ...) __builtin_shuffle(a, b, (__typeof__(a)){__VA_ARGS__})
#endif

/* A product that the compiler cannot fuse with the sum that follows. */
INLINE vfloat rounded(vfloat x) {
#if defined(__x86_64__)
    __asm__("" : "+v"(x));
#else
    __asm__("" : "+m"(x));
#endif
    return x;
}

INLINE vfloat splat(float x) { return x - (vfloat){0}; }
INLINE vint splat_int(int32_t x) { return x + (vint){0}; }
INLINE vfloat to_float(vint x) { return __builtin_convertvector(x, vfloat); }
INLINE vint to_int(vfloat x) { return __builtin_convertvector(x, vint); }
INLINE vint choose_int(vint mask, vint yes, vint no) { return (mask & yes) | (~mask & no); }
INLINE vfloat choose(vint mask, vfloat yes, vfloat no) {
    return (vfloat)choose_int(mask, (vint)yes, (vint)no);
}
INLINE vfloat magnitude(vfloat x) { return (vfloat)((vint)x & INT32_MAX); }

/* with_sign(x, sign) is x, negated in the lanes where `sign` is negative. */
#if LANES == 16
INLINE vfloat lesser(vfloat a, vfloat b) { return _mm512_min_ps(a, b); }
INLINE vfloat greater(vfloat a, vfloat b) { return _mm512_max_ps(a, b); }
INLINE vint lesser_int(vint a, vint b) { return (vint)_mm512_min_epi32((__m512i)a, (__m512i)b); }
INLINE vint greater_int(vint a, vint b) { return (vint)_mm512_max_epi32((__m512i)a, (__m512i)b); }
INLINE vint magnitude_int(vint x) { return (vint)_mm512_abs_epi32((__m512i)x); }
INLINE vint with_sign(vint x, vint sign) {
    return (vint)_mm512_mask_sub_epi32((__m512i)x, _mm512_movepi32_mask((__m512i)sign),
                                       _mm512_setzero_si512(), (__m512i)x);
}
#elif LANES == 8
INLINE vfloat lesser(vfloat a, vfloat b) { return _mm256_min_ps(a, b); }
INLINE vfloat greater(vfloat a, vfloat b) { return _mm256_max_ps(a, b); }
INLINE vint lesser_int(vint a, vint b) { return (vint)_mm256_min_epi32((__m256i)a, (__m256i)b); }
INLINE vint greater_int(vint a, vint b) { return (vint)_mm256_max_epi32((__m256i)a, (__m256i)b); }
INLINE vint magnitude_int(vint x) { return (vint)_mm256_abs_epi32((__m256i)x); }
INLINE vint with_sign(vint x, vint sign) {
    return (vint)_mm256_sign_epi32((__m256i)x, (__m256i)(sign | 1));
}
#else
INLINE vint with_sign(vint x, vint sign) { return (x ^ sign >> 31) - (sign >> 31); }
INLINE vfloat lesser(vfloat a, vfloat b) { return choose(a < b, a, b); }
INLINE vfloat greater(vfloat a, vfloat b) { return choose(a > b, a, b); }
INLINE vint lesser_int(vint a, vint b) { return choose_int(a < b, a, b); }
INLINE vint greater_int(vint a, vint b) { return choose_int(a > b, a, b); }
INLINE vint magnitude_int(vint x) { return with_sign(x, x); }
#endif

/* Bit i is set if lane i is negative. */
INLINE uint32_t negative_lanes(vint x) {
#if LANES == 16
    return _mm512_movepi32_mask((__m512i)x);
#elif LANES == 8
    return _mm256_movemask_ps((__m256)x);
#else
    const vint bits = (x < 0) & (vint){1, 2, 4, 8};
    return bits[0] | bits[1] | bits[2] | bits[3];
#endif
}

/* 2^x for x in fixed point with `point` fraction bits and |x| < 126.
 * A minimax polynomial, exact at integers, with relative error below 3e-6. */
INLINE vfloat exp2_fixed(vint x, const int point) {
    const int32_t mask = (1 << point) - 1;
    const float s = 1.0f / (float)(1 << point);
    vfloat f = to_float(x & mask);
    vfloat p = f * (0.0134266926f * s * s * s * s) + 0.0522424607f * s * s * s;
    p = ((p * f + 0.2412802111f * s * s) * f + 0.6930448441f * s) * f + 1.0f;
    return (vfloat)((vuint)p + ((vuint)(x & ~mask) << (MANTISSA_BITS - point)));
}

/* 2^x for |x| < 126. */
INLINE vfloat exp2_float(vfloat x) {
    return exp2_fixed(to_int(x * (float)(1 << MANTISSA_BITS)), MANTISSA_BITS);
}

/* log2(x) for positive normal x, exact at powers of two, with absolute error near 3e-7. */
INLINE vfloat log2_float(vfloat x) {
    vint bits = (vint)x - ONE_BITS;
    vfloat f = to_float(bits & MANTISSA_MASK) * (1.0f / (float)(1 << MANTISSA_BITS));
    vfloat p = ((f * 0.0155298739f - 0.0795575908f) * f + 0.1942941463f) * f - 0.3259018655f;
    p = ((p * f + 0.4735533779f) * f - 0.7205854642f) * f + 1.442667829f;
    return p * f + to_float(bits >> MANTISSA_BITS);
}

/* log2(x) in fixed point with 16 fraction bits, to about one unit. The bits of a float are its
 * logarithm interpolated linearly between powers of two; the polynomial adds the bulge. */
INLINE vint log2_fixed(vfloat x) {
    const float s = 1.0f / (float)(1 << MANTISSA_BITS), unit = 65536.0f * s;
    vfloat f = to_float((vint)x & MANTISSA_MASK);
    vfloat p = f * (0.0463852436f * unit * s * s * s * s) - 0.1962693817f * unit * s * s * s;
    p = ((p * f + 0.417595594f * unit * s * s) * f - 0.7096627669f * unit * s) * f;
    p = (p + 0.4419656119f * unit) * f - (float)(ONE_BITS >> 7);
    return ((vint)x >> 7) + to_int(p);
}
