/* The nonlinear program: the objective and the constraints as functions of the free variables.
 *
 * Those are the continuous coordinates that are not held, each scaled to the range from 0 to 1.
 * A point's values are its objective, inequalities and equalities, and then the pieces of which a
 * minimax objective is the largest. The objective is NaN if any could not be evaluated.
 * Functions that evaluate return -1 when the gate has raised. */
#ifndef METAOPT_NLP_H
#define METAOPT_NLP_H

#include "differences.h"
#include "solvers/shared/search.h"

typedef struct {
    void *owner;
    /* Writes the cost and the values of each of the search's points. */
    int (*examine)(void *owner, const double *points, ptrdiff_t count, double *costs,
                   double *values);
    /* Writes the model's own gradient of the objective, or of each piece, at the point last
     * examined. It may be NULL. */
    int (*gradients)(void *owner, const double *point, double *rows);
    /* Unless this is NULL, `examine` leaves every value's gradient there. */
    const double *jacobian;
    const double *low, *high; /* equal where a coordinate is held */
    const unsigned char *periodic;
    ptrdiff_t dim, inequalities, constraints, pieces;
    double tolerance; /* of the equalities */
    double accuracy;  /* a scaled gain or violation that may be left; zero for strict feasibility */
} problem_t;

typedef struct {
    problem_t problem;
    stencil_t stencil;     /* has the variables' bounds, which are infinite for a periodic one */
    ptrdiff_t size, width; /* how many variables a point has, and how many values */
    /* The best point seen, as the gate ranks them: in the variables, and as the search has it. */
    double *best, *best_point, *best_values, best_cost;
    double *jacobian; /* a row for each value */

    ptrdiff_t *axes;
    double step, *steepest, *points, *costs, *gradients;
    double *differenced_at, *differenced_values;
} nlp_t;

/* How many numbers nlp_init takes from `next`. */
ptrdiff_t nlp_memory(const problem_t *problem, ptrdiff_t size);
void nlp_init(nlp_t *nlp, const problem_t *problem, ptrdiff_t size, const double *start,
              double cost, const double *values, double **next);

int nlp_evaluate(void *nlp, const double *points, ptrdiff_t count, double *values);
int nlp_is_feasible(const nlp_t *nlp, const double *values);

/* Finds the Jacobian, widening the difference step until it is well above the rounding error. */
int nlp_calibrate(nlp_t *nlp, const double *point, const double *values);

/* Finds the Jacobian at the point last evaluated. */
int nlp_differentiate(nlp_t *nlp, const double *point, const double *values);

#endif
