cimport cython
from libc.stdint cimport uint64_t

cdef enum:
    SS_MEDIAN_DL, LS_MODE_68, LS_MODE_DL, ES_MODE_DL

cdef enum:
    # The passes, in their order.
    BULK, ROBUST, MEDIAN, MEAN


@cython.final
cdef class Rejector:
    cdef list memory
    cdef int technique
    # Nothing this near the centre is rejected; 0 unless the caller sets it.
    cdef double tolerance
    # The caller fills these, then calls `reject` or `sort`.
    cdef double* values
    cdef double* weights
    # In rising order of value. Those from `low` to before `high` are kept.
    cdef double* value
    cdef double* weight
    cdef int* order
    cdef int low, high
    # As last measured.
    cdef double centre, below, above
    cdef double break_gain

    cdef double* before
    cdef double* squares_before
    cdef double* deviation
    cdef double* deviation_weight
    cdef double* spare
    cdef uint64_t* keys

    cdef void reject(self, int count) noexcept nogil
    cdef void sort(self, int count) noexcept nogil
    cdef void locate(self, int step) noexcept nogil
    cdef bint judge(self, int step, int parameters) noexcept nogil
    cdef int gather(self, int side) noexcept nogil
    cdef double spread(
        self, int count, int step, double parameters, double threshold
    ) noexcept nogil
    cdef bint varied(self, int low, int high, int distinct) noexcept nogil
