# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, auto_pickle=False
"""Loops over neighbouring samples: for the noise (sections 3.2 and 3.5), and along the path."""

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memmove

import numpy as np

from skymap_cli.kernels.checks import TINY, check_number, checked

from skymap_cli.kernels.rcr cimport MEAN, ROBUST, SS_MEDIAN_DL, Rejector
from skymap_cli.kernels.scratch cimport ints


cdef void list_deviations(
    Rejector rejector, const int* kept, int count,
    const double* x, const double* z, const double* dumps,
) noexcept nogil:
    """Each inner point's deviation from the line between its neighbours, and its weight."""
    cdef int i, before, point, after
    cdef double a, b
    for i in range(count - 2):
        before, point, after = kept[i], kept[i + 1], kept[i + 2]
        # Neighbours that share one position have no line between them, but have a mean.
        b = (x[point] - x[before]) / (x[after] - x[before]) if x[after] > x[before] else 0.5
        a = 1 - b
        rejector.values[i] = a * (z[point] - z[before]) + b * (z[point] - z[after])
        # The published excess is that of a point midway between its neighbours.
        rejector.values[i] *= sqrt(1.5 / (1 + a * a + b * b))
        rejector.weights[i] = 1 / (1 / dumps[point] + a * a / dumps[before] + b * b / dumps[after])


def point_to_point(along, signal, weights):
    """The uncorrected noise of one scan of at least four points, and the dumps not rejected."""
    cdef const double[::1] x = checked("the distances along a scan", along)
    cdef int count = x.shape[0], step, worst, i
    cdef const double[::1] z = checked("the signal", signal, (count,))
    cdef const double[::1] dumps = checked("the dumps", weights, (count,), low=TINY)
    cdef double total = 0
    check_number("the number of points in a scan", count, 4)
    cdef Rejector rejector = Rejector(count, SS_MEDIAN_DL)
    memory = []
    cdef int* kept = ints(memory, count)
    with nogil:
        for i in range(count):
            kept[i] = i
        for step in range(ROBUST, MEAN + 1):
            while True:
                list_deviations(rejector, kept, count, &x[0], &z[0], &dumps[0])
                rejector.sort(count - 2)
                rejector.locate(step)
                if not rejector.judge(step, 1):
                    break
                worst = 1 + rejector.order[0 if rejector.low else rejector.high]
                count -= 1
                memmove(kept + worst, kept + worst + 1, (count - worst) * sizeof(int))
        for i in range(count):
            total += dumps[kept[i]]
    return rejector.above, total


cdef inline Py_ssize_t closest(
    const double[:, ::1] at, Py_ssize_t to, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t stride
) noexcept nogil:
    cdef Py_ssize_t best = start
    cdef double dx, dy, dz, distance, least = INFINITY
    while start < stop:
        dx, dy, dz = at[start, 0] - at[to, 0], at[start, 1] - at[to, 1], at[start, 2] - at[to, 2]
        distance = dx * dx + dy * dy + dz * dz
        if distance < least:
            best, least = start, distance
        start += stride
    return best


def nearest_in_scan(vectors, scan_edges, int offset):
    """For each point, the nearest in the scan `offset` after its own; itself if there is none."""
    cdef const double[:, ::1] at = checked("the positions", vectors, (None, 3))
    scan_edges = checked("the scans' edges", scan_edges, low=0, high=len(at), dtype=np.int64)
    checked("the scans' lengths", np.diff(scan_edges), low=1)
    nearest = np.arange(len(at), dtype=np.int64)
    cdef const int64_t[::1] edges = scan_edges
    cdef int64_t[::1] out = nearest
    cdef Py_ssize_t scan, i, start, stop, stride, rough, scans = edges.shape[0] - 1
    with nogil:
        for scan in range(max(0, -<Py_ssize_t>offset), min(scans, scans - offset)):
            for i in range(edges[scan], edges[scan + 1]):
                # A scan is a smooth path, so a coarse search finds the right stretch of it.
                start, stop = edges[scan + offset], edges[scan + offset + 1]
                stride = <Py_ssize_t>sqrt((stop - start) / 2.0) + 1
                rough = closest(at, i, start, stop, stride)
                start, stop = max(start, rough - stride + 1), min(stop, rough + stride)
                out[i] = closest(at, i, start, stop, 1)
    return nearest


def strides(x, y, double length):
    """The first row, and each that is the first to lie over `length` from the last one chosen."""
    cdef const double[::1] east = checked("the path's x", x)
    cdef const double[::1] north = checked("the path's y", y, (len(east),))
    check_number("the length of a stride", length, 0)
    found = np.zeros(len(east), dtype=np.uint8)
    found[:1] = 1
    cdef unsigned char[::1] chosen = found
    cdef Py_ssize_t row, last = 0
    with nogil:
        for row in range(east.shape[0]):
            if (east[row] - east[last]) ** 2 + (north[row] - north[last]) ** 2 > length * length:
                chosen[row], last = 1, row
    return np.flatnonzero(found)
