# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, auto_pickle=False
"""The width of a distribution, from its weighted absolute deviations in rising order."""

from libc.math cimport sqrt

from skymap_cli.kernels.centres cimport quantile

cdef extern from *:
    """
    #define ONE_SIGMA 0.682689
    #define SCORE_STEPS 512
    """
    const double ONE_SIGMA
    enum: SCORE_STEPS

cdef struct Slopes:
    double line
    double broken
    # The broken line's fall in chi-square, as a fraction of its own.
    double gain


cdef inline double standard_deviation(
    const double* d, const double* w, int count, double parameters
) noexcept nogil:
    cdef double total = 0, squares = 0, sum_dd = 0, freedom
    cdef int i
    for i in range(count):
        total += w[i]
        squares += w[i] * w[i]
        sum_dd += w[i] * d[i] * d[i]
    freedom = total - parameters * squares / total
    return sqrt(sum_dd / (freedom if freedom > 0 else total))


cdef inline double percentile_deviation(
    const double* d, const double* w, int count, double* before
) noexcept nogil:
    cdef int i
    before[0] = 0
    for i in range(count):
        before[i + 1] = before[i] + w[i]
    return quantile(d, before, 0, count, ONE_SIGMA)


cdef inline Slopes fit_slopes(
    const double* d, const double* w, int count, const double* scores, double* x
) noexcept nogil:
    """Fit d against the Gaussian deviation x of the same rank, over x < 1.

    `scores` tabulates x from rank 0 to ONE_SIGMA. Every break is tried, from running sums.
    """
    cdef double total = 0, position, running = 0
    cdef double sw = 0, sx = 0, sd = 0, sxx = 0, sxd = 0, sdd = 0, all_xx, all_xd
    cdef double knee, aa, ab, bb, ad, bd, determinant, first, explained
    cdef double best = 0, best_determinant = 1, best_first = 0
    cdef int i, cell, used = 0
    cdef Slopes slopes
    for i in range(count):
        total += w[i]
    total = SCORE_STEPS / (ONE_SIGMA * total)
    for i in range(count):
        position = (running + ONE_SIGMA * w[i]) * total
        if not 0 <= position < SCORE_STEPS:
            break
        cell = <int>position
        x[i] = scores[cell] + (position - cell) * (scores[cell + 1] - scores[cell])
        running += w[i]
        sxx += w[i] * x[i] * x[i]
        sxd += w[i] * x[i] * d[i]
        sdd += w[i] * d[i] * d[i]
        used += 1
    slopes.gain = 0
    if used < 2 or not sxx > 0:
        slopes.line = slopes.broken = percentile_deviation(d, w, count, x)
        return slopes
    slopes.line = slopes.broken = sxd / sxx
    all_xx, all_xd = sxx, sxd
    sxx = sxd = 0
    # The sums now gather the points past the knee; a is min(x, knee) and b is the rest of x.
    for i in range(used - 1, 1, -1):
        sw += w[i]
        sx += w[i] * x[i]
        sd += w[i] * d[i]
        sxx += w[i] * x[i] * x[i]
        sxd += w[i] * x[i] * d[i]
        knee = x[i - 1]
        ab = knee * (sx - knee * sw)
        bb = sxx - knee * sx - ab
        aa = all_xx - bb - 2 * ab
        bd = sxd - knee * sd
        ad = all_xd - bd
        determinant = aa * bb - ab * ab
        first = ad * bb - bd * ab
        explained = ad * first + bd * (bd * aa - ad * ab)
        if explained * best_determinant > best * determinant and first > 0 and determinant > 0:
            best, best_determinant, best_first = explained, determinant, first
    if best_first > 0:
        best /= best_determinant
        slopes.broken = best_first / best_determinant
        slopes.gain = (best - all_xd * slopes.line) / max(sdd - best, 1e-14 * sdd)
    return slopes
