# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, auto_pickle=False
"""Local and global models of the sky, which leave RFI out (section 3.6, Appendices B to D)."""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

from skymap_cli.kernels.rcr cimport LS_MODE_DL, Rejector
from skymap_cli.kernels.scratch cimport doubles, floats, ints, take
from skymap_cli.kernels.strips cimport Strips

from skymap_cli.kernels.checks import TINY, check_chunk, check_number, check_output, checked

cdef enum:
    # Strips over half a radius high: a circle meets no more than this many.
    STRIPS_MET = 5
    # A short cut, since ranking the points after each rejection costs the square of their number.
    # While over FEW are left, one ranking serves for half of those that must go yet, up to one in
    # BATCHES, if they are NEARLY as far out as the worst. The fit is still tested after each.
    FEW = 24
    BATCHES = 6
    # Another: Appendix D counts each model's neighbours among at most this many, evenly spread.
    POLLED = 32

cdef double NEARLY = 0.75

# In units of the noise, which goes this low in one sample of 700.
cdef double DEEPEST_LONE_DIP = 3

cdef struct LocalModel:
    double f, z0
    # Over the kept points: their dumps, and Appendix C's mean cos² and 2 / its variance.
    double dumps, mean_shape, per_variance
    # Their dump-weighted sums of Δx, Δy and Δθ² from the centre.
    double sum_x, sum_y, sum_rr
    # The bit that says whether point j of the k-th strip met was kept is number bit[k] + j.
    int first_strip
    int64_t bit[STRIPS_MET]

cdef struct Sums:
    # Of w, w·c, w·c², w·z, w·z·c and w·z², with c the cos² and w the dumps over σ².
    double w, c, cc, z, zc, zz
    double dumps


cdef inline double shape_at(double t) noexcept nogil:
    """Equation 9's cos² at t = (Δθ / θ_RFI)² ≤ 1, by the cosine's series, to 1e-8."""
    cdef double q = 2.4674011002723395 * t
    cdef double cosine = 1 - q * (1 / 2.0 - q * (1 / 24.0 - q * (1 / 720.0 - q * (
        1 / 40320.0 - q * (1 / 3628800.0 - q * (1 / 479001600.0))))))
    return cosine * cosine


cdef inline void tally(
    Sums* sums, double c, double z, double dumps, double per_noise, double sign
) noexcept nogil:
    cdef double w = sign * dumps * per_noise * per_noise
    sums.w += w
    sums.c += w * c
    sums.cc += w * c * c
    sums.z += w * z
    sums.zc += w * z * c
    sums.zz += w * z * z
    sums.dumps += sign * dumps


cdef inline double fit(const Sums* sums, LocalModel* model) noexcept nogil:
    """Set f and z₀ by Appendix B; returns the points' variance about them, over the noise's."""
    cdef double determinant = 2 * sums.w * sums.cc - sums.c * sums.c
    cdef double f = (2 * sums.w * sums.zc - sums.z * sums.c) / determinant if determinant > 0 else 0
    cdef double z0 = (sums.z - f * sums.c) / (2 * sums.w)
    model.f, model.z0 = f, z0
    return (sums.zz - f * sums.zc - z0 * sums.z - z0 * z0 * sums.w) / sums.dumps


