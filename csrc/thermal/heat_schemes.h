/* The iteration schemes of Costello, Harper and Aston 1968, section 3. */
#ifndef HEAT_SCHEMES_H
#define HEAT_SCHEMES_H

#include <stddef.h>

#include "heat_balance.h"

typedef enum {
    HEAT_LINEARIZED,
    HEAT_NEWTON,
    HEAT_DIRECT,
    HEAT_EXPANDED,
    HEAT_GAUSS_SEIDEL,
    HEAT_SYMMETRIC_GAUSS_SEIDEL,
    HEAT_DESCENT,
    HEAT_CONJUGATE_GRADIENT
} heat_scheme;

typedef enum { HEAT_OK, HEAT_NOT_CONVERGED, HEAT_SINGULAR, HEAT_ABORTED } heat_status;

/* A factorization that the caller supplies. It outlives a solution, so the next can reuse it. */
typedef struct {
    heat_status (*factor)(void *context, const heat_matrix *matrix);
    heat_status (*solve)(void *context, double *vector);
    heat_status (*check_signals)(void *context); /* called now and then, to notice Ctrl-C */
    void *context;
    double cost;      /* of factoring, in iterations */
    double *diagonal; /* of the matrix that was factored */
    bool ready;
    long long iterations, factorizations;
} heat_factors;

/* How many doubles of work space the functions below need. */
size_t heat_work_size(const heat_pattern *pattern);

/* Iterate from the positive entries of `temperature`. Unless HEAT_OK is returned, what is left
 * there is no answer. */
heat_status heat_solve(const heat_network *network, const double *source, heat_scheme scheme,
                       double tolerance, heat_factors *factors, double *temperature, double *work);

/* Replace each of `count` rows, a change in the residual, by the change in the solution
 * `temperature` that it causes. */
heat_status heat_differentiate(const heat_network *network, const double *temperature,
                               double tolerance, heat_factors *factors, int count, double *rows,
                               double *work);

#endif
