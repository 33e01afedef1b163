# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, auto_pickle=False
"""Local and global background models along scans (section 3.3, Appendix A)."""

cimport cython
from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int64_t
from libc.string cimport memset

from skymap_cli.kernels.pairs cimport Pair, larger_half, pair_max, pair_of
from skymap_cli.kernels.polynomial cimport Curve, Sums, fit_curve, height, tally
from skymap_cli.kernels.rcr cimport LS_MODE_DL, Rejector
from skymap_cli.kernels.scratch cimport doubles, ints, take

import numpy as np

from skymap_cli.kernels.checks import TINY, check_chunk, check_number, check_output, checked

# In units of the noise: a run of rejected points that stays this near the curve is no source.
cdef double CHANCE_DEVIATION = 3.5
# And a local model within this of the others is no outlier.
cdef double AGREEMENT = 0.5

# Equation 3 counts the noise alone. A sky that no parabola follows also errs most at a model's
# ends, so in the mean their terms count this many times.
cdef double END_DOUBT = 6

cdef enum:
    # Four pairs of points.
    BLOCK = 8

cdef struct LocalModel:
    # The points that it spans; none if `last` is before `first`.
    int first, last
    # A polynomial in the distance from `origin`.
    double origin
    Curve curve
    # For the weights: the dumps, μ (from the origin), 1/σ² and δ/κ⁴.
    double dumps, middle, per_variance, per_fourth


cdef inline double weight_at(const LocalModel* model, double u, double doubt) noexcept nogil:
    """Equation 3, which Appendix A derives, if `doubt` is 1."""
    u = (u - model.middle) * (u - model.middle)
    return model.dumps / (1 + doubt * u * (model.per_variance + u * model.per_fourth))


