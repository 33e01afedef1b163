# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, auto_pickle=False
"""Spectra put on one velocity axis, and the surface model of section 3.7 fitted to them.

Without its prior the surface is linear in the signal, so each sample's share in a pixel is found
once and serves every channel. A channel in which some samples are flagged is fitted without them.
"""

cimport cython
from libc.math cimport M_LN2, M_PI, NAN, cos, exp, isnan, sin, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memset

import numpy as np

from skymap_cli.kernels.checks import check_chunk, check_output, checked

from skymap_cli.kernels.cubic cimport (
    SIGNAL_MOMENTS, TERMS, Fits, influence, lane, monomials, solve_nested, terms_fixed
)
from skymap_cli.kernels.lanes cimport Doubles4
from skymap_cli.kernels.pixels cimport MOST_LEVERAGE
from skymap_cli.kernels.scratch cimport doubles, floats, ints, take
from skymap_cli.kernels.strips cimport Strips
from skymap_cli.kernels.weighting cimport fit_exponent, fit_weights, proximity_weights

# A pixel may lie this many beams outside the samples round it, which is about half of its width.
cdef double MARGIN = 0.15

cdef enum:
    # The columns of a point.
    WEIGHT, VARIANCE, SCALE, EXPONENT
cdef enum:
    # The samples' outline is followed along so many axes.
    AXES = 8
    # So many pixels are stored together, since in the cube they share a line of the cache.
    BATCH = 16

cdef struct Sum:
    # `total` is to be the sum of `count` spectra, each times its share. Three more have none.
    const float** spectra
    float* share
    float* total
    int count, channels

cdef extern from *:
    "WIDEN(add_spectra)"
    void add_spectra_widest(void* job) noexcept nogil


cdef void add_spectra "add_spectra"(void* job) noexcept nogil:
    cdef Sum* own = <Sum*>job
    cdef float* total = own.total
    cdef const float* a
    cdef const float* b
    cdef const float* c
    cdef const float* d
    cdef float p, q, r, s
    cdef Py_ssize_t i, k, channels = own.channels
    memset(total, 0, channels * sizeof(float))
    for i in range(0, own.count, 4):
        a, b, c, d = own.spectra[i], own.spectra[i + 1], own.spectra[i + 2], own.spectra[i + 3]
        p, q, r, s = own.share[i], own.share[i + 1], own.share[i + 2], own.share[i + 3]
        for k in range(channels):
            total[k] += (p * a[k] + q * b[k]) + (r * c[k] + s * d[k])


def rebin(spectra, start, scale, edges):
    """The mean of each spectrum between `edges`, which keeps the area of a line.

    In row i an edge lies at `start[i] + scale[i] * edge`, where channel k reaches from k to k + 1.
    A new channel is NaN if it overlaps a NaN, or the end of the spectrum. The second result is the
    variance of a new channel over that of an old one, averaged along each row.
    """
    spectra = np.ascontiguousarray(spectra, dtype=np.float32)
    check_output("the spectra", spectra, (None, None), np.float32)
    cdef const float[:, ::1] old = spectra
    cdef const double[::1] at = checked("the first edges", start, spectra.shape[:1])
    cdef const double[::1] per = checked("the scales", scale, spectra.shape[:1])
    cdef const double[::1] edge = checked("the edges", edges)
    result = np.empty((len(spectra), max(len(edge) - 1, 0)), dtype=np.float32)
    variances = np.empty(len(spectra))
    cdef float[:, ::1] new = result
    cdef double[::1] variance = variances
    cdef double low, high, part, total, squares, per_width
    cdef Py_ssize_t i, j, k, count, channels = old.shape[1]
    with nogil:
        for i in range(old.shape[0]):
            squares, count = 0, 0
            for j in range(new.shape[1]):
                low, high = at[i] + per[i] * edge[j], at[i] + per[i] * edge[j + 1]
                # The ends are drawn in, so that rounding takes in no neighbouring channel.
                low, high = min(low, high) + 1e-4, max(low, high) - 1e-4
                if not 0 <= low < high < channels:
                    new[i, j] = NAN
                    continue
                total, per_width, count = 0, 1 / (high - low), count + 1
                for k in range(<Py_ssize_t>low, <Py_ssize_t>high + 1):
                    part = (min(high, k + 1.0) - max(low, <double>k)) * per_width
                    total, squares = total + part * old[i, k], squares + part * part
                new[i, j] = total
            variance[i] = squares / count if count else 1
    return result, variances


