/* Fitting a Gaussian process, and its predictions' derivatives. */
#include "kriging.h"

/* Where a logarithm starts to flatten the values, in medians above the lowest. The last never does.
 */
static const double KNEES[KNEE_COUNT] = {0.03, 0.1, 0.3, 1, 3, 10, 100, 1e12};

static void to_place(const kriging_t *k, const double *offset, double *place) {
    ptrdiff_t n = k->model.dim;
    for (ptrdiff_t j = 0; j < n; j++) place[j] = dot(k->map + j * n, offset, n);
}

static void linearize(model_t *model, const double *offset, double *values, double *gradients) {
    kriging_t *k = (kriging_t *)model;
    ptrdiff_t n = model->dim, count = k->count, columns = model->columns;
    double *next = k->work, *place = carve(&next, n), *cross = carve(&next, count);
    double *weighted = carve(&next, columns * count), *sums = carve(&next, columns * n);
    double *products = carve(&next, count), *radial = carve(&next, count);
    to_place(k, offset, place);
    multiply("NT", 1, count, n, place, n, k->places, n, products, count);
    matern(k->rate, dot(place, place, n), k->squares, products, count, cross, radial);
    /* The gradient of covariance i is products[i] times place i, less radial[i] times this one. */
    for (ptrdiff_t i = 0; i < count; i++) {
        cross[i] = covariance(k, products[i], cross[i]);
        radial[i] *= k->weights[MATERN] * k->rate * k->rate / 3;
        products[i] = k->weights[LINEAR] + 2 * k->weights[QUADRATIC] * products[i] + radial[i];
    }
    for (ptrdiff_t c = 0; c < columns; c++) {
        const double *alpha = k->alpha + c * k->stride;
        values[c] = k->levels[c] + dot(cross, alpha, count);
        for (ptrdiff_t i = 0; i < count; i++) weighted[c * count + i] = alpha[i] * products[i];
    }
    multiply("NN", columns, n, count, weighted, count, k->places, n, sums, n);
    for (ptrdiff_t c = 0; c < columns; c++)
        add_scaled(sums + c * n, -dot(radial, k->alpha + c * k->stride, count), place, n);
    multiply("NN", columns, n, n, sums, n, k->map, n, gradients, n);
}

kriging_t *kriging_new(ptrdiff_t dim, ptrdiff_t columns, ptrdiff_t stride) {
    ptrdiff_t n = dim, work = stride * (stride + n + KNEE_COUNT + 4);
    work += (2 * n + 10) * n + columns * (n + stride);
    ptrdiff_t numbers = 4 * (n * n + stride * stride) + (n + 1 + 2 * columns) * (stride + 1) + work;
    kriging_t *k = calloc(1, sizeof(kriging_t) + (size_t)numbers * sizeof(double));
    if (!k) return NULL;
    *k = (kriging_t){.model = {dim, columns, columns, linearize}, .stride = stride,
                     .next_weights = {0.3, 0.3, 0.4, 1e-4}, .length = 1.3};
    double *next = (double *)(k + 1);
    k->metric = carve(&next, n * n), k->inverse = carve(&next, n * n);
    k->stretch = carve(&next, n * n), k->map = carve(&next, n * n);
    k->places = carve(&next, stride * n), k->squares = carve(&next, stride);
    k->whitener = carve(&next, stride * stride), k->products = carve(&next, stride * stride);
    k->matern = carve(&next, stride * stride), k->slope = carve(&next, stride * stride);
    k->values = carve(&next, columns * stride), k->alpha = carve(&next, columns * stride);
    k->levels = carve(&next, columns), k->variances = carve(&next, columns);
    k->work = next;
    set_identity(k->metric, n, n);
    set_identity(k->inverse, n, n);
    return k;
}

static double own_variance(const kriging_t *k, double square) {
    return covariance(k, square, 1) * (1 + k->jitter) + k->weights[NOISE];
}

