# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, auto_pickle=False
"""Weighted modelling at each pixel (section 3.7), and the weight map (Appendix D).

Pixels go by tiles. A tile's points and their monomials are listed once, about the tile's centre,
so that a pixel's normal equations are one weighted sum of rows. `pixels.pxd` does the fits.
"""

cimport cython
from libc.math cimport isnan, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memset

import numpy as np

from skymap_cli.kernels.checks import check_chunk, check_number, check_output, checked

from skymap_cli.kernels.cubic cimport SIGNAL_MOMENTS, TERMS, monomials
from skymap_cli.kernels.pixels cimport LANES, Group, Point, fit_group
from skymap_cli.kernels.scratch cimport doubles, floats, ints, take
from skymap_cli.kernels.strips cimport Strips

# Beams. Pixels this near a centre share its points: wider tiles list more that none can use.
cdef double TILE_RADIUS = 0.45

cdef enum:
    # The columns of a point. Only a map with a noise layer needs the last two.
    SIGNAL, FIT_WEIGHT, MAP_WEIGHT, SCALE, EXPONENT, CORRELATION, SHARING_RADIUS
    ERROR, BASELINE_ERROR
cdef enum:
    IMAGE_LAYER, WEIGHT_LAYER, SCALE_LAYER, CORRELATION_LAYER, NOISE_LAYER

cdef extern from *:
    "WIDEN(fit_any_group)"
    void fit_any_group_widest(void* group) noexcept nogil


cdef void fit_any_group "fit_any_group"(void* group) noexcept nogil:
    fit_group(<Group*>group)


@cython.final
cdef class Tile:
    """The points within reach of one tile, and a group of its pixels."""

    cdef list memory
    cdef int count
    cdef int* found
    cdef Point* points
    # Their positions again, side by side for a quick search.
    cdef float* x
    cdef float* y
    # Scans are renumbered within the tile, by a table of `slots` open addresses.
    cdef int* slot_scan
    cdef int* slot_number
    cdef int slots
    cdef Group group
    cdef int row[LANES]
    cdef int column[LANES]

    def __cinit__(self, Py_ssize_t room):
        self.memory = memory = []
        self.found, self.points = ints(memory, room), <Point*>take(memory, room, sizeof(Point))
        self.x, self.y = floats(memory, room), floats(memory, room)
        self.slot_scan, self.slot_number = ints(memory, room), ints(memory, room)
        self.group.points = <const Point**>take(memory, room + 3, sizeof(Point*))
        room = (room + 3) * LANES
        self.group.squared, self.group.near = floats(memory, room), floats(memory, room)
        self.group.weight, self.group.wide_weight = floats(memory, room), doubles(memory, room)
        self.group.spare, self.group.scan_size = floats(memory, room), floats(memory, room)

    cdef void load(self, Surface surface, double x, double y) noexcept nogil:
        cdef const double* own
        cdef Point* point
        cdef double dx, dy
        cdef int i, k, term
        self.group.scans, self.slots = 0, self.count + 1
        memset(self.slot_number, 0, self.slots * sizeof(int))
        for k in range(self.count):
            i = self.found[k]
            own, point = &surface.columns[i, 0], &self.points[k]
            dx, dy = surface.points.x[i] - x, surface.points.y[i] - y
            monomials(dx, dy, 6, own[FIT_WEIGHT], point.row)
            for term in range(TERMS):
                point.row[SIGNAL_MOMENTS + term] = point.row[term] * own[SIGNAL]
            point.x, point.y, self.x[k], self.y[k] = dx, dy, dx, dy
            point.exponent, point.scale = own[EXPONENT], own[SCALE]
            point.correlation, point.map_weight = own[CORRELATION], own[MAP_WEIGHT]
            point.sharing_squared = own[SHARING_RADIUS] * own[SHARING_RADIUS]
            if self.group.with_noise:
                point.variance, point.baseline_error = own[ERROR] * own[ERROR], own[BASELINE_ERROR]
            point.scan = self.number_scan(surface.scans[i])

    cdef int number_scan(self, int scan) noexcept nogil:
        cdef int slot = <unsigned int>scan % <unsigned int>self.slots
        while self.slot_number[slot] and self.slot_scan[slot] != scan:
            slot = (slot + 1) % self.slots
        if not self.slot_number[slot]:
            self.group.scans += 1
            self.slot_scan[slot], self.slot_number[slot] = scan, self.group.scans
        return self.slot_number[slot] - 1

    cdef bint gather(self) noexcept nogil:
        """List the points that may be within a beam of the group's pixels; false if none is."""
        cdef Group* group = &self.group
        cdef const float* xs = self.x
        cdef const float* ys = self.y
        cdef const Point** listed = group.points
        cdef const Point* points = self.points
        cdef float x = 0, y = 0, reach = 0
        cdef int k, count = 0
        for k in range(group.pixels, LANES):
            group.x[k], group.y[k] = group.x[0], group.y[0]
        for k in range(LANES):
            x, y = x + group.x[k] / LANES, y + group.y[k] / LANES
        for k in range(LANES):
            reach = max(reach, (group.x[k] - x) ** 2 + (group.y[k] - y) ** 2)
        reach = (1.00001 + sqrt(reach)) ** 2
        for k in range(self.count):
            listed[count] = points + k
            count += (xs[k] - x) * (xs[k] - x) + (ys[k] - y) * (ys[k] - y) < reach
        group.count = count
        return count > 0


