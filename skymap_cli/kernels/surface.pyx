# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, auto_pickle=False
"""Weighted modelling at each pixel (section 3.7), and the weight map (Appendix D).

Pixels go by tiles. A tile's points and their monomials are listed once, about the tile's centre,
so that a pixel's normal equations are one weighted sum of rows.
"""

cimport cython
from libc.math cimport isnan, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memset

from skymap_cli.kernels.cubic cimport (
    MOMENT_PAIRS, MOMENTS, SIGNAL_MOMENTS, TERMS, Estimate, monomials, solve_nested
)
from skymap_cli.kernels.pairs cimport Pair, pair_of
from skymap_cli.kernels.scratch cimport doubles, floats, ints
from skymap_cli.kernels.strips cimport Strips
from skymap_cli.kernels.weighting cimport fit_exponent, fit_weight, proximity_weight

# No pixel is further than this from the centre of its tile, in beams.
cdef double TILE_RADIUS = 0.4
REACH = 1 + TILE_RADIUS

# Ours: past this leverage (a cubic has 2 among even points) it extrapolates; a plane is tamer.
cdef double MOST_LEVERAGE = 30
cdef double MOST_PLANE_LEVERAGE = 100

cdef enum:
    # The columns of a point, and the layers of the map.
    SIGNAL, FIT_WEIGHT, MAP_WEIGHT, SCALE, EXPONENT, CORRELATION, SHARING_RADIUS
cdef enum:
    IMAGE_LAYER, WEIGHT_LAYER, SCALE_LAYER, CORRELATION_LAYER


