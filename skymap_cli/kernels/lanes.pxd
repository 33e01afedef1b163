"""Numbers side by side, which GCC and Clang add and multiply in one step, and AVX2 for them.

Each lane is rounded as a number alone would be, so every processor gives the same bytes. Cython is
told that the lanes are one number: such a type must not be returned or set from a scalar.

`WIDEN(f)`, for a function `void f(void*)`, makes `f_widest`. That runs a second copy of f and all
that it calls, compiled for AVX2, on a processor that has it.
"""

cdef extern from *:
    """
    typedef float Floats8 __attribute__((vector_size(32), aligned(4), may_alias));
    typedef double Doubles4 __attribute__((vector_size(32), aligned(8), may_alias));
    #if defined(__x86_64__) && !defined(SKYMAP_NO_AVX2)
    #define WIDEN(f) static void f(void*); \
        __attribute__((target("avx2"), flatten)) static void f##_avx2(void* a) { f(a); } \
        static void f##_widest(void* a) { __builtin_cpu_supports("avx2") ? f##_avx2(a) : f(a); }
    #else
    #define WIDEN(f) static void f(void*); static void f##_widest(void* a) { f(a); }
    #endif
    """
    ctypedef float Floats8
    ctypedef double Doubles4
