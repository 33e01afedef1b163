# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, auto_pickle=False
"""Sources seen through an elliptical beam, with the derivatives that a fit needs."""

from libc.math cimport exp, fabs, sqrt

import numpy as np

from skymap_cli.kernels.checks import TINY, check_number, checked


def see_sources(profiles, double step, double plus, double cross, double core, x, y, sources):
    """The signal at `x` and `y` of `sources`, rows of amplitude, x, y and log width.

    `profiles` holds the beam and then any modes of it, at radii `step` apart, and ends in zeros.
    Returned are the sum, its slopes in x and y and an envelope as wide as `core`; the derivatives
    with each parameter of each source; and those with the width, `plus`, `cross` and each mode.
    """
    check_number("the step of the profiles", step, TINY)
    check_number("the width of the envelope", core, TINY)
    check_number("the ellipticity", fabs(plus) + fabs(cross), 0, 1e3)
    cdef const double[:, ::1] table = checked("the profiles", profiles, (None, None))
    cdef const double[:, ::1] each = checked("the sources", sources, (None, 4))
    cdef const double[::1] xs = checked("the positions", x)
    cdef const double[::1] ys = checked("the positions", y, (xs.shape[0],))
    check_number("the number of profiles", table.shape[0], 1)
    check_number("the length of the profiles", table.shape[1], 2)
    cdef Py_ssize_t count = xs.shape[0], modes = table.shape[0] - 1, n, i, k, index
    found = (
        np.zeros((4, count)),
        np.empty((4 * each.shape[0], count)),
        np.zeros((3 + modes if modes else 0, count)),
    )
    cdef double[:, ::1] total = found[0], by_source = found[1], by_beam = found[2]
    # Of unit determinant, so that an ellipticity leaves the area alone.
    cdef double mean = sqrt(1 + plus * plus + cross * cross), last = table.shape[1] - 2
    cdef double height, shrink, dx, dy, u, v, length, at, rise, value, slope, by_x, by_y, squared
    with nogil:
        for n in range(each.shape[0]):
            height, shrink = each[n, 0], exp(-each[n, 3])
            for i in range(count):
                dx, dy = xs[i] - each[n, 1], ys[i] - each[n, 2]
                u, v = (mean - plus) * dx - cross * dy, (mean + plus) * dy - cross * dx
                length = sqrt(u * u + v * v) + 1e-12
                at = length * (shrink / step)
                at = at if at < last else last  # NaN too
                index = <Py_ssize_t>at
                at -= index
                rise = table[0, index + 1] - table[0, index]
                value = table[0, index] + at * rise
                slope = height * rise * (shrink / step) / length
                by_x = slope * ((mean - plus) * u - cross * v)
                by_y = slope * ((mean + plus) * v - cross * u)
                squared = (dx * dx + dy * dy) * (shrink / core) * (shrink / core)
                total[0, i] += height * value
                total[1, i] += by_x
                total[2, i] += by_y
                total[3, i] += fabs(height) / (1 + 1.5 * squared * squared)
                by_source[4 * n, i] = value
                by_source[4 * n + 1, i] = -by_x
                by_source[4 * n + 2, i] = -by_y
                by_source[4 * n + 3, i] = -slope * length * length
                if modes:
                    by_beam[0, i] -= slope * length * length
                    by_beam[1, i] += slope * (v * dy - u * dx)
                    by_beam[2, i] -= slope * (u * dy + v * dx)
                for k in range(1, modes + 1):
                    value = table[k, index] + at * (table[k, index + 1] - table[k, index])
                    by_beam[2 + k, i] += height * value
    return found
