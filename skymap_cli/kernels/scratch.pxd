# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, auto_pickle=False
"""Working memory for loops that run without the GIL."""


cdef inline void* take(list owner, Py_ssize_t count, Py_ssize_t size) except NULL:
    """Zeroed room for `count` items and one more, which lives as long as `owner`."""
    block = bytearray((count + 1) * size)
    owner.append(block)
    return <char*>block


cdef inline double* doubles(list owner, Py_ssize_t count) except NULL:
    return <double*>take(owner, count, sizeof(double))


cdef inline float* floats(list owner, Py_ssize_t count) except NULL:
    return <float*>take(owner, count, sizeof(float))


cdef inline int* ints(list owner, Py_ssize_t count) except NULL:
    return <int*>take(owner, count, sizeof(int))
