#include "model.h"

lapack_t lapack;

static void tangent(model_t *model, const double *offset, double *values, double *slopes) {
    const quadratic_t *q = (const quadratic_t *)model;
    ptrdiff_t n = model->dim;
    for (ptrdiff_t c = 0; c < model->columns; c++) {
        const double *gradient = q->gradients + c * n;
        for (ptrdiff_t j = 0; j < n; j++)
            slopes[c * n + j] = gradient[j] + dot(q->hessians + (c * n + j) * n, offset, n);
        values[c] = q->levels[c] + (dot(gradient, offset, n) + dot(slopes + c * n, offset, n)) / 2;
    }
}

static void bend(model_t *model, const double *offset, const double *weights, double *hessian) {
    const quadratic_t *q = (const quadratic_t *)model;
    ptrdiff_t square = model->dim * model->dim;
    (void)offset;
    for (ptrdiff_t c = 0; c < model->columns; c++)
        if (weights[c] != 0) add_scaled(hessian, weights[c], q->hessians + c * square, square);
}

void quadratic_init(quadratic_t *quadratic, ptrdiff_t dim, ptrdiff_t columns) {
    quadratic->model = (model_t){dim, columns, columns, tangent, bend};
}
