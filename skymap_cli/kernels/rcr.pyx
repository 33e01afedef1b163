# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, auto_pickle=False
"""Robust Chauvenet rejection (Maples et al. 2018).

The values are sorted once. Outliers leave from the ends, so those kept are always one run of them.
"""

cimport cython
from libc.math cimport M_PI, M_SQRT1_2, erf, erfc, exp, log2, pow, sqrt

import numpy as np

from skymap_cli.kernels import rcr_tables
from skymap_cli.kernels.checks import TINY, check_number, checked

from skymap_cli.kernels.centres cimport half_sample_mode, quantile
from skymap_cli.kernels.deviations cimport (
    ONE_SIGMA, SCORE_STEPS, Slopes, fit_slopes, percentile_deviation, standard_deviation
)
from skymap_cli.kernels.scratch cimport doubles, ints, take
from skymap_cli.kernels.sorting cimport sort_into

cdef enum:
    # The tables' axes: every N to 16, then steps of √2 to 1024; weight scatter 0 to 2 by halves.
    SIZES = 27
    SCATTERS = 5
    LARGEST = 1024

cdef enum:
    BELOW, ABOVE, BOTH

ctypedef double[SCATTERS][SIZES] Table

cdef Table factors[4]
cdef Table thresholds[4]
cdef double line_factors[4][SIZES]
cdef double scores[SCORE_STEPS + 1]


def use_tables(for_values, for_breaks, for_lines):
    """Replace the tables of `rcr_tables`."""
    global factors, thresholds, line_factors
    factors, thresholds, line_factors = for_values, for_breaks, for_lines


cdef void tabulate_scores() noexcept:
    """Invert the error function by Newton's method."""
    cdef double x = 0, excess
    cdef int i
    for i in range(SCORE_STEPS + 1):
        for _ in range(3):
            excess = erf(x * M_SQRT1_2) - ONE_SIGMA * i / SCORE_STEPS
            x -= excess * sqrt(M_PI / 2) * exp(x * x / 2)
        scores[i] = x


use_tables(rcr_tables.FACTORS, rcr_tables.THRESHOLDS, rcr_tables.LINE_FACTORS)
tabulate_scores()


cdef inline double at_size(const double* row, double size) noexcept nogil:
    cdef int i = min(<int>size, SIZES - 2)
    return row[i] + (size - i) * (row[i + 1] - row[i])


cdef inline double look_up(Table table, double size, double scatter) noexcept nogil:
    cdef int j = min(<int>scatter, SCATTERS - 2)
    cdef double near = at_size(table[j], size)
    return near + (scatter - j) * (at_size(table[j + 1], size) - near)


cdef inline bint is_outlier(double deviation, double sigma, int count) noexcept nogil:
    """Chauvenet's criterion (Equation 1), which no deviation under one sigma can meet."""
    return deviation > sigma and count * erfc(deviation / sigma * M_SQRT1_2) < 0.5


