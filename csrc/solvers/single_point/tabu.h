#ifndef METAOPT_TABU_H
#define METAOPT_TABU_H

#include "solvers/shared/search.h"

/* One neighbour in each of `count` shells (Eq. 4.31 and 4.32), the first of half-width `outer`, and
 * outside the balls round the `listed` tabu points. A shell that is almost all tabu is left out.
 * Returns how many were made. */
ptrdiff_t tabu_neighbours(const search_t *search, const double *centre, double outer,
                                  const double *tabu, ptrdiff_t listed, double radius,
                                  ptrdiff_t count, double *neighbours);

#endif
