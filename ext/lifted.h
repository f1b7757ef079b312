/* The beliefs of a lifted graph, moved a group of LIFT bits at a time.
 *
 * `first` holds the bit at the first edge of each group of a vector. The other edges take the
 * following bits, cyclically within the aligned group. */
#define GROUPS (LANES / LIFT)

#if GROUPS
#define GROUP_AT(beliefs, bit) ((__m256i_u *)((beliefs) + ((bit) & -LIFT)))

INLINE void add_to_group(int32_t *beliefs, int32_t bit, __m256i change) {
    *GROUP_AT(beliefs, bit) = _mm256_add_epi32(*GROUP_AT(beliefs, bit), change);
}
#endif

#if GROUPS == 1
/* Lane i of the result is lane (i + by) mod LIFT of x. */
INLINE __m256i turn(__m256i x, vint by) {
    return _mm256_permutevar8x32_epi32(x, (__m256i)(by + (vint){0, 1, 2, 3, 4, 5, 6, 7}));
}

INLINE vint read_groups(const int32_t *beliefs, const int32_t *first) {
    return (vint)turn(*GROUP_AT(beliefs, first[0]), splat_int(first[0]));
}

INLINE void add_to_groups(int32_t *beliefs, const int32_t *first, vint change) {
    add_to_group(beliefs, first[0], turn((__m256i)change, -splat_int(first[0])));
}
#elif GROUPS == 2
INLINE vint first_of_groups(const int32_t *first) {
    return (vint)_mm512_mask_set1_epi32(_mm512_set1_epi32(first[0]), 0xff00, first[1]);
}

/* Each half of x, turned as above. */
INLINE __m512i turn(__m512i x, vint by) {
    const vint lanes = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    return _mm512_permutexvar_epi32((__m512i)(((lanes + by) & (LIFT - 1)) | (lanes & LIFT)), x);
}

INLINE vint read_groups(const int32_t *beliefs, const int32_t *first) {
    const __m512i low = _mm512_castsi256_si512(*GROUP_AT(beliefs, first[0]));
    const __m512i both = _mm512_inserti64x4(low, *GROUP_AT(beliefs, first[1]), 1);
    return (vint)turn(both, first_of_groups(first));
}

INLINE void add_to_groups(int32_t *beliefs, const int32_t *first, vint change) {
    const __m512i both = turn((__m512i)change, -first_of_groups(first));
    const int32_t low = first[0], high = first[1];
    add_to_group(beliefs, low, _mm512_castsi512_si256(both));
    add_to_group(beliefs, high, _mm512_extracti64x4_epi64(both, 1));
}
#endif