@cython.final
cdef class Pixel:
    """The points within a beam of one pixel, and their shares in its value."""

    cdef list memory
    cdef Sum sum
    cdef int count
    cdef int* found
    cdef int* used
    cdef float* squared
    cdef float* near
    cdef float* spare
    cdef float* weight
    # For each point: its weight times the monomials, and its offset along each axis.
    cdef double* moments
    cdef double* offsets
    cdef double* variances
    cdef double noise, breadth

    def __cinit__(self, Py_ssize_t room, int channels):
        self.memory = memory = []
        self.found, self.used = ints(memory, room), ints(memory, room)
        self.squared, self.near = floats(memory, room), floats(memory, room)
        self.spare, self.weight = floats(memory, room), floats(memory, room)
        self.moments = doubles(memory, room * SIGNAL_MOMENTS)
        self.offsets, self.variances = doubles(memory, room * AXES), doubles(memory, room)
        self.sum.spectra = <const float**>take(memory, room + 3, sizeof(float*))
        self.sum.share, self.sum.channels = floats(memory, room + 3), channels

    cdef void gather(self, CubeSurface surface, double x, double y) noexcept nogil:
        """List the points, with the weights of Equation 12 at the scale of Footnote 31."""
        cdef double dx, dy, scale = 0, total = 0
        cdef int i, k, at
        self.count = surface.points.within(x, y, 1, self.found, surface.room)
        self.count = min(self.count, surface.room)
        for i in range(self.count):
            at = self.found[i]
            dx, dy = surface.points.x[at] - x, surface.points.y[at] - y
            self.squared[i], self.near[i] = dx * dx + dy * dy, 1
            self.weight[i] = surface.columns[at, EXPONENT]
        proximity_weights(self.squared, self.near, self.spare, self.weight, self.count)
        for i in range(self.count):
            scale += self.weight[i] * surface.columns[self.found[i], SCALE]
            total += self.weight[i]
        scale = fit_exponent(scale / total if total > 0 else 1)
        for i in range(self.count):
            self.weight[i] = scale
        fit_weights(self.squared, self.near, self.spare, self.weight, self.count)
        for i in range(self.count):
            at = self.found[i]
            dx, dy = surface.points.x[at] - x, surface.points.y[at] - y
            total = self.weight[i] * surface.columns[at, WEIGHT]
            monomials(dx, dy, 6, total, self.moments + i * SIGNAL_MOMENTS)
            for k in range(AXES):
                self.offsets[i * AXES + k] = dx * surface.cosines[k] + dy * surface.sines[k]
            self.used[i], self.variances[i] = True, surface.columns[at, VARIANCE]
            self.sum.spectra[i] = &surface.spectra[surface.rows[at], 0]
        for i in range(self.count, self.count + 3):
            self.sum.spectra[i], self.sum.share[i] = self.sum.spectra[0], 0
        self.sum.count = self.count

    cdef bint is_inside(self) noexcept nogil:
        """Whether the points in use surround the pixel. Sets the least `breadth` across them."""
        cdef double low, high
        cdef int i, k
        self.breadth = 2
        for k in range(AXES):
            low, high = 1, -1
            for i in range(self.count):
                if self.used[i]:
                    low = min(low, self.offsets[i * AXES + k])
                    high = max(high, self.offsets[i * AXES + k])
            if low > MARGIN or high < -MARGIN:
                return False
            self.breadth = min(self.breadth, high - low)
        return True

    cdef bint solve(self) noexcept nogil:
        """Set the shares and the noise, or give false if the points in use give no value.

        The order is the highest at which the pixel is no noisier than one sample. Footnote 28's
        count of scans would refuse a grid of pointings, which has none.
        """
        cdef Fits fits
        cdef double sums[SIGNAL_MOMENTS]
        cdef int i, k, degree, terms, points = 0
        if not self.is_inside():
            return False
        memset(&fits, 0, sizeof(fits))
        memset(sums, 0, sizeof(sums))
        for i in range(self.count):
            if self.used[i]:
                points += 1
                for k in range(SIGNAL_MOMENTS):
                    sums[k] += self.moments[i * SIGNAL_MOMENTS + k]
        for k in range(SIGNAL_MOMENTS):
            (<double*>&fits.moments[k])[0] = sums[k]
        (<double*>&fits.basis[0])[0] = 1
        solve_nested(&fits)
        for degree in range(3, -1, -1):
            terms = (degree + 1) * (degree + 2) // 2
            if terms <= min(points, terms_fixed(&fits, 0)):
                if lane(&fits.leverage[terms - 1], 0) < MOST_LEVERAGE:
                    if self.share_out(&fits, terms) < 1.001:
                        return True
        return False

    cdef double share_out(self, const Fits* fits, int terms) noexcept nogil:
        """Set the shares and the noise for so many terms, and give the sum of squared shares."""
        cdef Doubles4 polynomial[TERMS]
        cdef double share, squares = 0, variance = 0
        cdef int i, k
        influence(fits, 0, terms, polynomial)
        for i in range(self.count):
            share = 0
            for k in range(terms if self.used[i] else 0):
                share += lane(&polynomial[k], 0) * self.moments[i * SIGNAL_MOMENTS + k]
            self.sum.share[i] = share
            squares += share * share
            variance += share * share * self.variances[i]
        self.noise = sqrt(variance)
        return squares

    cdef bint choose(self, int channel) noexcept nogil:
        """Use the points that have this channel, and say whether they differ from those before."""
        cdef bint there, changed = False
        cdef int i
        for i in range(self.count):
            there = not isnan(self.sum.spectra[i][channel])
            changed, self.used[i] = changed or there != self.used[i], there
        return changed


