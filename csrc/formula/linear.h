/* Variable projection (Golub and Pereyra 1973): the linear parameters of a fit, solved directly. */
#ifndef METAOPT_FORMULA_LINEAR_H
#define METAOPT_FORMULA_LINEAR_H

#include <stddef.h>

/* `table` holds residuals r and then `size` columns B, each of `count` numbers. Find the `values` c
   within bounds that minimize |r + B c|, and leave r + B c in place of r. The values are NaN if the
   table is not finite. Returns 0 if memory ran out. */
int linear_solve(ptrdiff_t count, int size, double *table, const double *low, const double *high,
                 double *values);

/* `table` holds `size` columns and then `others`. Take from the others their part in the span of
   the first, which are overwritten. */
void linear_project(ptrdiff_t count, int size, int others, double *table);

#endif
