/* Six-degree-of-freedom flight of a projectile, many flights at a time. */
#ifndef METAOPT_FLIGHT_H
#define METAOPT_FLIGHT_H

#include <stddef.h>

/* One flight's inputs, in SI units with angles in degrees. The first twelve are also a state. */
enum flight_input {
    IN_X, IN_Y, IN_Z, IN_PHI, IN_THETA, IN_PSI, IN_U, IN_V, IN_W, IN_P, IN_Q, IN_R,
    IN_LAUNCH, /* the clock's reading at launch */
    IN_DELAY,  /* the time from launch to the given state */
    IN_PHASE, IN_RATE, IN_TAU,
    IN_MASS, IN_DIAMETER, IN_IXX, IN_IYY, IN_IZZ,
    IN_SOUND_SPEED, IN_DENSITY, /* at z = 0 */
    IN_COEFFICIENTS /* each coefficient in turn, with a value for every Mach knot */
};

enum flight_coefficient {
    CX0, CX2, CNA, CL0, CLP, CMA, CMQ,
    CY0, CZ0, CYPA, CM0, CN0, CNPA, /* trim and Magnus */
    DA, DN, DM,                     /* microspoiler */
    FLIGHT_COEFFICIENTS
};

enum flight_path { FLIGHT_PORTABLE, FLIGHT_AVX2, FLIGHT_AVX512 };

/* What all the flights of one call share. */
typedef struct {
    double step;
    const double *mach; /* ascending */
    ptrdiff_t knots;
    /* One period of the exposure: (degrees, exposure) pairs ascending from 0 to 360.
       With no corners the exposure is max(0, sin). */
    const double *exposure;
    ptrdiff_t corners;
    int axisymmetric;          /* Iyy is Izz in every flight */
    int has_trim, has_spoiler; /* if not, those coefficients are taken to be zero */
} flight_model;

/* Flight k is reported at the counts[k] ascending clock readings that begin at times[firsts[k]].
   The states of all flights follow one another in `states`. */
typedef struct {
    ptrdiff_t size;
    const double *inputs;
    const double *times;
    const ptrdiff_t *firsts;
    const ptrdiff_t *counts;
    double *states;
    int outputs; /* how much of a state to report: IN_U for position and attitude, or IN_LAUNCH */
} flight_batch;

static inline ptrdiff_t flight_input_size(const flight_model *model)
{
    return IN_COEFFICIENTS + FLIGHT_COEFFICIENTS * model->knots;
}

/* About how many steps a flight takes to reach a reading of the clock. */
static inline double flight_steps(const flight_model *model, const double *input, double until)
{
    double steps = (until - input[IN_LAUNCH] - input[IN_DELAY]) / model->step;
    return steps > 0 ? steps : 0;
}

/* The widest path that this processor runs. Paths differ only in rounding. */
int flight_widest_path(void);

/* A flight's states are NaN from where it diverges, or if it is asked for before it starts. */
void flight_integrate(const flight_model *model, const flight_batch *batch, int path);

#endif
