/* L D U factors of a heat balance's matrix, stored from each row's first entry to the diagonal.
 * The matrix is diagonally dominant by columns, so elimination is stable without pivoting. */
#ifndef HEAT_SKYLINE_H
#define HEAT_SKYLINE_H

#include <stddef.h>

#include "heat_balance.h"

typedef struct {
    int size;
    const int *start; /* row i of L, and column i of U, fill start[i] to start[i + 1] */
    double *values;   /* 1 / D, then L, then U: size + 2 * start[size] */
    bool symmetric;   /* U is L's transpose, and is not stored */
} heat_skyline;

/* Return whether every pivot was positive. */
bool heat_skyline_factor(heat_skyline *skyline, const heat_pattern *pattern,
                         const heat_matrix *matrix);

void heat_skyline_solve(const heat_skyline *skyline, double *vector);

#endif
