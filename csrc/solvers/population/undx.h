/* Unimodal normal distribution crossover, and the selection of the modified genetic algorithm.
 * Points are rows of `dim` doubles, and `normals` are standard normal deviates. */
#ifndef METAOPT_UNDX_H
#define METAOPT_UNDX_H

#include <stddef.h>

/* Breed from three parents. Children come in mirrored pairs, and each pair takes dim + 1 normals.
 * `work` holds 4 dim doubles. */
void undx(const double *parents, ptrdiff_t dim, double alpha, double beta, const double *normals,
          ptrdiff_t count, double *children, double *work);

/* Breed from m + 2 parents, where m < dim. Each child takes dim + m normals. `spread` multiplies
 * the deviation across the parents' span. `work` holds (m + 2) dim doubles. */
void undx_m(const double *parents, ptrdiff_t dim, ptrdiff_t m, double spread,
            const double *normals, ptrdiff_t count, double *children, double *work);

typedef struct {
    double *points, *objectives, *penalized;
    ptrdiff_t size;
} undx_group;

/* Let at most two children replace members of `population` that are named in `rivals`. */
void undx_select(undx_group population, const ptrdiff_t *rivals, ptrdiff_t rival_count,
                 undx_group children, ptrdiff_t dim);

#endif