@cython.final
cdef class Rejector:
    """Room to reject among up to `capacity` finite values of positive weight, again and again."""

    def __cinit__(self, Py_ssize_t capacity, int technique):
        check_number("the technique of rejection", technique, SS_MEDIAN_DL, ES_MODE_DL)
        check_number("the number of values", capacity, 0)
        self.technique = technique
        self.memory = memory = []
        self.values, self.weights = doubles(memory, capacity), doubles(memory, capacity)
        self.value, self.weight = doubles(memory, capacity), doubles(memory, capacity)
        self.before, self.squares_before = doubles(memory, capacity), doubles(memory, capacity)
        self.deviation = doubles(memory, capacity)
        self.deviation_weight = doubles(memory, capacity)
        self.spare = doubles(memory, capacity)
        self.order = ints(memory, capacity)
        self.keys = <uint64_t*>take(memory, 2 * capacity, sizeof(uint64_t))

    cdef void reject(self, int count) noexcept nogil:
        """The whole sequence, which leaves the mean of the kept values in `centre`."""
        cdef int step
        self.sort(count)
        for step in range(BULK, MEAN + 1):
            if step < MEAN and self.value[self.high - 1] - self.value[self.low] < self.tolerance:
                continue
            self.locate(step)
            while self.judge(step, 1):
                self.locate(step)

    cdef void sort(self, int count) noexcept nogil:
        """Start afresh, with every value kept."""
        cdef double weight, total = 0, squares = 0
        cdef int i
        sort_into(self.values, count, self.value, self.order, self.keys)
        for i in range(count):
            self.weight[i] = weight = self.weights[self.order[i]]
            total += weight
            squares += weight * weight
            self.before[i + 1] = total
            self.squares_before[i + 1] = squares
        self.low, self.high = 0, count

    cdef void locate(self, int step) noexcept nogil:
        """Measure the centre as this pass does."""
        cdef double origin = self.value[self.low], moment = 0, total = 0
        cdef int i
        if step == MEAN:
            for i in range(self.low, self.high):
                moment += self.weight[i] * (self.value[i] - origin)
                total += self.weight[i]
            self.centre = origin + moment / total
        elif step == MEDIAN or self.technique == SS_MEDIAN_DL:
            self.centre = quantile(self.value, self.before, self.low, self.high, 0.5)
        else:
            self.centre = half_sample_mode(self.value, self.before, self.low, self.high)

    cdef bint judge(self, int step, int parameters) noexcept nogil:
        """Measure the deviation about `centre`, and reject the worst outlier or, in bulk, all."""
        cdef int low = self.low, high = self.high, count = high - low
        cdef double total = self.before[high] - self.before[low]
        cdef double squares = self.squares_before[high] - self.squares_before[low]
        cdef double scatter = 2 * sqrt(min(4.0, max(0.0, count * squares / (total * total) - 1)))
        cdef double size = max(count, 2) - 2 if count <= 16 else 6 + 2 * log2(min(count, LARGEST))
        cdef double factor = look_up(factors[self.technique], size, scatter)
        cdef double threshold = look_up(thresholds[self.technique], size, scatter)
        cdef double under, over
        if parameters == 2:
            factor *= at_size(line_factors[self.technique], size)
        if count > LARGEST:
            factor = 1 + (factor - 1) * pow(<double>count / LARGEST, -0.65)
            if self.technique == SS_MEDIAN_DL:
                threshold = 39.2519 * pow(count, -0.7969) + 1.8688
            else:
                threshold = pow(1.3399, pow(count, 0.1765))

        if self.technique == SS_MEDIAN_DL:
            under = over = self.spread(self.gather(BOTH), step, parameters, threshold)
        else:
            under = self.spread(self.gather(BELOW), step, parameters / 2.0, threshold)
            over = self.spread(self.gather(ABOVE), step, parameters / 2.0, threshold)
            # A fitted line can pass below or above every point, which leaves that side empty.
            under, over = (over if under < 0 else under), (under if over < 0 else over)
            if self.technique != ES_MODE_DL:
                under = over = min(under, over)
        self.below, self.above = factor * under, factor * over

        while self.varied(low, high, parameters + 2):
            under, over = self.centre - self.value[low], self.value[high - 1] - self.centre
            if under > over if self.below == self.above else under * self.above > over * self.below:
                if under <= self.tolerance or not is_outlier(under, self.below, count):
                    break
                low += 1
            else:
                if over <= self.tolerance or not is_outlier(over, self.above, count):
                    break
                high -= 1
            if step != BULK:
                break
        self.low, self.high = low, high
        return high - low < count

    cdef int gather(self, int side) noexcept nogil:
        """List the absolute deviations of one side, or of both, in rising order."""
        cdef double* d = self.deviation
        cdef double* w = self.deviation_weight
        cdef const double* value = self.value
        cdef const double* weight = self.weight
        cdef double centre = self.centre
        cdef int low = self.low, high = self.high, up = low, down = high, middle, count, i
        while up < down:
            middle = (up + down) // 2
            if value[middle] < centre or (side == BELOW and value[middle] == centre):
                up = middle + 1
            else:
                down = middle
        down = up - 1
        if side == BOTH:
            for i in range(high - low):
                if down < low or (up < high and value[up] - centre < centre - value[down]):
                    d[i], w[i] = value[up] - centre, weight[up]
                    up += 1
                else:
                    d[i], w[i] = centre - value[down], weight[down]
                    down -= 1
            return high - low
        if side == BELOW:
            count = up - low
            for i in range(count):
                d[i], w[i] = centre - value[down - i], weight[down - i]
        else:
            count = high - up
            for i in range(count):
                d[i], w[i] = value[up + i] - centre, weight[up + i]
        i = 0
        while i < count and d[i] == 0:
            w[i] /= 2
            i += 1
        return count

    cdef double spread(
        self, int count, int step, double parameters, double threshold
    ) noexcept nogil:
        """The uncorrected deviation of what was gathered; negative if nothing was."""
        cdef Slopes slopes
        if count == 0:
            return -1
        if step == MEAN:
            return standard_deviation(self.deviation, self.deviation_weight, count, parameters)
        if step == MEDIAN or (step == ROBUST and self.technique == LS_MODE_68):
            return percentile_deviation(self.deviation, self.deviation_weight, count, self.spare)
        slopes = fit_slopes(self.deviation, self.deviation_weight, count, scores, self.spare)
        self.break_gain = slopes.gain
        if slopes.gain < threshold:
            return slopes.line
        return max(slopes.line, slopes.broken) if step == BULK else slopes.broken

    cdef bint varied(self, int low, int high, int distinct) noexcept nogil:
        """Whether the run holds at least `distinct` different values."""
        cdef int i
        for i in range(low + 1, high):
            distinct -= self.value[i] != self.value[i - 1]
            if distinct <= 1:
                return True
        return False


