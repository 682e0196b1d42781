/* The heat balance of a network's free nodes (Costello, Harper and Aston 1968, Eq. 3.5):
 *
 *   r_i = source_i - leak_i T_i - emission_i T_i^4
 *         - sum_j conductance_ij (T_i - T_j) - sum_j radiation_ij (T_i^4 - T_j^4)
 *
 * Fixed nodes, space and the heat stored over a time step are all folded into source, leak and
 * emission, and the Stefan-Boltzmann constant into emission and radiation. Conductances and
 * capacitances that depend on temperature add the terms of heat_curves.h.
 */
#ifndef HEAT_BALANCE_H
#define HEAT_BALANCE_H

#include <stdbool.h>

#include "heat_curves.h"

/* Which nodes are joined. Each link is stored once, with column < row, in order of rows. */
typedef struct {
    int size, links, groups;
    const int *row, *column;
    const int *group; /* each node's connected component */
} heat_pattern;

typedef struct {
    heat_pattern pattern;
    const double *conductance, *radiation; /* by link */
    const double *leak, *emission;         /* by node */
    const heat_terms *terms;               /* NULL if nothing depends on temperature */
    /* Apart from its terms, a node gives off linear * T + quartic * T^4. See heat_totals. */
    double *linear, *quartic;
} heat_network;

/* lower[k] stands at (row[k], column[k]) and upper[k] at its mirror image. */
typedef struct {
    double *diagonal, *lower, *upper;
    bool symmetric;
} heat_matrix;

typedef enum {
    HEAT_TANGENT, /* the Jacobian of -r */
    HEAT_SECANT,  /* the symmetric linearization, Eq. 3.4 */
    HEAT_LUMPED   /* conduction, with radiation on the diagonal only, Eq. 3.10 and B-8 */
} heat_linearization;

void heat_totals(const heat_network *network);

/* Give each node that has no positive temperature the one at which its group, if it were
 * isothermal, would be in balance. work: 3 * groups. */
void heat_start(const heat_network *network, const double *source, double *temperature,
                double *work);

/* work: size. */
void heat_residual(const heat_network *network, const double *source, const double *temperature,
                   double *residual, double *work);

/* Whether each node's residual is within `tolerance` of the heat it gives off, and the network
 * as a whole is in balance too. */
bool heat_balanced(const heat_network *network, const double *temperature, const double *residual,
                   double tolerance);

/* work: size. */
void heat_linearize(const heat_network *network, heat_linearization kind,
                    const double *temperature, heat_matrix *matrix, double *work);

void heat_multiply(const heat_pattern *pattern, const heat_matrix *matrix, const double *vector,
                   double *product);

/* The temperature at which linear * T + quartic * T^4 = heat, by Newton's method from `above`,
 * or `lowest` if it lies below that. */
double heat_invert(double linear, double quartic, double heat, double above, double lowest);

/* The temperature at which a node with terms gives off `gain` more than at `from`, or if that is
 * further away than a factor of `ratio`, the nearest that is not. */
double heat_invert_terms(const heat_network *network, int node, double from, double gain,
                         double ratio);

#endif
