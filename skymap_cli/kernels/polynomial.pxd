# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, auto_pickle=False
"""Weighted least squares for a line or a parabola, from sums that points enter and leave."""

from libc.math cimport INFINITY

cdef struct Sums:
    int count
    # Of w·u^k, w·z·u^k, w·z² and w².
    double u[5]
    double zu[3]
    double zz, ww

cdef struct Curve:
    # z = a + b·u + c·u², and the variance of the points about it.
    double a, b, c, variance


cdef inline void tally(Sums* sums, double u, double z, double w, int sign) noexcept nogil:
    cdef double w0 = sign * w, w1 = w0 * u, w2 = w1 * u
    sums.count += sign
    sums.u[0] += w0
    sums.u[1] += w1
    sums.u[2] += w2
    sums.u[3] += w2 * u
    sums.u[4] += w2 * u * u
    sums.zu[0] += w0 * z
    sums.zu[1] += w1 * z
    sums.zu[2] += w2 * z
    sums.zz += w0 * z * z
    sums.ww += w0 * w


cdef inline double height(const Curve* curve, double u) noexcept nogil:
    return curve.a + u * (curve.b + u * curve.c)


cdef inline Curve fit_curve(const Sums* sums, int order, bint anchored) noexcept nogil:
    """The best curve, through the origin if `anchored`. Terms that the points leave free are 0."""
    cdef double per_weight = 0 if anchored else 1 / sums.u[0]
    cdef double mean_u = sums.u[1] * per_weight, mean_uu = sums.u[2] * per_weight
    cdef double bb = sums.u[2] - mean_u * sums.u[1], bc = sums.u[3] - mean_u * sums.u[2]
    cdef double cc = sums.u[4] - mean_uu * sums.u[2]
    cdef double bz = sums.zu[1] - mean_u * sums.zu[0], cz = sums.zu[2] - mean_uu * sums.zu[0]
    cdef double determinant = bb * cc - bc * bc, misfit, freedom
    cdef Curve curve
    curve.b = curve.c = 0
    if order == 2 and determinant > 1e-11 * sums.u[2] * sums.u[4]:
        determinant = 1 / determinant
        curve.b = (bz * cc - cz * bc) * determinant
        curve.c = (cz * bb - bz * bc) * determinant
    elif bb > 1e-11 * sums.u[2]:
        curve.b = bz / bb
    curve.a = sums.zu[0] * per_weight - curve.b * mean_u - curve.c * mean_uu
    misfit = sums.zz - curve.a * sums.zu[0] - curve.b * sums.zu[1] - curve.c * sums.zu[2]
    freedom = sums.u[0] * sums.u[0] - (order + 1) * sums.ww
    curve.variance = misfit * sums.u[0] / freedom if freedom > 0 else INFINITY
    return curve
