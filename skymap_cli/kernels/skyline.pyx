# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, auto_pickle=False
"""Weighted least squares for functions that each cover one stretch of a series of samples.

Numbered in the order in which they end, such functions give a normal matrix whose rows are short
or few: a skyline. Its Cholesky factor has the same outline (Jennings 1966).
"""

from libc.math cimport sqrt

from skymap_cli.kernels.lanes cimport Doubles4

import numpy as np

from skymap_cli.kernels.checks import TINY, checked

cdef extern from *:
    "WIDEN(skyline_fit)"
    void skyline_fit_widest(void*) noexcept nogil

# Overlapping functions are nearly dependent, and rounding must not make a pivot negative.
cdef double RIDGE = 1e-12

cdef struct Job:
    Py_ssize_t samples, terms, count, stride
    const int* index
    const double* values
    const double* weight
    const Py_ssize_t* first
    const Py_ssize_t* origin
    const double* factor
    Doubles4* signals
    Doubles4* pulls


cdef class Skyline:
    """The factorised normal equations of a design, its samples' weights and its priors.

    A row of `index` and of `values` lists the functions that a sample sees, and their values there.
    `precision` is the inverse of each function's prior variance.
    """

    cdef const int[:, ::1] index
    cdef const double[:, ::1] values
    cdef const double[::1] weight
    cdef Py_ssize_t[::1] first, origin
    cdef double[::1] factor

    def __init__(self, index, values, weight, precision):
        cdef const double[::1] prior = checked("the precisions", precision, low=TINY)
        cdef Py_ssize_t count = prior.shape[0], n, i, j, k, a, b
        index = checked("the functions", index, (None, None), low=0, high=count - 1, dtype=np.intc)
        self.index, self.values = index, checked("the values", values, index.shape)
        self.weight = checked("the weights", weight, index.shape[:1], low=0)
        cdef Py_ssize_t terms = index.shape[1]
        cdef Py_ssize_t[::1] first = np.arange(count, dtype=np.intp)
        cdef const int[::1] least = index.min(axis=1, initial=count)
        for n in range(least.shape[0]):
            for a in range(terms):
                first[self.index[n, a]] = min(first[self.index[n, a]], least[n])
        # Entry (i, j) of the factor is at origin[i] + j.
        ends = np.cumsum(np.arange(1, count + 1) - np.asarray(first))
        cdef Py_ssize_t[::1] origin = ends - np.arange(1, count + 1)
        cdef double[::1] factor = np.zeros(ends[count - 1] if count else 0)
        cdef double total, weighted
        cdef double* row
        cdef const double* other
        with nogil:
            for n in range(least.shape[0]):
                for a in range(terms):
                    i, weighted = self.index[n, a], self.weight[n] * self.values[n, a]
                    for b in range(a + 1):
                        j = self.index[n, b]
                        factor[origin[max(i, j)] + min(i, j)] += weighted * self.values[n, b]
            for i in range(count):
                row = &factor[0] + origin[i]
                weighted = row[i] * RIDGE + prior[i]
                for j in range(first[i], i + 1):
                    other, total = &factor[0] + origin[j], row[j]
                    for k in range(max(first[i], first[j]), j):
                        total -= row[k] * other[k]
                    # The diagonal is kept as its reciprocal.
                    row[j] = total * other[j] if j < i else 1 / sqrt(max(total, 0) + weighted)
        self.first, self.origin, self.factor = first, origin, factor

    def fit(self, signals, pulls=None):
        """The amplitudes that best fit each column of `signals`, and the residuals.

        A column of `pulls` holds the prior means times the precisions; without it they are zero.
        """
        cdef Py_ssize_t samples = self.index.shape[0], count = self.first.shape[0], block
        signals = checked("the signals", signals, (samples, None))
        cdef Py_ssize_t columns = signals.shape[1], stride = (columns + 3) // 4
        residuals, amplitudes = np.zeros((samples, 4 * stride)), np.zeros((count, 4 * stride))
        residuals[:, :columns] = signals
        if pulls is not None:
            amplitudes[:, :columns] = checked("the pulls", pulls, (count, columns))
        cdef double[:, ::1] left = residuals, found = amplitudes
        cdef Job job
        for block in range(stride if count and self.index.size else 0):
            job = Job(
                samples, self.index.shape[1], count, stride, &self.index[0, 0], &self.values[0, 0],
                &self.weight[0], &self.first[0], &self.origin[0], &self.factor[0],
                <Doubles4*>&left[0, 4 * block], <Doubles4*>&found[0, 4 * block],
            )
            with nogil:
                skyline_fit_widest(&job)
        return amplitudes[:, :columns], residuals[:, :columns]


cdef void fit_four "skyline_fit"(void* argument) noexcept nogil:
    """Four columns at once: the pulls become the amplitudes, and the signals the residuals."""
    cdef Job job = (<Job*>argument)[0]
    cdef Py_ssize_t n, a, i, j, terms = job.terms, stride = job.stride
    cdef Doubles4 total
    cdef Doubles4* found = job.pulls
    cdef const double* row
    for n in range(job.samples):
        total = job.signals[n * stride] * job.weight[n]
        for a in range(n * terms, (n + 1) * terms):
            found[job.index[a] * stride] += total * job.values[a]
    for i in range(job.count):
        row, total = job.factor + job.origin[i], found[i * stride]
        for j in range(job.first[i], i):
            total -= found[j * stride] * row[j]
        found[i * stride] = total * row[i]
    for i in range(job.count - 1, -1, -1):
        row = job.factor + job.origin[i]
        total = found[i * stride] * row[i]
        found[i * stride] = total
        for j in range(job.first[i], i):
            found[j * stride] -= total * row[j]
    for n in range(job.samples):
        total = job.signals[n * stride]
        for a in range(n * terms, (n + 1) * terms):
            total -= found[job.index[a] * stride] * job.values[a]
        job.signals[n * stride] = total
