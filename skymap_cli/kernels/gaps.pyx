# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, auto_pickle=False
"""The local gap between samples, by blowing bubbles (Figure 49)."""

from libc.math cimport M_SQRT1_2, fabs

from skymap_cli.kernels.scratch cimport ints
from skymap_cli.kernels.strips cimport Strips


cdef double largest_bubble(
    Strips points, int point, const double* nearest, const int* found, int count
) noexcept nogil:
    """One over the diameter of the largest of the eight bubbles; 0 if nothing stops one."""
    cdef double tightest[8]
    cdef double ahead[4]
    cdef double dx, dy, squared, per_squared, least
    cdef int i, k, direction
    tightest[:] = [0, 0, 0, 0, 0, 0, 0, 0]
    for k in range(count):
        i = found[k]
        dx, dy = points.x[i] - points.x[point], points.y[i] - points.y[point]
        squared = dx * dx + dy * dy
        least = min(nearest[i], nearest[point])
        if squared > least * least:
            per_squared = 1 / squared
            ahead[0], ahead[1] = dx, (dx + dy) * M_SQRT1_2
            ahead[2], ahead[3] = dy, (dy - dx) * M_SQRT1_2
            for i in range(4):
                # Within 45°, with a margin so that a square grid does not sit on the limit.
                if ahead[i] * ahead[i] > 0.49 * squared:
                    direction = i + 4 * (ahead[i] < 0)
                    tightest[direction] = max(tightest[direction], fabs(ahead[i]) * per_squared)
    least = tightest[0]
    for direction in range(8):
        least = min(least, tightest[direction])
    return least


def blow_bubbles(
    Strips points, const double[::1] nearest, double widest, int room, double[::1] gaps,
    int start, int stop,
):
    """Each point's gap, up to `widest`. Points within `nearest` do not stop a bubble."""
    memory = []
    cdef int* found = ints(memory, room)
    cdef double radius, inverse, guess = widest
    cdef int i, count
    with nogil:
        for i in range(start, stop):
            # A bubble lies within its own diameter of the point, so a small search often does.
            radius = min(1.25 * guess, widest)
            while True:
                count = min(points.within(points.x[i], points.y[i], radius, found, room), room)
                inverse = largest_bubble(points, i, &nearest[0], found, count)
                if inverse * radius > 1 or radius == widest:
                    break
                radius = min(2 * radius, widest)
            gaps[i] = guess = 1 / inverse if inverse * widest > 1 else widest
