# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, auto_pickle=False
"""The quadratic that most scans near a place agree on, whether the others are high or low."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset

from skymap_cli.kernels.scratch cimport ints, take
from skymap_cli.kernels.strips cimport Strips

import numpy as np

from skymap_cli.kernels.checks import TINY, check_chunk, check_output, checked

cdef enum:
    # x² − y², 2xy, x² + y², x, y and 1: the constant last, where its pivot gives its variance.
    TERMS = 6
    # The fewest scans among which one can be rejected. Three fix a parabola across them, a fourth
    # shows that one is wrong, and a fifth shows which.
    FEWEST_SCANS = 5
    # The number of scans that a fit reaches for. With fewer it follows their errors of pointing.
    WANTED_SCANS = 7
    # Scans are set aside in at most this many batches, so that the work is linear in their number.
    ROUNDS = 8

# The radius of a fit, in beams. A quadratic follows any sky out to the least radius,
cdef double LEAST_RADIUS = 0.6
# and a Gaussian's logarithm out to the greatest, where it meets the noise.
cdef double MOST_RADIUS = 1.2
# The radius over the distance of the farthest scan that is wanted, so that it has some weight.
cdef double MARGIN = 1.25
# A scan that misses by this many times the others' scatter stays out.
cdef double OUTLIER_SIGMAS = 3
# The inverse variances of the terms: a beam is round to about 1, and its other terms reach 3.
cdef double[TERMS] PRIORS = [1, 1, 0.1, 0.1, 0.1, 0]

cdef struct Sums:
    # The lower triangle of the weighted products of the terms and, in the last row, the value.
    double of[TERMS + 1][TERMS + 1]
    double count

cdef struct Fit:
    double terms[TERMS]
    double misfit, constant_variance

cdef struct Scan:
    Sums sums
    double nearest, highest, misfit_without
    int label
    bint aside


cdef inline void add(Sums* total, const Sums* part, double sign) noexcept nogil:
    cdef int i, j
    total.count += sign * part.count
    for i in range(TERMS + 1):
        for j in range(i + 1):
            total.of[i][j] += sign * part.of[i][j]


cdef Fit solve(const Sums* sums) noexcept nogil:
    """Least squares by Cholesky's method, whose last pivot is the misfit."""
    cdef double lower[TERMS + 1][TERMS + 1]
    cdef double rest = 0
    cdef Fit fit
    cdef int i, j, k
    for i in range(TERMS + 1):
        for j in range(i + 1):
            rest = sums.of[i][j] + (PRIORS[i] if i == j < TERMS else 0)
            for k in range(j):
                rest -= lower[i][k] * lower[j][k]
            lower[i][j] = rest * lower[j][j] if j < i else 1 / sqrt(max(rest, 1e-12))
    fit.misfit, fit.constant_variance = max(rest, 0.0), lower[TERMS - 1][TERMS - 1] ** 2
    for i in range(TERMS - 1, -1, -1):
        rest = lower[TERMS][i]
        for k in range(i + 1, TERMS):
            rest -= lower[k][i] * fit.terms[k]
        fit.terms[i] = rest * lower[i][i]
    return fit


cdef inline double scatter_of(const Sums* sums, const Fit* fit) noexcept nogil:
    """The mean weighted square of a residual. Tapered points spend half a degree of freedom."""
    return fit.misfit / max(sums.count - TERMS / 2.0, 1.0)


