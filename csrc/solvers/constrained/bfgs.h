/* A positive definite model B = UᵀU of a Hessian, kept as the upper triangle U, row by row. */
#ifndef METAOPT_BFGS_H
#define METAOPT_BFGS_H

#include <stddef.h>

/* Takes in that the gradient changed by `change` over `move`, with the damping of Powell 1978.
 * `change` is overwritten, and `work` has room for 2 n. Returns 0 if the model is now singular. */
int bfgs_update(double *factor, ptrdiff_t n, const double *move, double *change, double *work);

/* Writes the rows of U⁻ᵀ, whose outer products add up to the inverse of B. */
void bfgs_invert(const double *factor, ptrdiff_t n, double *basis, ptrdiff_t stride);

#endif