void kriging_place(kriging_t *k, const double *offsets, ptrdiff_t count) {
    ptrdiff_t n = k->model.dim, stride = k->stride;
    k->count = count, k->rate = sqrt(5) / k->length;
    copy(k->weights, k->next_weights, PARTS);
    multiply("NN", count, n, n, offsets, n, k->metric, n, k->places, n);
    double spread = norm(k->places, count * n) / sqrt((double)count);
    if (!(spread > 1e-100)) spread = 1;
    for (ptrdiff_t j = 0; j < n * n; j++) k->map[j] = k->metric[j] / spread;
    for (ptrdiff_t j = 0; j < count * n; j++) k->places[j] /= spread;
    multiply("NT", count, count, n, k->places, n, k->places, n, k->products, stride);
    for (ptrdiff_t i = 0; i < count; i++) {
        k->squares[i] = k->products[i * stride + i];
        matern(k->rate, k->squares[i], k->squares, k->products + i * stride, i + 1,
               k->matern + i * stride, k->slope + i * stride);
    }
    for (k->jitter = JITTER; k->jitter < 10; k->jitter *= 100) {
        for (ptrdiff_t i = 0; i < count; i++) {
            for (ptrdiff_t at = i * stride; at < i * stride + i; at++)
                k->whitener[at] = covariance(k, k->products[at], k->matern[at]);
            k->whitener[i * stride + i] = own_variance(k, k->squares[i]);
        }
        if (whiten(k->whitener, count, stride)) break;
    }
}

void kriging_extend(kriging_t *k, const double *offset) {
    ptrdiff_t n = k->model.dim, count = k->count++;
    double *place = k->places + count * n, *row = k->whitener + count * k->stride;
    to_place(k, offset, place);
    double square = k->squares[count] = dot(place, place, n);
    for (ptrdiff_t i = 0; i < count; i++) row[i] = dot(k->places + i * n, place, n);
    covary(k, square, k->squares, row, count);
    apply_triangle('N', k->whitener, count, k->stride, row, 1);
    double own = own_variance(k, square);
    double variance = larger(own - dot(row, row, count), 10 * k->jitter * own + k->weights[NOISE]);
    apply_triangle('T', k->whitener, count, k->stride, row, 1);
    row[count] = -1;
    for (ptrdiff_t i = 0; i <= count; i++) row[i] /= -sqrt(variance);
}

static double subtract_mean(double *row, ptrdiff_t count) {
    double mean = 0;
    for (ptrdiff_t i = 0; i < count; i++) mean += row[i] / (double)count;
    for (ptrdiff_t i = 0; i < count; i++) row[i] -= mean;
    return mean;
}

/* Applies the likeliest of several flattenings of the high values (Snelson et al. 2004). */
static void flatten(kriging_t *k, double *values) {
    ptrdiff_t count = k->count, equal = 1, best = 0;
    double *next = k->work, *rows = carve(&next, KNEE_COUNT * k->stride), misfits[KNEE_COUNT];
    ptrdiff_t *order = (ptrdiff_t *)next;
    sort_by_cost(values, count, order);
    double lowest = values[order[0]];
    for (ptrdiff_t i = 0; i < count; i++) values[i] = values[i] / 2 - lowest / 2;
    while (equal < count && values[order[equal]] == 0) equal++;
    if (equal == count) return;
    double typical = larger(values[order[(equal + count) / 2]], 1e-100 * values[order[count - 1]]);
    for (ptrdiff_t knee = 0; knee < KNEE_COUNT; knee++) {
        double *row = rows + knee * k->stride;
        for (ptrdiff_t i = 0; i < count; i++) row[i] = log1p(values[i] / typical / KNEES[knee]);
        misfits[knee] = subtract_mean(row, count) * (double)count / (double)(count - equal);
    }
    apply_triangle('N', k->whitener, count, k->stride, rows, KNEE_COUNT);
    for (ptrdiff_t knee = 0; knee < KNEE_COUNT; knee++) {
        misfits[knee] += log(KNEES[knee] * norm(rows + knee * k->stride, count));
        if (misfits[knee] < misfits[best]) best = knee;
    }
    for (ptrdiff_t i = 0; i < count; i++) values[i] = log1p(values[i] / typical / KNEES[best]);
}

void kriging_fit(kriging_t *k, const double *values, int warp) {
    ptrdiff_t count = k->count, columns = k->model.columns;
    for (ptrdiff_t c = 0; c < columns; c++) {
        double *row = k->values + c * k->stride, *alpha = k->alpha + c * k->stride;
        for (ptrdiff_t i = 0; i < count; i++) row[i] = values[i * columns + c];
        if (warp) flatten(k, row);
        double size = larger(max_norm(row, count), 1e-300);
        for (ptrdiff_t i = 0; i < count; i++) alpha[i] = row[i] /= size;
        k->levels[c] = subtract_mean(alpha, count);
    }
    apply_triangle('N', k->whitener, count, k->stride, k->alpha, columns);
    for (ptrdiff_t c = 0; c < columns; c++) {
        const double *white = k->alpha + c * k->stride;
        k->variances[c] = larger(dot(white, white, count) / (double)count, 1e-30);
    }
    apply_triangle('T', k->whitener, count, k->stride, k->alpha, columns);
}
