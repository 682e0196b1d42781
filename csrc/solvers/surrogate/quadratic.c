#include "model.h"

lapack_t lapack;

static void linearize(model_t *model, const double *offset, double *values, double *jacobian) {
    const quadratic_t *q = (const quadratic_t *)model;
    ptrdiff_t n = model->dim;
    for (ptrdiff_t c = 0; c < model->columns; c++) {
        const double *gradient = q->gradients + c * n;
        for (ptrdiff_t j = 0; j < n; j++)
            jacobian[c * n + j] = gradient[j] + dot(q->hessians + (c * n + j) * n, offset, n);
        double mean = (dot(gradient, offset, n) + dot(jacobian + c * n, offset, n)) / 2;
        values[c] = q->levels[c] + mean;
    }
}

void quadratic_init(quadratic_t *quadratic, ptrdiff_t dim, ptrdiff_t columns) {
    quadratic->model = (model_t){dim, columns, columns, linearize};
}
