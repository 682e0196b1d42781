/* One step towards the covariance that best explains the values.
 *
 * The weights follow MacKay's (1992) fixed point. The kernel's length and a full metric follow the
 * gradient of the marginal likelihood (Rasmussen and Williams 2006, section 5.4).
 */
#include "kriging.h"

#define LENGTH_RATE 1.5
#define METRIC_RATE 0.5
#define FASTEST_STRETCH 0.4 /* a logarithm, for one step */
#define SHORTEST 0.2        /* the kernel's length, over the spread of the points */
#define LONGEST 4.0
#define MOST_STRETCH 8.0 /* the logarithm of an axis's length */

static const double LEAST_WEIGHTS[PARTS] = {1e-6, 1e-4, 1e-9, 1e-13};
/* In a step. Noise must be able to show at once. */
static const double MOST_REWEIGHTING[PARTS] = {4, 4, 4, 100};

/* Builds the matrix with these rows as eigenvectors. */
static void compose(const double *axes, const double *values, ptrdiff_t n, double *matrix) {
    clear(matrix, n * n);
    for (ptrdiff_t k = 0; k < n; k++)
        for (ptrdiff_t j = 0; j < n; j++)
            add_scaled(matrix + j * n, values[k] * axes[k * n + j], axes + k * n, n);
}

static void centre_and_limit(double *logs, ptrdiff_t n, double limit) {
    double mean = 0;
    for (ptrdiff_t j = 0; j < n; j++) mean += logs[j] / (double)n;
    for (ptrdiff_t j = 0; j < n; j++) logs[j] = clamp(logs[j] - mean, -limit, limit);
}

/* Stretches the metric by the exponential of `step`, and keeps it symmetric and of volume one. */
static void reshape(kriging_t *k, double *step, double *next) {
    ptrdiff_t n = k->model.dim;
    double *moved = carve(&next, n * n), *sizes = carve(&next, n);
    if (!diagonalize(step, n, sizes, next)) return;
    centre_and_limit(sizes, n, FASTEST_STRETCH);
    multiply("NN", n, n, n, step, n, k->metric, n, moved, n);
    for (ptrdiff_t j = 0; j < n; j++) {
        double factor = exp(sizes[j] / 2);
        for (ptrdiff_t i = 0; i < n; i++) moved[j * n + i] *= factor;
    }
    multiply("TN", n, n, n, moved, n, moved, n, step, n);
    if (!diagonalize(step, n, sizes, next)) return;
    for (ptrdiff_t j = 0; j < n; j++) sizes[j] = log(larger(sizes[j], 1e-300)) / 2;
    centre_and_limit(sizes, n, MOST_STRETCH);
    compose(step, sizes, n, k->stretch);
    for (ptrdiff_t j = 0; j < n; j++) sizes[j] = exp(sizes[j]);
    compose(step, sizes, n, k->metric);
    for (ptrdiff_t j = 0; j < n; j++) sizes[j] = 1 / sizes[j];
    compose(step, sizes, n, k->inverse);
}

static void reweigh(kriging_t *k, const double *seen, const double *expected) {
    double sum = 0;
    for (int part = 0; part < PARTS; part++) {
        double ratio = larger(seen[part], 1e-300) /
                       larger(expected[part], 1e-300 + 1e-9 * fabs(seen[part]));
        ratio = clamp(ratio, 1 / MOST_REWEIGHTING[LINEAR], MOST_REWEIGHTING[part]);
        sum += k->next_weights[part] = k->weights[part] * ratio;
    }
    for (int part = 0; part < PARTS; part++)
        k->next_weights[part] = larger(k->next_weights[part] / sum, LEAST_WEIGHTS[part]);
}

void kriging_train(kriging_t *k, double learning_rate, double isotropy) {
    ptrdiff_t n = k->model.dim, count = k->count, stride = k->stride, columns = k->model.columns;
    double *next = k->work, *terms = carve(&next, stride * stride), *outer = carve(&next, stride);
    double *rises = carve(&next, count * n), *gradient = carve(&next, n * n);
    double seen[PARTS] = {0}, expected[PARTS] = {0}, shorter = 0;
    double by_kernel = k->weights[MATERN] * k->rate * k->rate / 6;
    for (ptrdiff_t i = 0; i < count; i++) copy(terms + i * stride, k->whitener + i * stride, i + 1);
    square_triangle(terms, count, stride);
    /* Each entry of the inverse covariance gives way to the likelihood's slope by that product. */
    for (ptrdiff_t i = 0; i < count; i++) {
        clear(outer, count);
        for (ptrdiff_t c = 0; c < columns; c++) {
            const double *alpha = k->alpha + c * stride;
            add_scaled(outer, alpha[i] / (k->variances[c] * (double)columns), alpha, i + 1);
        }
        double own = 0;
        seen[NOISE] += outer[i], expected[NOISE] += terms[i * stride + i];
        for (ptrdiff_t j = 0, at = i * stride; j <= i; j++, at++) {
            double product = k->products[at], twice = j < i ? 2 : 1, excess = outer[j] - terms[at];
            double parts[NOISE] = {product, product * product, k->matern[at]};
            for (int part = 0; part < NOISE; part++) {
                seen[part] += twice * outer[j] * parts[part];
                expected[part] += twice * terms[at] * parts[part];
            }
            double term = j < i ? by_kernel * excess * k->slope[at] : 0;
            shorter -= term * (k->squares[i] + k->squares[j] - 2 * product);
            terms[at] = term + excess * (k->weights[LINEAR] / 2 + k->weights[QUADRATIC] * product);
            terms[j * stride + i] = terms[at];
            terms[j * stride + j] -= term, own += term;
        }
        terms[i * stride + i] -= own;
    }
    reweigh(k, seen, expected);
    shorter = clamp(LENGTH_RATE * shorter / (double)count, -FASTEST_STRETCH, FASTEST_STRETCH);
    k->length = clamp(k->length * exp(-shorter), SHORTEST, LONGEST);
    multiply("NN", count, n, count, terms, stride, k->places, n, rises, n);
    multiply("TN", n, n, count, k->places, n, rises, n, gradient, n);
    double rate = learning_rate * METRIC_RATE * (double)n / (double)count;
    for (ptrdiff_t j = 0; j < n * n; j++)
        gradient[j] = rate * (gradient[j] - isotropy * k->stretch[j]);
    if (isfinite(dot(gradient, gradient, n * n))) reshape(k, gradient, next);
}
