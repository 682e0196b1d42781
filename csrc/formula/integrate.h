/* Integrates a formula's differential equations, and their derivatives by the parameters. */
#ifndef METAOPT_FORMULA_INTEGRATE_H
#define METAOPT_FORMULA_INTEGRATE_H

#include "program.h"

/* The program's variables are the time, the inputs and then the states. Its START section has a
   row for each state, then the starting time, then each time at which a rate may jump. */
typedef struct {
    ptrdiff_t count;        /* how many times there are */
    ptrdiff_t wanted;       /* how many of them to reach */
    const double *columns;  /* [1 + inputs][count]: ascending times, and the inputs at them */
    const double *floors;   /* for each state, a size that is negligible */
    const double *ceilings; /* and one past which it has blown up */
    double tolerance;
    ptrdiff_t max_steps;
    int shared_clock;       /* the starting time and the jumps do not depend on the parameters */
} formula_task;

/* `out` is [set][slot][output][wanted]. It is left untouched from the time at which a set fails.
   `steps` gets the explicit and the implicit steps tried. Returns 0 if memory ran out. */
int formula_integrate(const formula_program *program, const formula_task *task, ptrdiff_t sets,
                      const double *points, double *out, ptrdiff_t steps[2]);

#endif
