#include "operators.h"

double spread_of(const search_t *search, const double *points, ptrdiff_t count) {
    const ptrdiff_t dim = search->dim;
    double total = 0;
    if (count < 2) return 0;
    for (ptrdiff_t j = 0; j < dim; j++) {
        /* Measured from the first point, so that a tight cluster loses no digits. */
        double sum = 0, squares = 0;
        for (ptrdiff_t i = 1; i < count; i++) {
            double d = gap(search, j, points[i * dim + j], points[j]);
            sum += d;
            squares += d * d;
        }
        total += squares - sum * sum / (double)count;
    }
    return sqrt(fmax(total, 0) / ((double)dim * (double)(count - 1)));
}

void select_trials(const search_t *search, double *points, double *costs, const double *trials,
                    const double *trial_costs, ptrdiff_t count) {
    const ptrdiff_t dim = search->dim;
    for (ptrdiff_t i = 0; i < count; i++) {
        if (trial_costs[i] <= costs[i]) {
            costs[i] = trial_costs[i];
            copy(points + i * dim, trials + i * dim, dim);
        }
    }
}

void de_trials(const search_t *search, const double *points, ptrdiff_t count, double mutation,
                       double crossover, double *trials) {
    const ptrdiff_t dim = search->dim;
    for (ptrdiff_t i = 0; i < count; i++) {
        ptrdiff_t r1, r2, r3;
        do r1 = below(search, count); while (r1 == i);
        do r2 = below(search, count); while (r2 == i || r2 == r1);
        do r3 = below(search, count); while (r3 == i || r3 == r1 || r3 == r2);
        const double *own = points + i * dim, *base = points + r1 * dim;
        const double *head = points + r2 * dim, *tail = points + r3 * dim;
        const ptrdiff_t forced = below(search, dim);
        for (ptrdiff_t j = 0; j < dim; j++) {
            double mutant = base[j] + mutation * gap(search, j, head[j], tail[j]);
            int crossed = (uniform(search) < crossover) | (j == forced);
            trials[i * dim + j] = inside(search, j, crossed ? mutant : own[j], own[j]);
        }
    }
}

void pso_move(const search_t *search, const double *bests, const double *leader,
                      ptrdiff_t count, double inertia, double cognitive, double social,
                      double max_speed, double *positions, double *velocities) {
    const ptrdiff_t dim = search->dim;
    for (ptrdiff_t i = 0; i < count; i++) {
        for (ptrdiff_t j = 0; j < dim; j++) {
            const ptrdiff_t k = i * dim + j;
            const double x = positions[k];
            double v = inertia * velocities[k];
            v += cognitive * uniform(search) * gap(search, j, bests[k], x);
            v += social * uniform(search) * gap(search, j, leader[j], x);
            v = clamp(v, -max_speed, max_speed);
            positions[k] = inside(search, j, x + v, x);
            velocities[k] = search->periodic[j] ? v : positions[k] - x;
        }
    }
}

void iwo_seeds(const search_t *search, const double *plants, const double *spreads,
                       const ptrdiff_t *parents, ptrdiff_t count, double *seeds) {
    const ptrdiff_t dim = search->dim;
    for (ptrdiff_t k = 0; k < count; k++) {
        const double *plant = plants + parents[k] * dim;
        for (ptrdiff_t j = 0; j < dim; j++) {
            double step = spreads[parents[k]] * random_standard_normal(search->bits);
            seeds[k * dim + j] = inside(search, j, plant[j] + step, plant[j]);
        }
    }
}

void aco_ants(const search_t *search, const double *archive, ptrdiff_t size,
                      const ptrdiff_t *guides, ptrdiff_t count, double spread, double *sigma,
                      double *ants) {
    const ptrdiff_t dim = search->dim;
    for (ptrdiff_t k = 0; k < count; k++) {
        const double *guide = archive + guides[k] * dim;
        if (k == 0 || guides[k] != guides[k - 1]) {
            for (ptrdiff_t j = 0; j < dim; j++) {
                double sum = 0;
                for (ptrdiff_t i = 0; i < size; i++)
                    sum += fabs(gap(search, j, archive[i * dim + j], guide[j]));
                sigma[j] = spread * sum / (double)(size - 1);
            }
        }
        for (ptrdiff_t j = 0; j < dim; j++) {
            double step = sigma[j] * random_standard_normal(search->bits);
            ants[k * dim + j] = inside(search, j, guide[j] + step, guide[j]);
        }
    }
}
