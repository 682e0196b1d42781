#include "operators.h"

#include <math.h>
#include <string.h>

#define TABU_TRIES 20

/* From NumPy's npyrandom library, whose own header needs Python.h. */
double random_standard_normal(bitgen_t *bits);

static inline double uniform(const space_t *space) {
    return space->bits->next_double(space->bits->state);
}

static inline ptrdiff_t below(const space_t *space, ptrdiff_t limit) {
    return (ptrdiff_t)(uniform(space) * (double)limit);
}

/* to - from along coordinate j, the short way round if it is periodic. */
static inline double gap(const space_t *space, ptrdiff_t j, double to, double from) {
    double d = to - from;
    return space->periodic[j] ? d - floor(d + 0.5) : d;
}

/* A move that leaves the cube wraps, or ends half-way between its origin and the bound. */
static inline double inside(const space_t *space, ptrdiff_t j, double value, double origin) {
    if (value >= 0 && value <= 1) return value;
    if (space->periodic[j]) return value - floor(value);
    return 0.5 * (origin + (value > 1));
}

double classic_diversity(const space_t *space, const double *points, ptrdiff_t count) {
    const ptrdiff_t dim = space->dim;
    double total = 0;
    if (count < 2) return 0;
    for (ptrdiff_t j = 0; j < dim; j++) {
        /* Measured from the first point, so that a tight cluster loses no digits. */
        double sum = 0, squares = 0;
        for (ptrdiff_t i = 1; i < count; i++) {
            double d = gap(space, j, points[i * dim + j], points[j]);
            sum += d;
            squares += d * d;
        }
        total += squares - sum * sum / (double)count;
    }
    return sqrt(fmax(total, 0) / ((double)dim * (double)(count - 1)));
}

void classic_select(const space_t *space, double *points, double *costs, const double *trials,
                    const double *trial_costs, ptrdiff_t count) {
    const ptrdiff_t dim = space->dim;
    for (ptrdiff_t i = 0; i < count; i++) {
        if (trial_costs[i] <= costs[i]) {
            costs[i] = trial_costs[i];
            memcpy(points + i * dim, trials + i * dim, (size_t)dim * sizeof(double));
        }
    }
}

void classic_de_trials(const space_t *space, const double *points, ptrdiff_t count, double mutation,
                       double crossover, double *trials) {
    const ptrdiff_t dim = space->dim;
    for (ptrdiff_t i = 0; i < count; i++) {
        ptrdiff_t r1, r2, r3;
        do r1 = below(space, count); while (r1 == i);
        do r2 = below(space, count); while (r2 == i || r2 == r1);
        do r3 = below(space, count); while (r3 == i || r3 == r1 || r3 == r2);
        const double *own = points + i * dim, *base = points + r1 * dim;
        const double *head = points + r2 * dim, *tail = points + r3 * dim;
        const ptrdiff_t forced = below(space, dim);
        for (ptrdiff_t j = 0; j < dim; j++) {
            double mutant = base[j] + mutation * gap(space, j, head[j], tail[j]);
            int crossed = (uniform(space) < crossover) | (j == forced);
            trials[i * dim + j] = inside(space, j, crossed ? mutant : own[j], own[j]);
        }
    }
}

void classic_pso_move(const space_t *space, const double *bests, const double *leader,
                      ptrdiff_t count, double inertia, double cognitive, double social,
                      double max_speed, double *positions, double *velocities) {
    const ptrdiff_t dim = space->dim;
    for (ptrdiff_t i = 0; i < count; i++) {
        for (ptrdiff_t j = 0; j < dim; j++) {
            const ptrdiff_t k = i * dim + j;
            const double x = positions[k];
            double v = inertia * velocities[k];
            v += cognitive * uniform(space) * gap(space, j, bests[k], x);
            v += social * uniform(space) * gap(space, j, leader[j], x);
            v = v > max_speed ? max_speed : v < -max_speed ? -max_speed : v;
            positions[k] = inside(space, j, x + v, x);
            velocities[k] = space->periodic[j] ? v : positions[k] - x;
        }
    }
}

void classic_iwo_seeds(const space_t *space, const double *plants, const double *spreads,
                       const ptrdiff_t *parents, ptrdiff_t count, double *seeds) {
    const ptrdiff_t dim = space->dim;
    for (ptrdiff_t k = 0; k < count; k++) {
        const double *plant = plants + parents[k] * dim;
        for (ptrdiff_t j = 0; j < dim; j++) {
            double step = spreads[parents[k]] * random_standard_normal(space->bits);
            seeds[k * dim + j] = inside(space, j, plant[j] + step, plant[j]);
        }
    }
}

void classic_aco_ants(const space_t *space, const double *archive, ptrdiff_t size,
                      const ptrdiff_t *guides, ptrdiff_t count, double spread, double *sigma,
                      double *ants) {
    const ptrdiff_t dim = space->dim;
    for (ptrdiff_t k = 0; k < count; k++) {
        const double *guide = archive + guides[k] * dim;
        if (k == 0 || guides[k] != guides[k - 1]) {
            for (ptrdiff_t j = 0; j < dim; j++) {
                double sum = 0;
                for (ptrdiff_t i = 0; i < size; i++)
                    sum += fabs(gap(space, j, archive[i * dim + j], guide[j]));
                sigma[j] = spread * sum / (double)(size - 1);
            }
        }
        for (ptrdiff_t j = 0; j < dim; j++) {
            double step = sigma[j] * random_standard_normal(space->bits);
            ants[k * dim + j] = inside(space, j, guide[j] + step, guide[j]);
        }
    }
}

static int is_tabu(const space_t *space, const double *point, const double *tabu, ptrdiff_t listed,
                   double radius) {
    const double limit = radius * radius;
    for (ptrdiff_t t = 0; t < listed; t++) {
        double squares = 0;
        for (ptrdiff_t j = 0; j < space->dim && squares < limit; j++) {
            double d = gap(space, j, point[j], tabu[t * space->dim + j]);
            squares += d * d;
        }
        if (squares < limit) return 1;
    }
    return 0;
}

ptrdiff_t classic_tabu_neighbours(const space_t *space, const double *centre, double reach,
                                  const double *tabu, ptrdiff_t listed, double radius,
                                  ptrdiff_t count, double *neighbours) {
    const ptrdiff_t dim = space->dim;
    ptrdiff_t made = 0;
    for (ptrdiff_t shell = 0; shell < count; shell++, reach *= 0.5) {
        const double inner = shell + 1 < count ? 0.5 * reach : 0;
        double *point = neighbours + made * dim;
        for (int attempt = 0; attempt < TABU_TRIES; attempt++) {
            const ptrdiff_t outward = below(space, dim);
            for (ptrdiff_t j = 0; j < dim; j++) {
                double r = 1 - 2 * uniform(space);
                double step = j == outward ? copysign(inner, r) + r * (reach - inner) : r * reach;
                point[j] = inside(space, j, centre[j] + step, centre[j]);
            }
            if (!is_tabu(space, point, tabu, listed, radius)) {
                made++;
                break;
            }
        }
    }
    return made;
}
