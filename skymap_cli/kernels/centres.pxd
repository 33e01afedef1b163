# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, auto_pickle=False
"""Robust centres of sorted, weighted values. `before[i]` is the weight of the values before i."""

from libc.math cimport INFINITY


cdef inline double quantile(
    const double* value, const double* before, int low, int high, double p
) noexcept nogil:
    """Interpolate between positions that lie a fraction p of the way through each weight."""
    cdef double target = before[low] + p * (before[high] - before[low])
    cdef double below, above
    cdef int left = low, right = high, middle
    while left < right:
        middle = (left + right) // 2
        if before[middle] + p * (before[middle + 1] - before[middle]) < target:
            left = middle + 1
        else:
            right = middle
    if left == low or left == high:
        return value[min(left, high - 1)]
    below = before[left - 1] + p * (before[left] - before[left - 1])
    above = before[left] + p * (before[left + 1] - before[left])
    if above <= target:
        return value[left]
    return value[left - 1] + (value[left] - value[left - 1]) * (target - below) / (above - below)


cdef inline bint narrow_to_half(
    const double* value, const double* before, int* low, int* high
) noexcept nogil:
    """Shrink low:high to the narrowest run that spans half its weight; false if it cannot.

    A run is measured between the middles of its end points' weights. All sums here are doubled.
    """
    # Over a half by a rounding error, so that equal weights tie as they should.
    cdef double half = 1.0000000001 * (before[high[0]] - before[low[0]])
    cdef double width, reach, narrowest = INFINITY
    cdef Py_ssize_t start = low[0], stop = high[0], first, last = start, best_first = start
    cdef Py_ssize_t best_last = stop - 1
    for first in range(start, stop):
        reach = before[first] + before[first + 1] + half
        if reach > 2 * (before[start] + half):
            break
        last = max(last, first)
        while last + 1 < stop and before[last + 1] + before[last + 2] <= reach:
            last += 1
        width = value[last] - value[first]
        best_first = first if width < narrowest else best_first
        best_last = last if width <= narrowest else best_last
        narrowest = min(width, narrowest)
    low[0], high[0] = best_first, best_last + 1
    return high[0] - low[0] < stop - start


cdef inline double half_sample_mode(
    const double* value, const double* before, int low, int high
) noexcept nogil:
    while narrow_to_half(value, before, &low, &high):
        pass
    return quantile(value, before, low, high, 0.5)
