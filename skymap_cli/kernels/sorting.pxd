# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, auto_pickle=False
"""A stable sort without the mispredicted branches that dominate comparison sorts."""

from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy, memset


cdef inline void sort_into(
    const double* values, int count, double* ordered, int* order, uint64_t* spare
) noexcept nogil:
    """Write `values` in rising order, and where each came from. `spare` holds 2 × count."""
    cdef int i, j, source
    cdef double value
    if count > 32:
        _radix_order(values, count, order, spare)
    else:
        for i in range(count):
            order[i] = i
    # Insertion settles whatever the radix keys were too coarse to tell apart.
    for i in range(count):
        source = order[i]
        value = values[source]
        j = i
        while j > 0 and ordered[j - 1] > value:
            ordered[j] = ordered[j - 1]
            order[j] = order[j - 1]
            j -= 1
        ordered[j] = value
        order[j] = source


cdef inline void _radix_order(
    const double* values, int count, int* order, uint64_t* spare
) noexcept nogil:
    cdef uint32_t tally[4][256]
    cdef uint32_t key, total, size
    cdef uint64_t* source = spare
    cdef uint64_t* target = spare + count
    cdef float offset
    cdef int i, byte, bucket
    cdef int lowest = 0 if count > 2048 else 1
    # Offsets from a typical value keep their precision as single-precision keys.
    cdef double a = values[count // 4], b = values[count // 2], c = values[count - count // 4]
    cdef double typical = max(min(a, b), min(max(a, b), c))
    memset(tally, 0, sizeof(tally))
    for i in range(count):
        offset = <float>(values[i] - typical)
        memcpy(&key, &offset, 4)
        key ^= (<uint32_t>0 - (key >> 31)) | (<uint32_t>1 << 31)
        source[i] = (<uint64_t>key << 32) | <uint32_t>i
        for byte in range(4):
            tally[byte][(key >> (8 * byte)) & 255] += 1
    for byte in range(lowest, 4):
        total = 0
        for bucket in range(256):
            size = tally[byte][bucket]
            tally[byte][bucket] = total
            total += size
        for i in range(count):
            bucket = (source[i] >> (32 + 8 * byte)) & 255
            target[tally[byte][bucket]] = source[i]
            tally[byte][bucket] += 1
        source, target = target, source
    for i in range(count):
        order[i] = <uint32_t>source[i]
