"""Two doubles side by side, which GCC and Clang add and multiply in one step on any processor.

Each half is rounded as a double alone would be. Cython is told that a pair is one number.
"""

cdef extern from *:
    """
    typedef double Pair __attribute__((vector_size(16), aligned(8), may_alias));
    static inline Pair pair_of(double x) { return (Pair){x, x}; }
    static inline double larger_half(Pair a) { return a[0] > a[1] ? a[0] : a[1]; }
    #ifdef __SSE2__
    #include <emmintrin.h>
    #define pair_max _mm_max_pd
    #else
    static inline Pair pair_max(Pair a, Pair b) {
        return (Pair){a[0] > b[0] ? a[0] : b[0], a[1] > b[1] ? a[1] : b[1]};
    }
    #endif
    """
    ctypedef double Pair
    Pair pair_of(double x) noexcept nogil
    Pair pair_max(Pair a, Pair b) noexcept nogil
    double larger_half(Pair a) noexcept nogil
