# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, auto_pickle=False
"""Equation 11 by weighted least squares, from the moments of the points."""

from libc.math cimport sqrt

cdef enum:
    # 1, x, y, x², xy, y², x³, ...: the first 3, 6 and 10 are a plane, a quadratic and a cubic.
    TERMS = 10
    # A point's row: 28 monomials to the sixth degree, then its signal times each term.
    SIGNAL_MOMENTS = 28
    MOMENTS = 38
    MOMENT_PAIRS = 19

cdef struct Estimate:
    double value
    # The variance of the value, over that of the points' weighted mean.
    double leverage


cdef inline void monomials(
    double x, double y, int degree, double first, double* out
) noexcept nogil:
    cdef int d, k, row = 0
    out[0] = first
    for d in range(1, degree + 1):
        for k in range(d):
            out[row + d + k] = out[row + k] * x
        out[row + 2 * d] = out[row + d - 1] * y
        row += d


cdef inline int degree_of(int term) noexcept nogil:
    return (term >= 1) + (term >= 3) + (term >= 6)


cdef inline int solve_nested(
    const double* moments, double x, double y, int terms, Estimate* estimates
) noexcept nogil:
    """The fit at (x, y) with the first 1, 2, ... `terms` terms; returns how many the points fix.

    One Cholesky factor serves them all, since its leading block is that of the smaller fit.
    """
    cdef double lower[TERMS][TERMS]
    cdef double per_pivot[TERMS]
    cdef double basis[TERMS]
    cdef double signal[TERMS]
    cdef double value = 0, leverage = 0, entry, rest, along, fitted
    cdef int i, j, k
    monomials(x, y, 3, 1, basis)
    for i in range(terms):
        for j in range(i + 1):
            rest = entry = moments[i + j + degree_of(i) * degree_of(j)]
            for k in range(j):
                rest -= lower[i][k] * lower[j][k]
            if j < i:
                lower[i][j] = rest * per_pivot[j]
        if not rest > 1e-12 * entry:
            return i
        per_pivot[i] = 1 / sqrt(rest)
        along, fitted = basis[i], moments[SIGNAL_MOMENTS + i]
        for k in range(i):
            along -= lower[i][k] * basis[k]
            fitted -= lower[i][k] * signal[k]
        basis[i], signal[i] = along * per_pivot[i], fitted * per_pivot[i]
        value += basis[i] * signal[i]
        leverage += basis[i] * basis[i]
        estimates[i].value, estimates[i].leverage = value, leverage * moments[0]
    return terms