@cython.final
cdef class Tile:
    """The points within reach of one tile, and those within a beam of its current pixel."""

    cdef list memory
    cdef int count, scans, near
    cdef int* point
    cdef double* rows
    cdef float* x
    cdef float* y
    cdef float* exponent
    cdef float* scale
    cdef float* correlation
    cdef float* map_weight
    # Scans are renumbered within the tile, by a table of `slots` open addresses.
    cdef int* scan
    cdef int* slot_scan
    cdef int* slot_number
    cdef int slots
    cdef int* scan_size
    # Appendix D: how many of the near points lie within each point's sharing radius.
    cdef float* sharing_squared
    cdef int* sharers
    cdef int* was_near

    cdef float* squared
    cdef int* near_point
    cdef float* near_squared
    cdef float* near_weight

    def __cinit__(self, int room):
        self.memory = memory = []
        self.point, self.rows = ints(memory, room), doubles(memory, room * MOMENTS)
        self.x, self.y = floats(memory, room), floats(memory, room)
        self.exponent = floats(memory, room)
        self.scale, self.correlation = floats(memory, room), floats(memory, room)
        self.map_weight, self.sharing_squared = floats(memory, room), floats(memory, room)
        self.scan, self.scan_size = ints(memory, room), ints(memory, room)
        self.slot_scan, self.slot_number = ints(memory, room), ints(memory, room)
        self.sharers, self.was_near = ints(memory, room), ints(memory, room)
        self.squared, self.near_point = floats(memory, room), ints(memory, room)
        self.near_squared, self.near_weight = floats(memory, room), floats(memory, room)

    cdef void load(
        self, Strips points, const double[:, ::1] columns, const int64_t[::1] scans,
        double x, double y,
    ) noexcept nogil:
        cdef const double* own
        cdef double* row
        cdef int i, k, term
        self.scans, self.slots = 0, self.count + 1
        memset(self.slot_number, 0, self.slots * sizeof(int))
        for k in range(self.count):
            i = self.point[k]
            own, row = &columns[i, 0], self.rows + k * MOMENTS
            monomials(points.x[i] - x, points.y[i] - y, 6, own[FIT_WEIGHT], row)
            for term in range(TERMS):
                row[SIGNAL_MOMENTS + term] = row[term] * own[SIGNAL]
            self.x[k], self.y[k] = points.x[i] - x, points.y[i] - y
            self.exponent[k], self.scale[k] = own[EXPONENT], own[SCALE]
            self.correlation[k], self.map_weight[k] = own[CORRELATION], own[MAP_WEIGHT]
            self.sharing_squared[k] = own[SHARING_RADIUS] * own[SHARING_RADIUS]
            self.sharers[k] = self.was_near[k] = 0
            self.scan[k] = self.number_scan(scans[i])

    cdef int number_scan(self, int scan) noexcept nogil:
        cdef int slot = <unsigned int>scan % <unsigned int>self.slots
        while self.slot_number[slot] and self.slot_scan[slot] != scan:
            slot = (slot + 1) % self.slots
        if not self.slot_number[slot]:
            self.scans += 1
            self.slot_scan[slot], self.slot_number[slot] = scan, self.scans
        return self.slot_number[slot] - 1

    cdef void move_to(self, float x, float y) noexcept nogil:
        cdef float* squared = self.squared
        cdef int k, near = 0, count = self.count
        for k in range(count):
            squared[k] = (self.x[k] - x) * (self.x[k] - x) + (self.y[k] - y) * (self.y[k] - y)
        for k in range(count):
            self.near_point[near], self.near_squared[near] = k, squared[k]
            near += squared[k] < <float>1
        self.near = near

    cdef int terms_allowed(self) noexcept nogil:
        """Footnote 28: enough points, on enough scans, and enough of them on one scan."""
        cdef int k, scans = 0, longest = 0, near = self.near
        memset(self.scan_size, 0, self.scans * sizeof(int))
        for k in range(near):
            self.scan_size[self.scan[self.near_point[k]]] += 1
        for k in range(self.scans):
            scans += self.scan_size[k] > 0
            longest = max(longest, self.scan_size[k])
        if near >= 10 and min(scans, longest) >= 5:
            return 10
        if min(scans, longest) >= 4:
            return 6
        return 3 if min(scans, longest) >= 2 else 0

    cdef (double, double) interpolate(self) noexcept nogil:
        """The weighting scale and the correlation scale at the pixel (Footnote 31)."""
        cdef float* weight = self.near_weight
        cdef double total = 0, scale = 0, correlation = 0
        cdef int k
        for k in range(self.near):
            weight[k] = self.exponent[self.near_point[k]]
        for k in range(self.near):
            weight[k] = proximity_weight(self.near_squared[k], weight[k])
        for k in range(self.near):
            total += weight[k]
            scale += <double>weight[k] * self.scale[self.near_point[k]]
            correlation += <double>weight[k] * self.correlation[self.near_point[k]]
        return scale / total, correlation / total

    cdef void add_up(self, double scale, double* moments) noexcept nogil:
        """Weight the near points, and sum their rows."""
        cdef float alpha = fit_exponent(scale)
        cdef Pair sums[MOMENT_PAIRS]
        cdef Pair weight
        cdef const Pair* row
        cdef Py_ssize_t j, k
        for k in range(self.near):
            self.near_weight[k] = fit_weight(self.near_squared[k], alpha)
        for j in range(MOMENT_PAIRS):
            sums[j] = pair_of(0)
        for k in range(self.near):
            weight = pair_of(self.near_weight[k])
            row = <const Pair*>(self.rows + self.near_point[k] * MOMENTS)
            # In two loops, each short enough for the compiler to unroll into registers.
            for j in range(10):
                sums[j] += weight * row[j]
            for j in range(10, MOMENT_PAIRS):
                sums[j] += weight * row[j]
        for j in range(MOMENT_PAIRS):
            (<Pair*>moments)[j] = sums[j]

    cdef void count_sharers(self) noexcept nogil:
        """Only the points that came or went since the last pixel change the counts."""
        cdef const float* xs = self.x
        cdef const float* ys = self.y
        cdef const float* reach = self.sharing_squared
        cdef int* sharers = self.sharers
        cdef int change, j, k, count = self.count
        cdef float x, y, dx, dy
        for k in range(count):
            change = (self.squared[k] < <float>1) - self.was_near[k]
            if change:
                self.was_near[k] += change
                x, y = xs[k], ys[k]
                for j in range(count):
                    dx, dy = xs[j] - x, ys[j] - y
                    sharers[j] += change if dx * dx + dy * dy <= reach[j] else 0

    cdef double weight(self, bint correlated) noexcept nogil:
        """The weight map, by Equation D5."""
        cdef double total = 0
        cdef int i, k
        if correlated:
            self.count_sharers()
        for k in range(self.near):
            i = self.near_point[k]
            total += self.near_weight[k] * self.map_weight[i] / max(self.sharers[i], 1)
        return total


