/* Probabilities decay into denormal numbers, which some processors handle a hundred times slower.
 * Kernels flush them to zero while they run, and put the caller's mode back. */
#pragma once
#include <stdint.h>

#if defined(__x86_64__)
#include <xmmintrin.h>
static inline uint64_t flush_denormals(void) {
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);
    return mode;
}
static inline void restore_denormals(uint64_t mode) { _mm_setcsr((unsigned)mode); }
#elif defined(__aarch64__)
static inline void restore_denormals(uint64_t mode) {
    __asm__ volatile("msr fpcr, %0" ::"r"(mode));
}
static inline uint64_t flush_denormals(void) {
    uint64_t mode;
    __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
    restore_denormals(mode | (1u << 24));
    return mode;
}
#else
static inline uint64_t flush_denormals(void) { return 0; }
static inline void restore_denormals(uint64_t mode) { (void)mode; }
#endif