cdef void load(Rejector rejector, const double[:] values, const double[:] weights) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(values.shape[0]):
        rejector.values[i], rejector.weights[i] = values[i], weights[i]


def reject_values(measured, weighted, int technique, double tolerance=0):
    """The mean of the kept values, the deviation below and above it, and which were kept."""
    cdef const double[:] values = checked("the values", measured)
    cdef int count = values.shape[0], i
    cdef const double[:] weights = checked("the weights", weighted, (count,), low=TINY)
    check_number("the number of values", count, 1)
    cdef Rejector rejector = Rejector(count, technique)
    rejector.tolerance = tolerance
    kept = np.zeros(count, dtype=bool)
    cdef unsigned char[::1] mark = kept
    with nogil:
        load(rejector, values, weights)
        rejector.reject(count)
        for i in range(rejector.low, rejector.high):
            mark[rejector.order[i]] = True
    return rejector.centre, rejector.below, rejector.above, kept


def trial_statistics(trials, weighted, int technique):
    """For calibration: each row's first broken-line gain, and its final deviation."""
    cdef const double[:, :] values = checked("the values", trials, (None, None))
    cdef const double[:, :] weights = checked("the weights", weighted, np.shape(trials), low=TINY)
    cdef int count = values.shape[1], row
    check_number("the number of values", count, 1)
    cdef Rejector rejector = Rejector(count, technique)
    results = np.empty((2, values.shape[0]))
    cdef double[:, ::1] out = results
    with nogil:
        for row in range(values.shape[0]):
            load(rejector, values[row], weights[row])
            rejector.sort(count)
            rejector.locate(BULK)
            rejector.judge(BULK, 1)
            out[0, row] = rejector.break_gain
            rejector.reject(count)
            out[1, row] = (rejector.below + rejector.above) / 2
    return results
