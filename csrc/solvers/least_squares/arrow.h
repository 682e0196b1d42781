/* A Jacobian with the shape of an arrow, and damped least-squares steps with it. */
#ifndef METAOPT_ARROW_H
#define METAOPT_ARROW_H

#include <stddef.h>

/* LAPACK's dgeqrf. */
typedef void (*geqrf_t)(int *, int *, double *, int *, double *, double *, int *, int *);

/* Each block of rows has up to `width` coordinates of its own, and all may touch the `shared` ones.
 * A group is one column of `jacobian`: the g-th own coordinate of every block, or a shared one. */
typedef struct {
    ptrdiff_t dim, rows, blocks, width, shared;
    const ptrdiff_t *starts;  /* each block's first row, and then `rows` */
    const ptrdiff_t *columns; /* for each block and group: the coordinate, or -1 */
    double *jacobian;           /* group by group */
    double *norms;            /* each coordinate's column length, or zero if it is of no use */
    double *memory;           /* arrow_memory() numbers */
    geqrf_t geqrf;
} arrow_t;

ptrdiff_t arrow_memory(const arrow_t *arrow);
double arrow_dot(const double *a, const double *b, ptrdiff_t count);

/* Factors the Jacobian by QR. Returns the least sine between a column and those before it. */
double arrow_reduce(arrow_t *arrow);

/* Prepares to minimize |J s + r|^2 + sum of damping (norms s)^2. Negative damping holds s at 0. */
void arrow_factor(arrow_t *arrow, const double *damping);
void arrow_solve(const arrow_t *arrow, const double *residuals, double *step);

/* The component of the residuals along each column, and the change that a step would make. */
void arrow_project(const arrow_t *arrow, const double *residuals, double *components);
void arrow_times(const arrow_t *arrow, const double *step, double *change);

/* The last factor's triangle for the shared coordinates, column by column. */
const double *arrow_shared_factor(const arrow_t *arrow);

#endif
