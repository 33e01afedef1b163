# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, auto_pickle=False
"""A sparse matrix times several columns at once.

These products are half of the fit of the sky. With four columns scipy's take five times as long.
"""

from skymap_cli.kernels.lanes cimport Doubles4

import numpy as np

from skymap_cli.kernels.checks import check_number, checked

cdef extern from *:
    "WIDEN(sparse_product)"
    void sparse_product_widest(void*) noexcept nogil

cdef struct Job:
    Py_ssize_t rows, stride
    bint transposed
    const int* counts
    const int* columns
    const double* values
    Doubles4* by_row
    Doubles4* by_column


cdef class Sparse:
    """A matrix `width` columns wide, given row by row as the counts, columns and values."""

    cdef const int[::1] counts, columns
    cdef const double[::1] values
    cdef readonly Py_ssize_t width

    def __init__(self, counts, columns, values, Py_ssize_t width):
        check_number("the width", width, 0)
        self.counts = counts = checked("the counts", counts, low=0, high=2**30, dtype=np.intc)
        size = (int(counts.sum(dtype=np.int64)),)
        self.columns = checked("the columns", columns, size, low=0, high=width - 1, dtype=np.intc)
        self.values, self.width = checked("the values", values, size), width

    def times(self, operand, bint transposed=False):
        """The product of the matrix, or of its transpose, with one column or several."""
        cdef Py_ssize_t rows = self.counts.shape[0], block
        operand = np.asarray(operand, dtype=np.float64)
        if operand.ndim == 1:
            return self.times(operand[:, None], transposed)[:, 0].copy()
        cdef Py_ssize_t length = rows if transposed else self.width
        check_number("the dimensions of the operand", operand.ndim, 2, 2)
        check_number("the length of the operand", len(operand), length, length)
        cdef Py_ssize_t count = operand.shape[1], stride = (count + 3) // 4
        if count % 4 or not operand.flags.carray:
            padded = np.zeros((length, 4 * stride))
            padded[:, :count], operand = operand, padded
        product = np.zeros((self.width if transposed else rows, 4 * stride))
        cdef double[:, ::1] by_row = operand if transposed else product
        cdef double[:, ::1] by_column = product if transposed else operand
        cdef Job job
        for block in range(stride if self.values.shape[0] else 0):
            job = Job(
                rows, stride, transposed, &self.counts[0], &self.columns[0], &self.values[0],
                <Doubles4*>&by_row[0, 4 * block], <Doubles4*>&by_column[0, 4 * block],
            )
            with nogil:
                sparse_product_widest(&job)
        return product[:, :count]


cdef void multiply "sparse_product"(void* argument) noexcept nogil:
    cdef Job job = (<Job*>argument)[0]
    cdef Py_ssize_t row, at, start = 0, stride = job.stride
    cdef Doubles4 total
    for row in range(job.rows):
        total = job.by_row[row * stride]
        if job.transposed:
            for at in range(start, start + job.counts[row]):
                job.by_column[job.columns[at] * stride] += total * job.values[at]
        else:
            for at in range(start, start + job.counts[row]):
                total += job.by_column[job.columns[at] * stride] * job.values[at]
            job.by_row[row * stride] = total
        start += job.counts[row]