@cython.final
cdef class CubeSurface:
    """Fill `data` and `noise`, by channel and pixel, at the pixels numbered in `pixels`.

    `columns` and `rows` have a row for each of `points`; `rows` says which of `spectra` is its
    own. `x` and `y` are the pixels' positions. For each, `peak` gets the share of a point source's
    peak that the fit keeps, and `breadth` the least distance across the points round it.
    """

    cdef Strips points
    cdef const double[:, ::1] columns
    cdef const float[:, ::1] spectra
    cdef const int64_t[::1] rows, pixels
    cdef const double[::1] x, y
    cdef float[:, ::1] data, noise
    cdef double cosines[AXES]
    cdef double sines[AXES]
    cdef readonly double[::1] peak, breadth
    cdef readonly int room

    def __cinit__(self, Strips points not None, columns, rows, spectra, pixels, x, y, data, noise):
        check_output("the spectra", spectra, (None, None), np.float32)
        check_output("the cube", data, (spectra.shape[1], None), np.float32)
        check_output("its noise", noise, data.shape, np.float32)
        check_chunk(1, len(data), len(data))
        self.columns = columns = checked("the samples' weights", columns, (points.count, 4), low=0)
        checked("the weighting scale", columns[:, SCALE], low=0.01, high=1.5)
        checked("the exponent of proximity", columns[:, EXPONENT], high=20)
        self.rows = checked(
            "the rows", rows, (points.count,), low=0, high=len(spectra) - 1, dtype=np.int64
        )
        self.pixels = checked("the pixels", pixels, low=0, high=data.shape[1] - 1, dtype=np.int64)
        self.x = checked("the pixels' positions", x, np.shape(pixels))
        self.y = checked("the pixels' positions", y, np.shape(pixels))
        self.points, self.spectra, self.data, self.noise = points, spectra, data, noise
        self.peak, self.breadth = np.full((2, len(pixels)), np.nan)
        self.room = points.most_within(1)
        for k in range(AXES):
            self.cosines[k], self.sines[k] = cos(M_PI * k / AXES), sin(M_PI * k / AXES)

    def model(self, int start, int stop):
        """Model these pixels."""
        check_chunk(start, stop, len(self.pixels))
        cdef Pixel pixel = Pixel(self.room, self.spectra.shape[1])
        cdef Py_ssize_t at, k, channel, count, channels = self.spectra.shape[1]
        cdef float[:, :, ::1] batch = np.empty((2, BATCH, channels + 1), dtype=np.float32)
        with nogil:
            while start < stop:
                count = min(stop - start, <int>BATCH)
                for k in range(count):
                    self.fill(pixel, start + k, &batch[0, k, 0], &batch[1, k, 0])
                for channel in range(channels):
                    for k in range(count):
                        at = self.pixels[start + k]
                        self.data[channel, at] = batch[0, k, channel]
                        self.noise[channel, at] = batch[1, k, channel]
                start += count

    cdef void fill(self, Pixel pixel, int number, float* values, float* noise) noexcept nogil:
        """One pixel's spectrum and its noise."""
        cdef int i, channel
        pixel.gather(self, self.x[number], self.y[number])
        cdef bint solved = pixel.solve()
        cdef float usual = pixel.noise if solved else NAN
        for channel in range(pixel.sum.channels):
            values[channel] = noise[channel] = usual
        if not solved:
            return
        self.peak[number], self.breadth[number] = 0, pixel.breadth
        for i in range(pixel.count):
            self.peak[number] += pixel.sum.share[i] * exp(-4 * M_LN2 * pixel.squared[i])
        pixel.sum.total = values
        add_spectra_widest(&pixel.sum)
        for channel in range(pixel.sum.channels):
            if isnan(values[channel]):
                if pixel.choose(channel):
                    solved = pixel.solve()
                values[channel] = 0 if solved else NAN
                noise[channel] = pixel.noise if solved else NAN
                for i in range(pixel.count if solved else 0):
                    if pixel.used[i]:
                        values[channel] += pixel.sum.share[i] * pixel.sum.spectra[i][channel]
