# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, auto_pickle=False
"""The surface and its layers at a group of eight adjacent pixels, which go side by side."""

from libc.math cimport sqrt
from libc.string cimport memset

from skymap_cli.kernels.cubic cimport (
    MOMENTS, TERMS, Fits, influence, lane, monomials, solve_nested, terms_fixed
)
from skymap_cli.kernels.lanes cimport Doubles4, Floats8
from skymap_cli.kernels.weighting cimport fit_exponent, fit_weights, proximity_weights

cdef enum:
    LANES = 8
    # Ours: past this leverage (a cubic has 2 among even points) it extrapolates; a plane is tamer.
    MOST_LEVERAGE = 30
    MOST_PLANE_LEVERAGE = 100
    # Points at which Appendix D's neighbours are counted: enough for their mean to a few percent.
    PROBES = 48

cdef struct Point:
    # Its fitting weight times each monomial about the tile's centre, and those times its signal.
    double row[MOMENTS]
    double variance, baseline_error
    float x, y, exponent, scale, correlation, map_weight, sharing_squared
    int scan

cdef struct Group:
    # Set by the caller: the points within a beam of any pixel, with room for three more.
    const Point** points
    int count, scans, pixels
    double x[LANES]
    double y[LANES]
    bint prior, correlated, with_noise
    # Working space: LANES numbers for each point, and for each scan.
    float* squared
    float* near
    float* weight
    float* spare
    double* wide_weight
    float* scan_size
    # The results. A pixel with no terms has no value.
    int terms[LANES]
    float value[LANES]
    float noise[LANES]
    float map_weight[LANES]
    float scale[LANES]
    float correlation[LANES]
    float near_count[LANES]


