# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, auto_pickle=False
"""Robust Chauvenet rejection about a line (Maples et al. 2018, section 8)."""

cimport cython
from libc.math cimport fabs
from libc.stdint cimport uint64_t

import numpy as np

from skymap_cli.kernels.checks import TINY, check_number, checked

from skymap_cli.kernels.centres cimport narrow_to_half, quantile
from skymap_cli.kernels.rcr cimport BULK, MEAN, MEDIAN, SS_MEDIAN_DL, Rejector
from skymap_cli.kernels.scratch cimport doubles, ints, take
from skymap_cli.kernels.sorting cimport sort_into

cdef enum:
    MOST_PAIRS = 2000  # Ours: every pair of 63 points, and a median good to 3% of their scatter.
    LEVEL = 0
    SLOPE = 1


@cython.final
cdef class LineFit:
    """The points still kept, and the line through them."""

    cdef list memory
    cdef int count, pairs
    cdef double* x
    cdef double* y
    cdef double* w
    cdef int* row
    cdef double pivot
    cdef double line[2]
    # For each parameter: every pair's estimate and its weight, and the pairs in rising order.
    cdef double* estimate[2]
    cdef double* weight[2]
    cdef int* order[2]
    cdef double* ordered
    cdef double* before
    cdef int* alive
    cdef uint64_t* keys

    def __cinit__(self, abscissae, ordinates, weighted):
        cdef const double[:] x = checked("the positions", abscissae)
        cdef int count = x.shape[0], room = min(<long>count * count, MOST_PAIRS), i
        cdef const double[:] y = checked("the values", ordinates, (count,))
        cdef const double[:] weights = checked("the weights", weighted, (count,), low=TINY)
        check_number("the number of points", count, 1)
        self.memory = memory = []
        self.count = count
        self.x, self.y = doubles(memory, count), doubles(memory, count)
        self.w, self.row = doubles(memory, count), ints(memory, count)
        for i in range(count):
            self.x[i], self.y[i], self.w[i], self.row[i] = x[i], y[i], weights[i], i
        for i in range(2):
            self.estimate[i], self.weight[i] = doubles(memory, room), doubles(memory, room)
            self.order[i] = ints(memory, room)
        self.ordered, self.before = doubles(memory, room), doubles(memory, room)
        self.alive = ints(memory, room)
        self.keys = <uint64_t*>take(memory, 2 * room, sizeof(uint64_t))

    cdef void least_squares(self) noexcept nogil:
        cdef double total = 0, sx = 0, sy = 0, sxx = 0, sxy = 0, offset
        cdef int i
        for i in range(self.count):
            total += self.w[i]
            sx += self.w[i] * (self.x[i] - self.x[0])
            sy += self.w[i] * (self.y[i] - self.y[0])
        self.pivot, self.line[LEVEL] = self.x[0] + sx / total, self.y[0] + sy / total
        for i in range(self.count):
            offset = self.x[i] - self.pivot
            sxx += self.w[i] * offset * offset
            sxy += self.w[i] * offset * (self.y[i] - self.line[LEVEL])
        self.line[SLOPE] = sxy / sxx if sxx > 0 else 0

    cdef void add_pair(self, int i, int j) noexcept nogil:
        cdef double a = self.x[i] - self.pivot, b = self.x[j] - self.pivot, run = b - a
        cdef int k = self.pairs
        if run * run > 0:
            self.estimate[SLOPE][k] = (self.y[j] - self.y[i]) / run
            self.estimate[LEVEL][k] = self.y[i] - a * self.estimate[SLOPE][k]
            self.weight[SLOPE][k] = run * run / (1 / self.w[i] + 1 / self.w[j])
            self.weight[LEVEL][k] = run * run / (b * b / self.w[i] + a * a / self.w[j])
            self.alive[k] = True
            self.pairs += 1

    cdef void list_pairs(self) noexcept nogil:
        cdef int count = self.count, i, j
        self.pairs = 0
        if <long>count * (count - 1) <= 2 * MOST_PAIRS:
            for i in range(count):
                for j in range(i):
                    self.add_pair(j, i)
        else:
            # Multiples of the golden ratio spread a fixed subset evenly over all pairs.
            for i in range(MOST_PAIRS):
                self.add_pair(<long>i * count // MOST_PAIRS, <int>(i * 0.6180339887 % 1 * count))
        for i in range(2):
            sort_into(self.estimate[i], self.pairs, self.ordered, self.order[i], self.keys)

    cdef int line_up(self, int parameter, int listed) noexcept nogil:
        """Put the living pairs' estimates of one parameter in order; return how many they are."""
        cdef int* order = self.order[parameter]
        cdef int i, pair, living = 0
        for i in range(listed):
            pair = order[living] = order[i]
            self.ordered[living] = self.estimate[parameter][pair]
            self.before[living + 1] = self.before[living] + self.weight[parameter][pair]
            living += self.alive[pair]
        return living

    cdef void robust_fit(self, bint mode) noexcept nogil:
        """The generalized median, of the pairs left by half-sampling if `mode`."""
        cdef int listed[2]
        cdef int parameter = SLOPE, idle = 0, low, high, i
        self.list_pairs()
        if self.pairs == 0:
            return
        listed[LEVEL] = listed[SLOPE] = self.pairs
        while mode and idle < 2:
            listed[parameter] = self.line_up(parameter, listed[parameter])
            low, high = 0, listed[parameter]
            idle = 0 if narrow_to_half(self.ordered, self.before, &low, &high) else idle + 1
            for i in range(listed[parameter]):
                self.alive[self.order[parameter][i]] = low <= i < high
            parameter = 1 - parameter
        for parameter in range(2):
            high = self.line_up(parameter, listed[parameter])
            self.line[parameter] = quantile(self.ordered, self.before, 0, high, 0.5)

    cdef bint judge(self, Rejector rejector, int step) noexcept nogil:
        """Fit as this pass does, and drop what it rejects."""
        cdef double rise, residual
        cdef int i, kept = 0
        self.least_squares()
        if step != MEAN:
            self.robust_fit(step != MEDIAN and rejector.technique != SS_MEDIAN_DL)
        for i in range(self.count):
            rise = self.line[SLOPE] * (self.x[i] - self.pivot)
            residual = self.y[i] - self.line[LEVEL] - rise
            # The points that define the line lie on it, whichever way the sum was rounded.
            if fabs(residual) < 1e-14 * (fabs(self.y[i]) + fabs(rise)):
                residual = 0
            rejector.values[i], rejector.weights[i] = residual, self.w[i]
        rejector.sort(self.count)
        rejector.centre = 0
        if not rejector.judge(step, 2):
            return False
        for i in range(self.count):
            if not rejector.low <= i < rejector.high:
                self.row[rejector.order[i]] = -1
        for i in range(self.count):
            self.x[kept], self.y[kept], self.w[kept] = self.x[i], self.y[i], self.w[i]
            self.row[kept] = self.row[i]
            kept += self.row[i] >= 0
        self.count = kept
        return True


def reject_about_line(x, y, weights, int technique, double tolerance=0):
    """The level at the pivot, slope, pivot, deviation, and which points were kept."""
    cdef LineFit fit = LineFit(x, y, weights)
    cdef Rejector rejector = Rejector(fit.count, technique)
    rejector.tolerance = tolerance
    kept = np.zeros(fit.count, dtype=bool)
    cdef unsigned char[::1] mark = kept
    cdef int step, i
    with nogil:
        for step in range(BULK, MEAN + 1):
            while fit.judge(rejector, step):
                pass
        for i in range(fit.count):
            mark[fit.row[i]] = True
    sigma = (rejector.below + rejector.above) / 2
    return fit.line[LEVEL], fit.line[SLOPE], fit.pivot, sigma, kept