cdef int set_aside(Scan* scans, int count, Sums* total) noexcept nogil:
    """Take from `total` the third of the scans that spoil its fit most; returns how many stay."""
    cdef int fewest = max(count - count // 3, FEWEST_SCANS - 1), kept = count, i, worst
    cdef int batch = (count - fewest + ROUNDS - 1) // ROUNDS
    cdef Sums trial
    while kept > fewest:
        for i in range(count):
            scans[i].misfit_without = INFINITY
            if not scans[i].aside:
                trial = total[0]
                add(&trial, &scans[i].sums, -1)
                scans[i].misfit_without = solve(&trial).misfit
        for _ in range(min(batch, kept - fewest)):
            worst = 0
            for i in range(count):
                if scans[i].misfit_without < scans[worst].misfit_without:
                    worst = i
            add(total, &scans[worst].sums, -1)
            scans[worst].aside, scans[worst].misfit_without = True, INFINITY
            kept -= 1
    return kept


cdef void robust_fit(Scan* scans, int count, double* out) noexcept nogil:
    """Fit the scans that agree best, and those of the others that are no outliers to them."""
    cdef Sums total, trial, core
    cdef double first = -INFINITY, second = -INFINITY, third = -INFINITY
    cdef int i
    memset(&total, 0, sizeof(total))
    for i in range(count):
        add(&total, &scans[i].sums, 1)
    cdef int kept = set_aside(scans, count, &total)
    cdef Fit fit = solve(&total)
    cdef double allowed = OUTLIER_SIGMAS ** 2 * scatter_of(&total, &fit)
    core = total
    for i in range(count):
        if scans[i].aside:
            trial = core
            add(&trial, &scans[i].sums, 1)
            if solve(&trial).misfit - fit.misfit <= allowed * scans[i].sums.count:
                add(&total, &scans[i].sums, 1)
                kept += 1
        third = max(third, min(second, scans[i].highest))
        second = max(second, min(first, scans[i].highest))
        first = max(first, scans[i].highest)
    fit = solve(&total)
    for i in range(TERMS):
        out[i] = fit.terms[i]
    out[TERMS] = scatter_of(&total, &fit)
    # A scan's points err together.
    out[TERMS + 1] = out[TERMS] * fit.constant_variance * total.count / kept
    out[TERMS + 2], out[TERMS + 3] = first, third


@cython.final
cdef class Consensus:
    """Fits about the places `x`, `y`. The points' arrays are in the order of `points`.

    A place gets none unless four scans are in reach, and two near it pass `least` or one falls
    as far below zero.
    """

    cdef Strips points
    cdef const double[::1] x, y, value, weight
    cdef const int[::1] scan
    cdef double least
    cdef int most_points, scans

    def __cinit__(self, Strips points not None, x, y, value, weight, scan, double least):
        shape = (points.count,)
        self.points, self.least = points, least
        self.x, self.y = checked("x", x), checked("y", y, np.shape(x))
        self.value = checked("the values", value, shape, low=-1e30, high=1e30)
        self.weight = checked("the weights", weight, shape, low=TINY, high=1e30)
        self.scan = checked("the scans", scan, shape, low=0, high=points.count, dtype=np.intc)
        self.most_points, self.scans = points.most_within(MOST_RADIUS), np.max(scan) + 1

    def fit(self, found, int start, int stop):
        """Fill these rows: the terms' factors, the points' scatter, the constant's variance,
        and the highest values that one scan and that three scans reach."""
        check_output("the fits", found, (self.x.shape[0], TERMS + 4))
        check_chunk(start, stop, self.x.shape[0])
        cdef double[:, ::1] out = found
        memory = []
        cdef int* near = ints(memory, self.most_points)
        cdef int* slots = ints(memory, self.scans)
        cdef Scan* scans = <Scan*>take(memory, min(self.scans, self.most_points), sizeof(Scan))
        cdef int i, count
        with nogil:
            for i in range(start, stop):
                if self.stands_out(self.x[i], self.y[i], near):
                    count = self.gather(self.x[i], self.y[i], near, slots, scans)
                    if count >= FEWEST_SCANS - 1:
                        robust_fit(scans, count, &out[i, 0])

    cdef bint stands_out(self, double x, double y, int* near) noexcept nogil:
        cdef int k, first_scan = -1
        for k in range(self.points.within(x, y, LEAST_RADIUS, near, self.most_points)):
            if fabs(self.value[near[k]]) > self.least:
                if self.value[near[k]] < 0 or first_scan not in (-1, self.scan[near[k]]):
                    return True
                first_scan = self.scan[near[k]]
        return False

    cdef int gather(self, double x, double y, int* near, int* slots, Scan* scans) noexcept nogil:
        """Sum each scan's points, out to the radius that holds enough scans; returns how many.

        `slots` has each scan's place in `scans`, counted from 1, and is left all zero.
        """
        cdef int points = self.points.within(x, y, MOST_RADIUS, near, self.most_points)
        cdef int count = 0, i, j, k, point
        cdef double row[TERMS + 1]
        cdef double dx, dy, reach = 0, beyond, taper
        cdef Scan* scan
        for k in range(points):
            point = near[k]
            if not slots[self.scan[point]]:
                memset(&scans[count], 0, sizeof(Scan))
                scans[count].label, scans[count].nearest = self.scan[point], INFINITY
                scans[count].highest = -INFINITY
                count += 1
                slots[self.scan[point]] = count
            scan = &scans[slots[self.scan[point]] - 1]
            dx, dy = self.points.x[point] - x, self.points.y[point] - y
            scan.nearest = min(scan.nearest, dx * dx + dy * dy)
        for k in range(WANTED_SCANS):
            beyond, reach = reach if k else -1, INFINITY
            for i in range(count):
                if beyond < scans[i].nearest < reach:
                    reach = scans[i].nearest
        reach = min(max(MARGIN ** 2 * reach, LEAST_RADIUS ** 2), MOST_RADIUS ** 2)
        for k in range(points):
            point = near[k]
            dx, dy = self.points.x[point] - x, self.points.y[point] - y
            taper = 1 - (dx * dx + dy * dy) / reach
            if taper > 0:
                row[0], row[1], row[2] = dx * dx - dy * dy, 2 * dx * dy, dx * dx + dy * dy
                row[3], row[4], row[5], row[TERMS] = dx, dy, 1, self.value[point]
                scan = &scans[slots[self.scan[point]] - 1]
                scan.sums.count += taper
                scan.highest = max(scan.highest, row[TERMS])
                taper *= self.weight[point]
                for i in range(TERMS + 1):
                    for j in range(i + 1):
                        scan.sums.of[i][j] += taper * row[i] * row[j]
        k = 0
        for i in range(count):
            slots[scans[i].label] = 0
            if scans[i].sums.count > 0:
                scans[k] = scans[i]
                k += 1
        return k
