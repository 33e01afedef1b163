cimport cython
from libc.stdint cimport int64_t


@cython.final
cdef class Strips:
    cdef readonly object order
    cdef readonly int count
    cdef const double[::1] x, y
    cdef const int64_t[::1] starts
    cdef double bottom, height
    cdef int strips

    cdef int strip_at(self, double y) noexcept nogil
    cdef void span(
        self, int strip, double x, double y, double radius, int* start, int* stop
    ) noexcept nogil
    cdef int within(self, double x, double y, double radius, int* found, int room) noexcept nogil