@cython.final
cdef class Window:
    """The points within one scale length of an anchor, and the fit to those not rejected."""

    cdef list memory
    cdef int count, order, rejections
    cdef const double* x
    cdef const double* z
    cdef const double* w
    # Position and signal, from the point at `origin` and `level`.
    cdef double origin, level
    cdef double* u
    cdef double* dz
    cdef int* rejected
    cdef Sums sums
    cdef Curve curve

    def __cinit__(self, int capacity, int order):
        self.memory = memory = []
        self.order = order
        self.u, self.dz = doubles(memory, capacity + BLOCK), doubles(memory, capacity + BLOCK)
        self.rejected = ints(memory, capacity)

    cdef void start(self, int anchor) noexcept nogil:
        cdef int i
        self.origin, self.level, self.rejections = self.x[anchor], self.z[anchor], 0
        for i in range(self.count):
            self.u[i], self.dz[i] = self.x[i] - self.origin, self.z[i] - self.level
        for i in range(self.count, self.count + BLOCK):
            self.dz[i] = -INFINITY
        self.add_up()

    cdef void add_up(self) noexcept nogil:
        cdef Sums sums
        cdef int i
        memset(&sums, 0, sizeof(sums))
        for i in range(self.count):
            if self.dz[i] > -INFINITY:
                tally(&sums, self.u[i], self.dz[i], self.w[i], 1)
        self.sums = sums

    cdef void reject(self, int i) noexcept nogil:
        tally(&self.sums, self.u[i], self.dz[i], self.w[i], -1)
        # Sunk this low, it is never again the highest.
        self.dz[i] = -INFINITY
        self.rejected[self.rejections] = i
        self.rejections += 1

    cdef int highest(self) noexcept nogil:
        cdef double top, most = -INFINITY, b = self.curve.b, c = self.curve.c
        cdef Pair residual[4]
        cdef const Pair* u = <const Pair*>self.u
        cdef const Pair* dz = <const Pair*>self.dz
        cdef Py_ssize_t i, block, best = 0
        # Block by block, so that few comparisons wait for the one before.
        for block in range((self.count + BLOCK - 1) // BLOCK):
            for i in range(4):
                residual[i] = dz[i] - u[i] * (pair_of(b) + u[i] * pair_of(c))
            top = larger_half(
                pair_max(pair_max(residual[0], residual[1]), pair_max(residual[2], residual[3]))
            )
            best = block * BLOCK if top > most else best
            most = max(most, top)
            u, dz = u + 4, dz + 4
        for i in range(best, min(best + BLOCK, self.count)):
            if self.dz[i] - self.u[i] * (b + self.u[i] * c) == most:
                return i
        return best

    cdef bint settle(self, int anchor, double variance) noexcept nogil:
        """Reject from the top until the anchored fit is within the noise; false if it never is."""
        cdef double summed = self.sums.zz
        cdef int worst
        while self.sums.count > self.order + 1:
            self.curve = fit_curve(&self.sums, self.order, True)
            if self.curve.variance <= variance:
                return True
            worst = self.highest()
            if worst == anchor:
                return False
            self.reject(worst)
            # Taking a huge burst back out of the sums leaves mostly rounding error in them.
            if self.sums.zz < 1e-8 * summed:
                self.add_up()
                summed = self.sums.zz
        return False

    cdef void release(self, int anchor, double variance, LocalModel* model) noexcept nogil:
        """Drop the anchor, then add the least outlying points back while the noise allows."""
        cdef int first = 0, last = self.count - 1, i, k, best
        cdef double miss, least
        cdef Sums trial
        cdef Curve curve
        self.reject(anchor)
        while self.dz[first] == -INFINITY:
            first += 1
        while self.dz[last] == -INFINITY:
            last -= 1
        self.curve = fit_curve(&self.sums, self.order, False)
        while True:
            best, least = -1, INFINITY
            for k in range(self.rejections):
                i = self.rejected[k]
                miss = fabs(self.z[i] - self.level - height(&self.curve, self.u[i]))
                if miss < least and first - 1 <= i <= last + 1:
                    best, least = k, miss
            if best < 0:
                break
            i = self.rejected[best]
            trial = self.sums
            tally(&trial, self.u[i], self.z[i] - self.level, self.w[i], 1)
            curve = fit_curve(&trial, self.order, False)
            if not curve.variance <= variance:
                break
            self.sums, self.curve = trial, curve
            first, last = min(first, i), max(last, i)
            self.dz[i] = self.z[i] - self.level
            self.rejections -= 1
            self.rejected[best] = self.rejected[self.rejections]
        if self.sums.count > self.order + 1:
            self.restore_chance(first, last, variance)
            model.first, model.last = first, last
            self.describe(model)

    cdef void restore_chance(self, int first, int last, double variance) noexcept nogil:
        """Half of all blank windows exceed the noise by chance, and lose only high points for it.
        Taking those back keeps the background from lying low."""
        cdef double miss, top
        cdef int i = first, k, start
        while i <= last:
            if self.dz[i] > -INFINITY:
                i += 1
                continue
            start, top = i, 0
            while self.dz[i] == -INFINITY:
                miss = self.z[i] - self.level - height(&self.curve, self.u[i])
                top = max(top, miss * miss)
                i += 1
            if top < CHANCE_DEVIATION ** 2 * variance:
                for k in range(start, i):
                    tally(&self.sums, self.u[k], self.z[k] - self.level, self.w[k], 1)
        self.curve = fit_curve(&self.sums, self.order, False)

    cdef void describe(self, LocalModel* model) noexcept nogil:
        """The moments of the kept points' positions; `fourth` is Equation 4's κ⁴."""
        cdef double total = self.sums.u[0], mean = self.sums.u[1] / total
        cdef double m2 = self.sums.u[2] / total, m3 = self.sums.u[3] / total
        cdef double variance = m2 - mean * mean
        cdef double m4 = self.sums.u[4] / total
        cdef double fourth = m4 - mean * (4 * m3 - mean * (6 * m2 - 3 * mean * mean))
        model.origin, model.curve, model.dumps, model.middle = self.origin, self.curve, total, mean
        model.curve.a += self.level
        model.per_variance = 1 / variance if variance > 1e-30 else 0
        model.per_fourth = 1 / fourth if self.order == 2 and fourth > 1e-60 else 0


@cython.final
cdef class Background:
    """Two local models at each of the rows `anchors`, which rise: one looks back as far as that
    row's `first`, and one on as far as its `last`. `trust` is a factor on each anchor's weights."""

    cdef list memory
    cdef const double[::1] x, z, dumps, noise, trust
    cdef const int64_t[::1] first, last, anchors
    # How many anchors lie before each row.
    cdef const int64_t[::1] before
    cdef int order, widest
    cdef LocalModel* models

    def __cinit__(self, x, z, dumps, noise, first, last, anchors, trust, int order):
        self.x = checked("the distances", x, low=-1e30, high=1e30)
        count = self.x.shape[0]
        self.z = checked("the signal", z, (count,), low=-1e40, high=1e40)
        self.dumps = checked("the dumps", dumps, (count,), low=TINY, high=1e40)
        self.noise = checked("the noise", noise, (count,), low=TINY)
        as_rows = {"low": 0, "high": count - 1, "dtype": np.int64}
        self.first = first = checked("the windows' starts", first, (count,), **as_rows)
        self.last = last = checked("the windows' ends", last, (count,), **as_rows)
        self.anchors = anchors = checked("the anchors", anchors, **as_rows)
        self.trust = checked("the trust", trust, anchors.shape, low=1e-20, high=1e20)
        rows = np.arange(count)
        checked("a window's reach", np.minimum(rows - first, last - rows), low=0)
        checked("the step between anchors", np.diff(anchors), low=1)
        check_number("the order", order, 1, 2)
        self.before = np.searchsorted(anchors, np.arange(count + 1))
        self.order, self.widest = order, (last - first).max(initial=0) + 1
        self.memory = []
        self.models = <LocalModel*>take(self.memory, 2 * len(anchors), sizeof(LocalModel))

    def fit_local(self, int start, int stop):
        """Fit the models of these anchors."""
        check_chunk(start, stop, self.anchors.shape[0])
        cdef Window window = Window(self.widest, self.order)
        cdef int i, k
        with nogil:
            for k in range(start, stop):
                i = self.anchors[k]
                self.fit(window, i, self.first[i], i, &self.models[2 * k])
                self.fit(window, i, i, self.last[i], &self.models[2 * k + 1])
                self.models[2 * k].dumps *= self.trust[k]
                self.models[2 * k + 1].dumps *= self.trust[k]

    cdef void fit(
        self, Window window, int anchor, int first, int last, LocalModel* model
    ) noexcept nogil:
        cdef double variance = self.noise[anchor] * self.noise[anchor]
        model.first, model.last = 0, -1
        window.x, window.z, window.w = &self.x[first], &self.z[first], &self.dumps[first]
        window.count = last - first + 1
        window.start(anchor - first)
        if window.settle(anchor - first, variance):
            window.release(anchor - first, variance, model)
        model.first += first
        model.last += first

    def combine(self, found, int start, int stop):
        """Two rows, at these points: the models' robust mean (NaN if none) and Equation 5's W."""
        check_output("the background", found, (2, self.x.shape[0]))
        check_chunk(start, stop, self.x.shape[0])
        cdef double[::1] background = found[0], weight = found[1]
        cdef Rejector rejector = Rejector(self.widest + 1, LS_MODE_DL)
        memory = []
        cdef double* plain = doubles(memory, self.widest + 1)
        cdef const LocalModel* model
        cdef double u
        cdef int i, k, count, ahead
        with nogil:
            for i in range(start, stop):
                count = 0
                # Those before the point look on to it, and those after it look back.
                ahead = self.before[i + 1] - self.before[self.first[i]]
                for k in range(ahead + self.before[self.last[i] + 1] - self.before[i]):
                    if k < ahead:
                        model = &self.models[2 * (self.before[self.first[i]] + k) + 1]
                    else:
                        model = &self.models[2 * (self.before[i] + k - ahead)]
                    u = self.x[i] - model.origin
                    rejector.values[count] = height(&model.curve, u)
                    rejector.weights[count] = weight_at(model, u, END_DOUBT)
                    plain[count] = weight_at(model, u, 1)
                    count += model.first <= i <= model.last and model.dumps > 0
                background[i], weight[i] = NAN, 0
                if count:
                    rejector.tolerance = AGREEMENT * self.noise[i]
                    rejector.reject(count)
                    background[i] = rejector.centre
                    for k in range(rejector.low, rejector.high):
                        weight[i] += plain[rejector.order[k]]
