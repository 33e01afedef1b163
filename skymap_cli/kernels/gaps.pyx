# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, auto_pickle=False
"""The local gap between samples, by blowing bubbles (Figure 49)."""

cimport cython
from libc.math cimport M_SQRT1_2

import numpy as np

from skymap_cli.kernels.checks import TINY, check_chunk, check_number, checked

from skymap_cli.kernels.scratch cimport ints
from skymap_cli.kernels.strips cimport Strips


@cython.final
cdef class Bubbles:
    """The gap, up to `widest`, at each of `x` and `y` among the points of `walls`.

    A wall does not stop a bubble if it is within both its own and the position's `nearest`.
    """

    cdef Strips walls
    cdef const double[::1] wall_nearest, x, y, nearest
    cdef double[::1] found_gaps
    cdef double widest
    cdef readonly int room
    cdef readonly object gaps

    def __cinit__(self, Strips walls not None, wall_nearest, x, y, nearest, double widest):
        self.wall_nearest = checked("the shortest steps", wall_nearest, (walls.count,), low=0)
        self.x = x = checked("the positions", x)
        self.y = checked("the positions", y, x.shape)
        self.nearest = checked("the shortest steps", nearest, x.shape, low=0)
        check_number("the widest gap", widest, TINY)
        self.walls, self.widest, self.room = walls, widest, walls.most_within(widest)
        self.found_gaps = self.gaps = np.full(len(x), widest)

    def blow(self, int start, int stop):
        """Fill these items of `gaps`."""
        check_chunk(start, stop, self.x.shape[0])
        memory = []
        cdef int* found = ints(memory, self.room)
        cdef double radius, inverse, widest = self.widest, guess = widest
        cdef int i, count
        with nogil:
            for i in range(start, stop):
                # A bubble lies within its own diameter of the point, so a small search often does.
                radius = min(1.25 * max(guess, widest / 100), widest)
                while True:
                    count = self.walls.within(self.x[i], self.y[i], radius, found, self.room)
                    inverse = self.largest_bubble(i, found, min(count, self.room))
                    if inverse * radius > 1 or radius == widest:
                        break
                    radius = min(2 * radius, widest)
                self.found_gaps[i] = guess = 1 / inverse if inverse * widest > 1 else widest

    cdef double largest_bubble(self, int point, const int* found, int count) noexcept nogil:
        """One over the diameter of the largest of the eight bubbles; 0 if nothing stops one."""
        cdef double tightest[8]
        cdef double ahead[4]
        cdef double dx, dy, squared, per_squared, least, tight
        cdef int i, k
        tightest[:] = [0, 0, 0, 0, 0, 0, 0, 0]
        for k in range(count):
            i = found[k]
            dx, dy = self.walls.x[i] - self.x[point], self.walls.y[i] - self.y[point]
            squared = dx * dx + dy * dy
            least = min(self.wall_nearest[i], self.nearest[point])
            if squared > least * least:
                per_squared = 1 / squared
                ahead[0], ahead[1] = dx, (dx + dy) * M_SQRT1_2
                ahead[2], ahead[3] = dy, (dy - dx) * M_SQRT1_2
                for i in range(4):
                    # Within 45°, with a margin so that a square grid does not sit on the limit.
                    tight = ahead[i] * per_squared * (ahead[i] * ahead[i] > 0.49 * squared)
                    tightest[i] = max(tightest[i], tight)
                    tightest[i + 4] = max(tightest[i + 4], -tight)
        least = tightest[0]
        for i in range(8):
            least = min(least, tightest[i])
        return least