@cython.final
cdef class Patch:
    """The points under one local model that are not yet rejected, in no order."""

    cdef list memory
    cdef int count
    cdef bint bulk
    cdef int* point
    cdef int* bit
    cdef double* shape
    cdef double* z
    cdef double* dumps
    cdef double* per_noise
    cdef double* miss

    def __cinit__(self, int capacity, bint bulk):
        self.memory = memory = []
        self.bulk, self.miss = bulk, doubles(memory, capacity)
        self.point, self.bit = ints(memory, capacity), ints(memory, capacity)
        self.shape, self.z = doubles(memory, capacity), doubles(memory, capacity)
        self.dumps, self.per_noise = doubles(memory, capacity), doubles(memory, capacity)

    cdef Sums add_up(self) noexcept nogil:
        cdef Sums sums
        cdef int i
        memset(&sums, 0, sizeof(sums))
        for i in range(self.count):
            tally(&sums, self.shape[i], self.z[i], self.dumps[i], self.per_noise[i], 1)
        return sums

    cdef double measure(self, double f, double z0) noexcept nogil:
        """List how far each point is above the model (from it, if that is a dip); give the most."""
        cdef double most = -INFINITY
        cdef int i
        for i in range(self.count):
            self.miss[i] = (self.z[i] - f * self.shape[i] - z0) * self.per_noise[i]
        if f < 0:
            for i in range(self.count):
                self.miss[i] = fabs(self.miss[i])
        for i in range(self.count):
            most = max(most, self.miss[i])
        return most

    cdef void reject(self, int i, Sums* sums) noexcept nogil:
        cdef int last = self.count - 1
        tally(sums, self.shape[i], self.z[i], self.dumps[i], self.per_noise[i], -1)
        self.count = last
        self.point[i], self.bit[i] = self.point[last], self.bit[last]
        self.shape[i], self.z[i] = self.shape[last], self.z[last]
        self.dumps[i], self.per_noise[i] = self.dumps[last], self.per_noise[last]

    cdef bint settle(self, LocalModel* model) noexcept nogil:
        """Fit and reject until the fit is within the noise; false if it never is."""
        cdef Sums sums = self.add_up()
        cdef double excess, bar = 0, summed = sums.zz
        cdef int i = 0, batch = 0
        while self.count:
            excess = fit(&sums, model) - 1
            if excess <= 0:
                # Any one or two points fit. Far below zero they are a fault of the background,
                # and the surface would swing wildly to reach them.
                return self.count > 2 or sums.z / sums.w * self.per_noise[0] > -DEEPEST_LONE_DIP
            i -= 1
            while batch and i >= 0 and self.miss[i] < bar:
                i -= 1
            if not batch or i < 0:
                bar, batch = self.measure(model.f, model.z0), 1
                if self.bulk and self.count > FEW and bar > 0:
                    batch += <int>(self.count * min(excess / (2 * bar * bar), 1.0 / BATCHES))
                    bar *= NEARLY if batch > 1 else 1
                i = self.count - 1
                while i and self.miss[i] < bar:
                    i -= 1
            self.reject(i, &sums)
            batch -= 1
            # Taking a huge burst back out of the sums leaves mostly rounding error in them.
            if sums.zz < 1e-8 * summed or self.count < 4:
                sums = self.add_up()
                summed = sums.zz
        return False


