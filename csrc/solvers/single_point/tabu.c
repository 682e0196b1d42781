/* The neighbours of continuous tabu search (Gross 2017, section 4.1.8). */
#include "tabu.h"

#define TABU_TRIES 20

static int is_tabu(const search_t *search, const double *point, const double *tabu, ptrdiff_t listed,
                   double radius) {
    const double limit = radius * radius;
    for (ptrdiff_t t = 0; t < listed; t++) {
        double squares = 0;
        for (ptrdiff_t j = 0; j < search->dim && squares < limit; j++) {
            double d = gap(search, j, point[j], tabu[t * search->dim + j]);
            squares += d * d;
        }
        if (squares < limit) return 1;
    }
    return 0;
}

ptrdiff_t tabu_neighbours(const search_t *search, const double *centre, double outer,
                                  const double *tabu, ptrdiff_t listed, double radius,
                                  ptrdiff_t count, double *neighbours) {
    const ptrdiff_t dim = search->dim;
    ptrdiff_t made = 0;
    for (ptrdiff_t shell = 0; shell < count; shell++, outer *= 0.5) {
        const double inner = shell + 1 < count ? 0.5 * outer : 0;
        double *point = neighbours + made * dim;
        for (int attempt = 0; attempt < TABU_TRIES; attempt++) {
            const ptrdiff_t outward = below(search, dim);
            for (ptrdiff_t j = 0; j < dim; j++) {
                double r = 1 - 2 * uniform(search);
                double step = j == outward ? copysign(inner, r) + r * (outer - inner) : r * outer;
                point[j] = inside(search, j, centre[j] + step, centre[j]);
            }
            if (!is_tabu(search, point, tabu, listed, radius)) {
                made++;
                break;
            }
        }
    }
    return made;
}
