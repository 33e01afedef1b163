# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, auto_pickle=False
"""The weighting functions of section 3.7, in single precision and without calls or branches,
so that the compiler vectorises them. Each weight is within 2e-5 of the function's scale."""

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
    return power + s * (<float>2.885390082 + q * (<float>0.961796694 + q * (
        <float>0.577078016 + q * <float>0.412198583)))


cdef inline float binary_exp(float x) noexcept nogil:
    """2 to the power of x, which is below 127; no less than 2⁻¹⁰⁰."""
    cdef Bits bits
    x = x if x > <float>-100 else <float>-100
    cdef int32_t biased = <int32_t>(x + <float>127.5)
    cdef float r = x - (biased - 127)
    bits.whole = biased * 0x800000
    return bits.real * (<float>1 + r * (<float>0.693147181 + r * (<float>0.240226507 + r * (
        <float>0.055504109 + r * (<float>0.009618129 + r * <float>0.001333356)))))


cdef inline float fit_exponent(double scale) noexcept nogil:
    """Equation 13: the α that gives the weights a FWHM of `scale` beams."""
    return -M_LN2 / log(cos(M_PI * scale / 4))


cdef inline float fit_weight(float squared, float alpha) noexcept nogil:
    """Equation 12, at a squared distance under one beam."""
    cdef float q = <float>2.4674011 * squared
    cdef float cosine = <float>1 - q * (<float>0.5 - q * (<float>(1 / 24.0) - q * (
        <float>(1 / 720.0) - q * (<float>(1 / 40320.0) - q * <float>(1 / 3628800.0)))))
    return binary_exp(alpha * binary_log(cosine if cosine > <float>1e-6 else <float>1e-6))


cdef inline float proximity_weight(float squared, float exponent) noexcept nogil:
    """Equation 15, capped at its value 1e-4 beam from a point."""
    cdef float minus_log = <float>-0.34657359 * binary_log(
        squared if squared > <float>1e-8 else <float>1e-8)
    return binary_exp(exponent * binary_log(minus_log if minus_log > <float>1e-8 else <float>1e-8))