@cython.final
cdef class SkyModels:
    """A local model at each of `centres`. The points' arrays are in the order of `points`.

    `exact` does without the short cuts.
    """

    cdef list memory
    cdef Strips points, centres
    cdef const double[::1] z, dumps, per_noise
    cdef double scale
    cdef bint exact
    cdef int most_points, most_centres
    cdef LocalModel* models
    cdef int64_t* first_bit
    cdef uint8_t* kept

    def __cinit__(
        self, Strips points not None, Strips centres not None, z, dumps, noise, double scale,
        bint exact=False,
    ):
        cdef int i, strip, start, stop
        cdef int64_t bits = 0
        cdef double x, y
        check_number("the RFI scale", scale, TINY)
        check_number("the strips' height over the scale", points.height / scale, 0.502)
        self.points, self.centres, self.scale, self.exact = points, centres, scale, exact
        shape = (points.count,)
        self.z = checked("the signal", z, shape, low=-1e40, high=1e40)
        self.dumps = checked("the dumps", dumps, shape, low=TINY, high=1e40)
        self.per_noise = 1 / checked("the noise", noise, shape, low=1e-40, high=1e40)
        self.most_points, self.most_centres = points.most_within(scale), centres.most_within(scale)
        self.memory = []
        self.models = <LocalModel*>take(self.memory, centres.count, sizeof(LocalModel))
        self.first_bit = <int64_t*>take(self.memory, centres.count, sizeof(int64_t))
        for i in range(centres.count):
            # Each model starts on a byte, so that no two threads write to one.
            self.first_bit[i] = bits = (bits + 7) // 8 * 8
            x, y = centres.x[i], centres.y[i]
            self.models[i].first_strip = points.strip_at(y - scale)
            for strip in range(self.models[i].first_strip, points.strip_at(y + scale) + 1):
                points.span(strip, x, y, scale, &start, &stop)
                self.models[i].bit[strip - self.models[i].first_strip] = bits - start
                bits += stop - start
        self.kept = <uint8_t*>take(self.memory, bits // 8, 1)

    def fit_local(self, int start, int stop):
        """Fit the models at these centres."""
        check_chunk(start, stop, self.centres.count)
        cdef Patch patch = Patch(self.most_points, not self.exact)
        cdef int i
        with nogil:
            for i in range(start, stop):
                self.fill(patch, i)
                if patch.settle(&self.models[i]):
                    self.record(patch, i)

    cdef void fill(self, Patch patch, int centre) noexcept nogil:
        cdef const LocalModel* model = &self.models[centre]
        cdef const double* xs = &self.points.x[0]
        cdef const double* ys = &self.points.y[0]
        cdef double x = self.centres.x[centre], y = self.centres.y[centre]
        cdef double reach = self.scale * self.scale, per_reach = 1 / reach
        cdef int strip, start, stop, j, count = 0
        cdef int64_t offset
        for strip in range(model.first_strip, self.points.strip_at(y + self.scale) + 1):
            self.points.span(strip, x, y, self.scale, &start, &stop)
            offset = model.bit[strip - model.first_strip] - self.first_bit[centre]
            for j in range(start, stop):
                patch.point[count], patch.bit[count] = j, offset + j
                patch.shape[count] = (xs[j] - x) * (xs[j] - x) + (ys[j] - y) * (ys[j] - y)
                count += patch.shape[count] < reach
        patch.count = count
        for j in range(count):
            patch.shape[j] = shape_at(patch.shape[j] * per_reach)
        for j in range(count):
            patch.z[j], patch.dumps[j] = self.z[patch.point[j]], self.dumps[patch.point[j]]
            patch.per_noise[j] = self.per_noise[patch.point[j]]

    cdef void record(self, Patch patch, int centre) noexcept nogil:
        cdef LocalModel* model = &self.models[centre]
        cdef uint8_t* kept = self.kept + self.first_bit[centre] // 8
        cdef double total = 0, sum_c = 0, sum_cc = 0, sum_x = 0, sum_y = 0, sum_rr = 0, dx, dy, w
        cdef int i
        for i in range(patch.count):
            kept[patch.bit[i] >> 3] |= 1 << (patch.bit[i] & 7)
            dx = self.points.x[patch.point[i]] - self.centres.x[centre]
            dy = self.points.y[patch.point[i]] - self.centres.y[centre]
            w = patch.dumps[i]
            total += w
            sum_c += w * patch.shape[i]
            sum_cc += w * patch.shape[i] * patch.shape[i]
            sum_x += w * dx
            sum_y += w * dy
            sum_rr += w * (dx * dx + dy * dy)
        model.dumps, model.mean_shape = total, sum_c / total
        model.sum_x, model.sum_y, model.sum_rr = sum_x, sum_y, sum_rr
        w = sum_cc / total - model.mean_shape * model.mean_shape
        model.per_variance = 2 / w if w > 1e-12 else 0

    cdef int gather(self, int point, Rejector rejector, int* used) noexcept nogil:
        """List the values at a point of the models that kept it, and their weights (Appendix C)."""
        cdef const double* xs = &self.centres.x[0]
        cdef const double* ys = &self.centres.y[0]
        cdef double x = self.points.x[point], y = self.points.y[point], c
        cdef double reach = self.scale * self.scale, per_reach = 1 / reach
        cdef const LocalModel* model
        cdef int near = self.centres.within(x, y, self.scale, used, self.most_centres)
        cdef int strip = self.points.strip_at(y), count = 0, i, k
        cdef int64_t bit
        cdef double dumps = 0
        for k in range(near):
            used[count] = i = used[k]
            model = &self.models[i]
            # A point on the very rim could fall outside the model's strips by rounding.
            if 0 <= strip - model.first_strip < STRIPS_MET and model.dumps > 0:
                bit = model.bit[strip - model.first_strip] + point
                if bit >= self.first_bit[i]:
                    count += (self.kept[bit >> 3] >> (bit & 7)) & 1
        for k in range(count):
            i = used[k]
            model = &self.models[i]
            c = shape_at(((xs[i] - x) * (xs[i] - x) + (ys[i] - y) * (ys[i] - y)) * per_reach)
            rejector.values[k] = model.f * c + model.z0
            c -= model.mean_shape
            rejector.weights[k] = model.dumps / (1 + c * c * model.per_variance)
            dumps += model.dumps
        # A short cut: a model within its own standard error of the others is no outlier.
        if count and not self.exact:
            rejector.tolerance = sqrt(count * self.dumps[point] / dumps) / self.per_noise[point]
        return count

    def combine(self, found, bint fast, int start, int stop):
        """Three rows, at these points: the global model (NaN if there is none), its weight, and
        the standard deviation in each axis of the positions of the data behind it."""
        check_output("the global model", found, (3, self.points.count))
        check_chunk(start, stop, self.points.count)
        cdef double[::1] value = found[0], weight = found[1], spread = found[2]
        cdef Rejector rejector = Rejector(self.most_centres, LS_MODE_DL)
        memory = []
        cdef int* used = ints(memory, self.most_centres)
        cdef float* room = floats(memory, 3 * self.most_centres)
        cdef int i, count
        with nogil:
            for i in range(start, stop):
                value[i], weight[i], spread[i] = NAN, 0, NAN
                count = self.gather(i, rejector, used)
                if count:
                    rejector.reject(count)
                    value[i] = rejector.centre
                    spread[i] = self.spread(i, rejector, used)
                    if fast:
                        weight[i] = rejector.before[rejector.high] - rejector.before[rejector.low]
                    else:
                        weight[i] = self.correlated_weight(i, rejector, used, room)

    cdef double spread(self, int point, Rejector rejector, const int* used) noexcept nogil:
        cdef const LocalModel* model
        cdef double dx, dy, total = 0, sum_rr = 0
        cdef int k, i
        for k in range(rejector.low, rejector.high):
            i = used[rejector.order[k]]
            model = &self.models[i]
            dx = self.centres.x[i] - self.points.x[point]
            dy = self.centres.y[i] - self.points.y[point]
            total += model.dumps
            sum_rr += model.sum_rr + 2 * (dx * model.sum_x + dy * model.sum_y)
            sum_rr += model.dumps * (dx * dx + dy * dy)
        return sqrt(max(sum_rr, 0.0) / (2 * total))

    cdef double correlated_weight(
        self, int point, Rejector rejector, const int* used, float* room
    ) noexcept nogil:
        """Appendix D: each weight is shared among the nearby models on the global model's side
        of the noise level."""
        cdef int count = rejector.high - rejector.low, i, k
        cdef float* x = room
        cdef float* y = room + count
        cdef float* sharers = room + 2 * count
        cdef float at_x, at_y, dx, dy, reach = self.scale * self.scale
        cdef int polled = count if self.exact else min(count, POLLED)
        cdef double noise = 1 / self.per_noise[point], each = <double>count / polled, total = 0
        for k in range(count):
            i = used[rejector.order[rejector.low + k]]
            x[k] = self.centres.x[i] - self.points.x[point]
            y[k] = self.centres.y[i] - self.points.y[point]
            sharers[k] = 0
        for k in range(polled):
            i = <int>((k + 0.5) * each)
            if (rejector.value[rejector.low + i] > noise) == (rejector.centre > noise):
                at_x, at_y = x[i], y[i]
                for i in range(count):
                    dx, dy = x[i] - at_x, y[i] - at_y
                    sharers[i] += dx * dx + dy * dy < reach
        for k in range(count):
            total += rejector.weight[rejector.low + k] / max(sharers[k] * each, 1)
        return total
