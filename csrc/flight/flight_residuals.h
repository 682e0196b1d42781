/* Output error: the model's position and attitude at each station, less what was read there. */
#ifndef METAOPT_FLIGHT_RESIDUALS_H
#define METAOPT_FLIGHT_RESIDUALS_H

#include "flight.h"

/* About a tenth of a second's work, after which Ctrl-C is looked for. */
#define FLIGHT_STEPS_AT_ONCE 2e6

enum { FLIGHT_NO_MEMORY = -1, FLIGHT_INTERRUPTED = -2 };

typedef struct {
    /* A flight's inputs and then its stations' times. Entry slots[k] is variable variables[k]. */
    const double *known;
    const ptrdiff_t *slots, *variables;
    ptrdiff_t unknowns;
    /* Reading k is of channel cells[k] % IN_U at station cells[k] / IN_U. The cells ascend. */
    const double *readings;
    const ptrdiff_t *cells;
    ptrdiff_t size;
} flight_shot;

/* Each point gets a row of residuals: the first `most` of each shot, or all if it has fewer. */
typedef struct {
    const flight_shot *shots;
    ptrdiff_t shot_count, most;
    int from_first_station; /* the given state is the one at the first station, not at launch */
    const double *points;
    ptrdiff_t point_count, variable_count;
    double *residuals;
    int (*is_interrupted)(void);
} flight_request;

/* The length of a row of residuals. */
ptrdiff_t flight_residual_count(const flight_request *request);

/* Return how many flights were made, or a negative status. A shot is flown no further than its
   residuals need, and once for all the points that give it the same inputs. */
ptrdiff_t flight_residuals(const flight_model *model, const flight_request *request, int path);

#endif
