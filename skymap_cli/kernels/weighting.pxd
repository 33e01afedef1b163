# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, auto_pickle=False
"""The weighting functions of section 3.7, in single precision and without calls or branches,
so that the compiler vectorises them. Each weight is within 2e-5 of the function's scale.

The loops are short on purpose: the processor can then overlap their turns.
"""

from libc.math cimport M_LN2, M_PI, cos, log
from libc.stdint cimport int32_t

cdef union Bits:
    float real
    int32_t whole


cdef inline float binary_log(float x) noexcept nogil:
    cdef Bits bits
    bits.real = x
    # Split x into a power of two and a factor between √½ and √2.
    cdef int32_t power = (bits.whole - 0x3F3504F3) >> 23
    bits.whole -= power * 0x800000
    cdef float s = (bits.real - <float>1) / (bits.real + <float>1), q = s * s
    return power + s * (<float>2.885390082 + q * <float>0.961796694 + q * q * (
        <float>0.577078016 + q * <float>0.412198583))


cdef inline float binary_exp(float x) noexcept nogil:
    """2 to the power of x, which is below 127; no less than 2⁻¹⁰⁰."""
    cdef Bits bits
    x = x if x > <float>-100 else <float>-100
    cdef int32_t biased = <int32_t>(x + <float>127.5)
    cdef float r = x - (biased - 127), q = r * r
    bits.whole = biased * 0x800000
    return bits.real * (<float>1 + r * <float>0.693147181 + q * (
        <float>0.240226507 + r * <float>0.055504109 + q * (
            <float>0.009618129 + r * <float>0.001333356)))


cdef inline float fit_exponent(double scale) noexcept nogil:
    """Equation 13: the α that gives the weights a FWHM of `scale` beams."""
    return -M_LN2 / log(cos(M_PI * scale / 4))


cdef inline void raise_to(const float* near, float* base, float* out, Py_ssize_t count) noexcept nogil:
    """`out` holds exponents, and becomes `base` to their power, or 0 where `near` is."""
    cdef Py_ssize_t i
    for i in range(count):
        base[i] = out[i] * binary_log(base[i])
    for i in range(count):
        out[i] = near[i] * binary_exp(base[i])


cdef inline void fit_weights(
    const float* squared, const float* near, float* spare, float* out, Py_ssize_t count
) noexcept nogil:
    """Equation 12 at squared distances. `out` comes with each one's α."""
    cdef float q, qq, cosine
    cdef Py_ssize_t i
    for i in range(count):
        q = <float>2.4674011 * squared[i]
        qq = q * q
        cosine = <float>1 - q * <float>0.5 + qq * (<float>(1 / 24.0) - q * <float>(1 / 720.0)) + (
            qq * qq * (<float>(1 / 40320.0) - q * <float>(1 / 3628800.0)))
        spare[i] = cosine if cosine > <float>1e-6 else <float>1e-6
    raise_to(near, spare, out, count)


cdef inline void proximity_weights(
    const float* squared, const float* near, float* spare, float* out, Py_ssize_t count
) noexcept nogil:
    """Equation 15, kept finite within 1e-4 beam of a point. `out` comes with the exponents."""
    cdef float minus_log
    cdef Py_ssize_t i
    for i in range(count):
        minus_log = <float>-0.34657359 * binary_log(squared[i] + <float>1e-8)
        spare[i] = minus_log if minus_log > <float>1e-8 else <float>1e-8
    raise_to(near, spare, out, count)
