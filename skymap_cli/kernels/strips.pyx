# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, auto_pickle=False
"""A cell list for finding neighbours: points in level strips, each in order of x."""

cimport cython
from libc.math cimport fabs, sqrt

import numpy as np

from skymap_cli.kernels.checks import TINY, check_number, checked

cdef enum:
    MOST_STRIPS = 100000  # Bounds the memory when a stray point lies far from the rest.


@cython.final
cdef class Strips:
    """One or more finite points. Kernels number them as they stand here; `order` has their rows."""

    def __cinit__(self, x, y, double height):
        x = checked("the positions", x)
        y = checked("the positions", y, x.shape)
        check_number("the number of points", len(x), 1)
        check_number("the height of a strip", height, TINY)
        self.count = len(x)
        self.bottom = y.min()
        self.height = max(height, (y.max() - self.bottom) / MOST_STRIPS)
        strip = ((y - self.bottom) / self.height).astype(np.int64)
        self.strips = strip.max() + 1
        self.order = np.lexsort((x, strip))
        self.x, self.y = x[self.order], y[self.order]
        self.starts = np.searchsorted(strip[self.order], np.arange(self.strips + 1))

    cdef int strip_at(self, double y) noexcept nogil:
        cdef double strip = (y - self.bottom) / self.height
        return <int>min(strip, self.strips - 1.0) if strip > 0 else 0

    cdef void span(
        self, int strip, double x, double y, double radius, int* start, int* stop
    ) noexcept nogil:
        """The run of one strip's points that holds all of those within `radius`."""
        cdef double away = fabs(self.bottom + (strip + 0.5) * self.height - y) - 0.501 * self.height
        cdef double chord = radius * radius - (away * away if away > 0 else 0)
        cdef int first = self.starts[strip], last = self.starts[strip + 1]
        chord = 1.000001 * sqrt(chord) if chord > 0 else 0
        start[0] = first_past(&self.x[0], first, last, x - chord)
        stop[0] = first_past(&self.x[0], start[0], last, x + chord)

    cdef int within(self, double x, double y, double radius, int* found, int room) noexcept nogil:
        """Count the points nearer than `radius`, and list the first `room` of them."""
        cdef const double* xs = &self.x[0]
        cdef const double* ys = &self.y[0]
        cdef int strip, start, stop, i, count = 0
        for strip in range(self.strip_at(y - radius), self.strip_at(y + radius) + 1):
            self.span(strip, x, y, radius, &start, &stop)
            for i in range(start, stop):
                found[min(count, room)] = i
                count += (xs[i] - x) * (xs[i] - x) + (ys[i] - y) * (ys[i] - y) < radius * radius
        return count

    def most_within(self, double radius):
        """A bound on the number of points in any circle of this radius."""
        check_number("the radius", radius, 0)
        cdef int rows = <int>min(2 * radius / self.height + 2, self.strips)
        cdef int strip, i, ahead
        cdef double diameter = 2.001 * radius
        cdef int64_t[::1] widest = np.zeros(self.strips + rows, dtype=np.int64)
        for strip in range(self.strips):
            ahead = self.starts[strip]
            for i in range(self.starts[strip], self.starts[strip + 1]):
                while ahead < self.starts[strip + 1] and self.x[ahead] - self.x[i] <= diameter:
                    ahead += 1
                widest[strip + rows] = max(widest[strip + rows], ahead - i)
        running = np.cumsum(widest)
        return int((running[rows:] - running[: self.strips]).max())


cdef inline int first_past(const double* x, int start, int stop, double limit) noexcept nogil:
    cdef int half, length = stop - start
    if length == 0:
        return start
    while length > 1:
        half = length // 2
        start += half if x[start + half - 1] <= limit else 0
        length -= half
    return start + (x[start] <= limit)