@cython.final
cdef class Surface:
    """Fill `layers` at the pixels whose positions `x` and `y` are not NaN.

    `columns` and `scans` have a row for each of `points`. A fifth layer takes the noise. Tiles are
    `side` pixels square, and are split where that is too wide.
    """

    cdef Strips points
    cdef const double[:, ::1] columns, x, y
    cdef const int64_t[::1] scans
    cdef float[:, :, ::1] layers
    cdef bint prior, correlated
    cdef int side, across
    cdef readonly int room, tiles

    def __cinit__(
        self, Strips points not None, columns, scans, x, y, layers,
        int side, bint prior, bint correlated,
    ):
        with_noise = np.shape(columns)[1:] == (BASELINE_ERROR + 1,)
        shape = points.count, (BASELINE_ERROR + 1 if with_noise else ERROR)
        self.columns = columns = checked("the samples' values", columns, shape)
        checked("the samples' weights", columns[:, FIT_WEIGHT:SCALE], (None, 2), low=0, high=1e30)
        checked("the weighting scale", columns[:, SCALE], low=0.01, high=1.5)
        checked("the exponent of proximity", columns[:, EXPONENT], low=0, high=20)
        self.scans = checked("the scans", scans, shape[:1], dtype=np.int64)
        x = checked("the pixels' positions", x, (None, None), blanks=True)
        y = checked("the pixels' positions", y, x.shape, blanks=True)
        check_output("the layers", layers, (NOISE_LAYER + with_noise, *x.shape), np.float32)
        check_number("the side of a tile", side, 1, 1024)
        self.points, self.x, self.y, self.layers, self.side = points, x, y, layers, side
        self.prior, self.correlated = prior, correlated
        self.room = points.most_within(1 + TILE_RADIUS)
        self.across = (x.shape[1] + side - 1) // side
        self.tiles = self.across * ((x.shape[0] + side - 1) // side)

    def model(self, int start, int stop):
        """Model these tiles."""
        check_chunk(start, stop, self.tiles)
        cdef Tile tile = Tile(self.room)
        cdef int i, row, column
        tile.group.prior, tile.group.correlated = self.prior, self.correlated
        tile.group.with_noise = self.layers.shape[0] > NOISE_LAYER
        with nogil:
            for i in range(start, stop):
                row, column = i // self.across * self.side, i % self.across * self.side
                self.model_tile(
                    tile, row, min(row + self.side, self.x.shape[0]),
                    column, min(column + self.side, self.x.shape[1]),
                )

    cdef inline bint wanted(self, int row, int column) noexcept nogil:
        return not isnan(self.x[row, column] + self.y[row, column])

    cdef void model_tile(self, Tile tile, int top, int bottom, int left, int right) noexcept nogil:
        cdef double x = 0, y = 0, radius = 0, dx, dy
        cdef int row, column, pixels = 0
        for row in range(top, bottom):
            for column in range(left, right):
                if self.wanted(row, column):
                    x, y, pixels = x + self.x[row, column], y + self.y[row, column], pixels + 1
        if pixels == 0:
            return
        x, y = x / pixels, y / pixels
        for row in range(top, bottom):
            for column in range(left, right):
                if self.wanted(row, column):
                    dx, dy = self.x[row, column] - x, self.y[row, column] - y
                    radius = max(radius, dx * dx + dy * dy)
        radius = sqrt(radius)
        if radius <= TILE_RADIUS:
            tile.count = min(self.points.within(x, y, 1 + radius, tile.found, self.room), self.room)
            tile.load(self, x, y)
            self.model_groups(tile, top, bottom, left, right, x, y)
        elif bottom - top >= right - left:
            # The pixels are large, or the grid is sheared as it is far from its central meridian.
            self.model_tile(tile, top, (top + bottom) // 2, left, right)
            self.model_tile(tile, (top + bottom) // 2, bottom, left, right)
        else:
            self.model_tile(tile, top, bottom, left, (left + right) // 2)
            self.model_tile(tile, top, bottom, (left + right) // 2, right)

    cdef void model_groups(
        self, Tile tile, int top, int bottom, int left, int right, double x, double y
    ) noexcept nogil:
        """Back and forth along pairs of rows, so that each eight pixels lie close together."""
        cdef Group* group = &tile.group
        cdef int pair, step, row, column
        for pair in range((bottom - top + 1) // 2):
            for step in range(right - left):
                column = right - 1 - step if pair % 2 else left + step
                for row in range(top + 2 * pair, min(top + 2 * pair + 2, bottom)):
                    if self.wanted(row, column):
                        tile.row[group.pixels], tile.column[group.pixels] = row, column
                        group.x[group.pixels] = self.x[row, column] - x
                        group.y[group.pixels] = self.y[row, column] - y
                        group.pixels += 1
                        if group.pixels == LANES:
                            self.model_group(tile)
        if group.pixels:
            self.model_group(tile)

    cdef void model_group(self, Tile tile) noexcept nogil:
        cdef Group* group = &tile.group
        cdef int k, row, column
        if tile.gather():
            fit_any_group_widest(group)
            for k in range(group.pixels):
                if group.terms[k]:
                    row, column = tile.row[k], tile.column[k]
                    self.layers[IMAGE_LAYER, row, column] = group.value[k]
                    self.layers[WEIGHT_LAYER, row, column] = group.map_weight[k]
                    self.layers[SCALE_LAYER, row, column] = group.scale[k]
                    self.layers[CORRELATION_LAYER, row, column] = group.correlation[k]
                    if group.with_noise:
                        self.layers[NOISE_LAYER, row, column] = group.noise[k]
        group.pixels = 0