cdef inline void fit_group(Group* group) noexcept nogil:
    cdef Fits fits[2]
    cdef int i
    interpolate(group)
    weigh(group)
    add_up(group, fits)
    for i in range(2):
        solve_nested(&fits[i])
    for i in range(group.pixels):
        choose_order(group, i, &fits[i // 4])
    if group.with_noise:
        propagate_noise(group, fits)
    sum_weights(group)
    if group.correlated:
        correct_weights(group)


cdef inline void interpolate(Group* group) noexcept nogil:
    """The weighting and correlation scales (Footnote 31), and each scan's points within a beam."""
    cdef float* squared = group.squared
    cdef float* near = group.near
    cdef float* weight = group.weight
    cdef const Point* point
    cdef Floats8 x, y, zero, total, scale, correlation, near_count
    cdef Py_ssize_t i, count = group.count
    memset(&zero, 0, sizeof(zero))
    for i in range(LANES):
        (<float*>&x)[i], (<float*>&y)[i] = group.x[i], group.y[i]
    for i in range(count):
        point = group.points[i]
        (<Floats8*>squared)[i] = (x - point.x) * (x - point.x) + (y - point.y) * (y - point.y)
        (<Floats8*>weight)[i] = zero + point.exponent
    for i in range(count * LANES):
        near[i] = <float>1 if squared[i] < <float>1 else <float>0
    proximity_weights(squared, near, group.spare, weight, count * LANES)
    total = scale = correlation = near_count = zero
    memset(group.scan_size, 0, group.scans * sizeof(Floats8))
    for i in range(count):
        point = group.points[i]
        total += (<Floats8*>weight)[i]
        scale += (<Floats8*>weight)[i] * point.scale
        correlation += (<Floats8*>weight)[i] * point.correlation
        near_count += (<Floats8*>near)[i]
        (<Floats8*>group.scan_size)[point.scan] += (<Floats8*>near)[i]
    (<Floats8*>group.near_count)[0] = near_count
    (<Floats8*>group.scale)[0] = scale / total
    (<Floats8*>group.correlation)[0] = correlation / total


cdef inline void weigh(Group* group) noexcept nogil:
    """Each point's weight in each pixel's fit."""
    cdef float* weight = group.weight
    cdef double* wide_weight = group.wide_weight
    cdef Floats8 alpha
    cdef Py_ssize_t i, count = group.count
    for i in range(LANES):
        # A pixel with no point near it has a scale of 0 / 0.
        (<float*>&alpha)[i] = fit_exponent(group.scale[i] if group.scale[i] > 0 else 1)
    for i in range(count):
        (<Floats8*>weight)[i] = alpha
    fit_weights(group.squared, group.near, group.spare, weight, count * LANES)
    for i in range(count * LANES):
        wide_weight[i] = weight[i]


cdef inline void add_up(Group* group, Fits* fits) noexcept nogil:
    """The normal equations. Four points and two pixels go together, to fetch each number seldom."""
    cdef double sums[LANES][MOMENTS]
    cdef double basis[TERMS]
    cdef const double* rows[4]
    cdef const double* w
    cdef double a, b, c, d
    cdef Py_ssize_t i, k, pixel
    memset(sums, 0, sizeof(sums))
    memset(group.wide_weight + group.count * LANES, 0, 3 * LANES * sizeof(double))
    for i in range(3):
        group.points[group.count + i] = group.points[0]
    for i in range(0, group.count, 4):
        for k in range(4):
            rows[k] = &group.points[i + k].row[0]
        for pixel in range(0, LANES, 2):
            # The points' weights are LANES apart.
            w = group.wide_weight + i * LANES + pixel
            for k in range(MOMENTS):
                a, b, c, d = rows[0][k], rows[1][k], rows[2][k], rows[3][k]
                sums[pixel][k] += (w[0] * a + w[8] * b) + (w[16] * c + w[24] * d)
                sums[pixel + 1][k] += (w[1] * a + w[9] * b) + (w[17] * c + w[25] * d)
    for i in range(LANES):
        monomials(group.x[i], group.y[i], 3, 1, basis)
        for k in range(TERMS):
            (<double*>&fits[i // 4].basis[k])[i % 4] = basis[k]
        for k in range(MOMENTS):
            (<double*>&fits[i // 4].moments[k])[i % 4] = sums[i][k]


cdef inline int terms_allowed(Group* group, int pixel) noexcept nogil:
    """Footnote 28: enough points, on enough scans, and enough of them on one scan."""
    cdef int k, size, scans = 0, longest = 0
    for k in range(group.scans):
        size = <int>group.scan_size[k * LANES + pixel]
        scans, longest = scans + (size > 0), max(longest, size)
    if group.near_count[pixel] >= 10 and min(scans, longest) >= 5:
        return 10
    if min(scans, longest) >= 4:
        return 6
    return 3 if min(scans, longest) >= 2 else 0


cdef inline void choose_order(Group* group, int pixel, const Fits* fits) noexcept nogil:
    """The highest order that the points allow, and its value."""
    cdef int own = pixel % 4, terms = min(terms_allowed(group, pixel), terms_fixed(fits, own))
    cdef double value
    if terms == 10 and lane(&fits.leverage[9], own) < MOST_LEVERAGE:
        terms = 10
    elif terms >= 6 and lane(&fits.leverage[5], own) < MOST_LEVERAGE:
        terms = 6
    elif terms >= 3 and lane(&fits.leverage[2], own) < MOST_PLANE_LEVERAGE:
        terms = 3
    else:
        terms = 0
    group.terms[pixel] = terms
    if terms:
        value = lane(&fits.value[terms - 1], own)
        if group.prior:
            value = with_prior(value, lane(&fits.leverage[terms - 1], own))
        group.value[pixel] = value


cdef inline double with_prior(double value, double leverage) noexcept nogil:
    """Equation 10, which doubles the first term of the normal matrix, comes to this."""
    return value / (1 + leverage) if value < 0 else value


cdef inline void propagate_noise(Group* group, const Fits* fits) noexcept nogil:
    """The points' own errors through the fit, in quadrature with their mean baseline error."""
    cdef Doubles4 polynomial[TERMS]
    cdef Doubles4 weight, share, variance, baseline, zero
    cdef const Point* point
    cdef double mean
    cdef int half, i, k
    memset(&zero, 0, sizeof(zero))
    for half in range(2):
        memset(polynomial, 0, sizeof(polynomial))
        for i in range(4 * half, min(4 * half + 4, group.pixels)):
            influence(&fits[half], i % 4, group.terms[i], polynomial)
        variance = baseline = zero
        for i in range(group.count):
            point, weight = group.points[i], (<Doubles4*>group.wide_weight)[2 * i + half]
            share = zero
            for k in range(TERMS):
                share += polynomial[k] * point.row[k]
            share *= weight
            variance += share * share * point.variance
            baseline += weight * (point.row[0] * point.baseline_error)
        for i in range(4):
            mean = lane(&baseline, i) / lane(&fits[half].moments[0], i)
            group.noise[4 * half + i] = sqrt(lane(&variance, i) + mean * mean)


cdef inline void sum_weights(Group* group) noexcept nogil:
    """The weight map, by Equation D5, with N_i as it would be among even points about point i.

    Leaves each point's term in `weight`.
    """
    cdef Floats8* weight = <Floats8*>group.weight
    cdef Floats8 total, near = (<Floats8*>group.near_count)[0]
    cdef const Point* point
    cdef Py_ssize_t i
    memset(&total, 0, sizeof(total))
    for i in range(group.count):
        point = group.points[i]
        weight[i] *= point.map_weight
        if group.correlated:
            weight[i] /= (near - <float>1) * sharing_area(point) + <float>1
        total += weight[i]
    (<Floats8*>group.map_weight)[0] = total


cdef inline float sharing_area(const Point* point) noexcept nogil:
    return min(point.sharing_squared, <float>1)


cdef inline void correct_weights(Group* group) noexcept nogil:
    """Allow for the true N_i, by a factor that serves pixels up to 0.12 beam apart.

    Where the probes disagree by over a sixth, it changes faster and serves less far.
    """
    cdef double dx = 0, dy = 0, factor = 1, scatter = 0
    cdef int i, pixel, measured = -1
    for i in range(group.pixels):
        # From the middle of the group, which then often serves for all of it.
        pixel = (i + 3) % group.pixels
        if group.terms[pixel] and group.map_weight[pixel] > 0:
            if measured >= 0:
                dx, dy = group.x[pixel] - group.x[measured], group.y[pixel] - group.y[measured]
            if measured < 0 or sqrt(dx * dx + dy * dy) * max(1.0, 6 * scatter) > 0.12:
                measured, factor = pixel, count_sharers(group, pixel, &scatter)
            group.map_weight[pixel] *= factor


cdef inline double count_sharers(Group* group, int pixel, double* scatter) noexcept nogil:
    """The mean, over the terms of a pixel's weight, of the N_i assumed over the N_i counted.

    Probes fall at equal steps of the sum, so the work is linear in the points.
    """
    cdef float* xs = group.squared
    cdef float* ys = group.squared + group.count
    cdef float x, y, reach
    cdef double step = group.map_weight[pixel] / <double>PROBES, behind = step / 2
    cdef double ratio, total = 0, squares = 0
    cdef const Point* point
    cdef int i, k, sharers, probes, all_probes = 0, near = 0
    for i in range(group.count):
        xs[near], ys[near] = group.points[i].x, group.points[i].y
        near += group.near[i * LANES + pixel] > 0
    for i in range(group.count):
        behind += group.weight[i * LANES + pixel]
        if behind >= step:
            point, probes, sharers = group.points[i], <int>min(<double>PROBES, behind / step), 0
            x, y, reach = point.x, point.y, point.sharing_squared
            for k in range(near):
                sharers += (xs[k] - x) * (xs[k] - x) + (ys[k] - y) * (ys[k] - y) <= reach
            ratio = ((near - 1) * sharing_area(point) + 1) / max(sharers, 1)
            total, squares = total + probes * ratio, squares + probes * ratio * ratio
            behind -= probes * step
            all_probes += probes
    scatter[0] = sqrt(max(0.0, all_probes * squares / (total * total) - 1))
    return total / max(all_probes, 1)