@cython.final
cdef class Surface:
    """Fill `layers` at the pixels whose positions `x` and `y` are not NaN.

    `columns` and `scans` have a row for each of `points`, and no circle of radius `REACH` holds
    more than `room` of them.
    """

    cdef Strips points
    cdef const double[:, ::1] columns, x, y
    cdef const int64_t[::1] scans
    cdef float[:, :, ::1] layers
    cdef bint prior, correlated
    cdef int room, side, across
    cdef readonly int tiles

    def __cinit__(
        self, Strips points, columns, scans, int room, x, y, layers,
        int side, bint prior, bint correlated,
    ):
        self.points, self.columns, self.scans, self.room = points, columns, scans, room
        self.x, self.y, self.layers, self.side = x, y, layers, side
        self.prior, self.correlated = prior, correlated
        self.across = (x.shape[1] + side - 1) // side
        self.tiles = self.across * ((x.shape[0] + side - 1) // side)

    def model(self, int start, int stop):
        """Model these tiles, each `side` pixels square."""
        cdef Tile tile = Tile(self.room)
        cdef int i, row, column
        with nogil:
            for i in range(start, stop):
                row, column = i // self.across * self.side, i % self.across * self.side
                self.model_tile(
                    tile, row, min(row + self.side, self.x.shape[0]),
                    column, min(column + self.side, self.x.shape[1]),
                )

    cdef void model_tile(self, Tile tile, int top, int bottom, int left, int right) noexcept nogil:
        cdef double x = 0, y = 0, radius = 0, dx, dy
        cdef int row, column, step, pixels = 0
        for row in range(top, bottom):
            for column in range(left, right):
                if not isnan(self.x[row, column]):
                    x, y, pixels = x + self.x[row, column], y + self.y[row, column], pixels + 1
        if pixels == 0:
            return
        x, y = x / pixels, y / pixels
        for row in range(top, bottom):
            for column in range(left, right):
                if not isnan(self.x[row, column]):
                    dx, dy = self.x[row, column] - x, self.y[row, column] - y
                    radius = max(radius, sqrt(dx * dx + dy * dy))
        if radius > TILE_RADIUS:
            # The grid is sheared here, as it is far from its central meridian.
            if bottom - top > right - left:
                self.model_tile(tile, top, (top + bottom) // 2, left, right)
                self.model_tile(tile, (top + bottom) // 2, bottom, left, right)
            else:
                self.model_tile(tile, top, bottom, left, (left + right) // 2)
                self.model_tile(tile, top, bottom, (left + right) // 2, right)
            return
        tile.count = min(self.points.within(x, y, 1 + radius, tile.point, self.room), self.room)
        tile.load(self.points, self.columns, self.scans, x, y)
        for row in range(top, bottom):
            for step in range(right - left):
                # Back and forth, so that each pixel is beside the last.
                column = right - 1 - step if row % 2 else left + step
                if not isnan(self.x[row, column]):
                    dx, dy = self.x[row, column] - x, self.y[row, column] - y
                    self.model_pixel(tile, row, column, dx, dy)

    cdef void model_pixel(self, Tile tile, int row, int column, double x, double y) noexcept nogil:
        cdef double moments[MOMENTS]
        cdef Estimate estimates[TERMS]
        cdef Estimate best
        cdef double scale, correlation
        tile.move_to(x, y)
        cdef int terms = tile.terms_allowed()
        if terms == 0:
            return
        scale, correlation = tile.interpolate()
        tile.add_up(scale, moments)
        terms = solve_nested(moments, x, y, terms, estimates)
        if terms == 10 and estimates[9].leverage < MOST_LEVERAGE:
            best = estimates[9]
        elif terms >= 6 and estimates[5].leverage < MOST_LEVERAGE:
            best = estimates[5]
        elif terms >= 3 and estimates[2].leverage < MOST_PLANE_LEVERAGE:
            best = estimates[2]
        else:
            return
        if self.prior and best.value < 0:
            # Equation 10 doubles the first term of the normal matrix, which comes to this.
            best.value /= 1 + best.leverage
        self.layers[IMAGE_LAYER, row, column] = best.value
        self.layers[WEIGHT_LAYER, row, column] = tile.weight(self.correlated)
        self.layers[SCALE_LAYER, row, column] = scale
        self.layers[CORRELATION_LAYER, row, column] = correlation
