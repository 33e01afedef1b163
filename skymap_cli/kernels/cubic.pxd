# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, auto_pickle=False
"""Equation 11 by weighted least squares, from the moments of the points, at four pixels at once."""

from skymap_cli.kernels.lanes cimport Doubles4

cdef enum:
    # 1, x, y, x², xy, y², x³, ...: the first 3, 6 and 10 are a plane, a quadratic and a cubic.
    TERMS = 10
    # A point's row: 28 monomials to the sixth degree, then its signal times each term.
    SIGNAL_MOMENTS = 28
    MOMENTS = 38

cdef struct Fits:
    # Set by the caller: the weighted sum of the points' rows, and the terms at the pixel.
    Doubles4 moments[MOMENTS]
    Doubles4 basis[TERMS]
    # The normal matrix is L D Lᵀ, where `lower` is L and `pivot` is D.
    Doubles4 lower[TERMS][TERMS]
    Doubles4 pivot[TERMS]
    # With the first 1, 2, ... terms: the fit at the pixel, and its variance over that of the
    # points' weighted mean.
    Doubles4 value[TERMS]
    Doubles4 leverage[TERMS]


cdef inline double lane(const Doubles4* lanes, int i) noexcept nogil:
    return (<const double*>lanes)[i]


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


cdef inline int moment_of(int i, int j) noexcept nogil:
    """The monomial that is the product of two terms."""
    return i + j + ((i >= 1) + (i >= 3) + (i >= 6)) * ((j >= 1) + (j >= 3) + (j >= 6))


cdef inline void solve_nested(Fits* fits) noexcept nogil:
    """One factorisation serves every order, since its leading block is that of the smaller fit."""
    cdef Doubles4 scaled[TERMS]
    cdef Doubles4 per_pivot[TERMS]
    cdef Doubles4 signal[TERMS]
    cdef Doubles4 along
    cdef int i, j, k
    for i in range(TERMS):
        for j in range(i + 1):
            scaled[j] = fits.moments[moment_of(i, j)]
            for k in range(j):
                scaled[j] -= scaled[k] * fits.lower[j][k]
            if j < i:
                fits.lower[i][j] = scaled[j] * per_pivot[j]
        fits.pivot[i], per_pivot[i] = scaled[i], 1 / scaled[i]
        signal[i] = fits.moments[SIGNAL_MOMENTS + i]
        for k in range(i):
            fits.basis[i] -= fits.lower[i][k] * fits.basis[k]
            signal[i] -= fits.lower[i][k] * signal[k]
        along = fits.basis[i] * per_pivot[i]
        fits.value[i] = along * signal[i]
        fits.leverage[i] = along * fits.basis[i] * fits.moments[0]
        if i:
            fits.value[i] += fits.value[i - 1]
            fits.leverage[i] += fits.leverage[i - 1]


cdef inline int terms_fixed(const Fits* fits, int pixel) noexcept nogil:
    """How many terms the points determine, beyond rounding."""
    cdef int i
    for i in range(TERMS):
        if not lane(&fits.pivot[i], pixel) > 1e-12 * lane(&fits.moments[moment_of(i, i)], pixel):
            return i
    return TERMS


cdef inline void influence(const Fits* fits, int pixel, int terms, Doubles4* out) noexcept nogil:
    """The polynomial that, times a point's weight, is the point's share in the fitted value."""
    cdef double coefficient
    cdef int i, k
    for i in range(terms - 1, -1, -1):
        coefficient = lane(&fits.basis[i], pixel) / lane(&fits.pivot[i], pixel)
        for k in range(i + 1, terms):
            coefficient -= lane(&fits.lower[k][i], pixel) * lane(&out[k], pixel)
        (<double*>&out[i])[pixel] = coefficient
