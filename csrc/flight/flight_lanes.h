/* The flights in progress, one in each lane of a vector register. */
#ifndef METAOPT_FLIGHT_LANES_H
#define METAOPT_FLIGHT_LANES_H

#include <stdint.h>

#include "compiler.h"
#include "flight.h"

#define MAX_LANES 8
#define GRAVITY 9.80665
/* How far z may move, in metres, before the density's series is expanded afresh. */
#define DENSITY_SERIES_RANGE 2.0
/* A flight that turns by more radians than this in one step has diverged. */
#define MAX_TURN 2.0

/* In range axes, the position since the last anchor and the velocity. Then the frame's quaternion,
   the body's rates in that frame, and how far the body has rolled within it. */
enum { SX, SY, SZ, VX, VY, VZ, E0, E1, E2, E3, WP, WQ, WR, ROLL, STATES };

#if defined(__GNUC__)
#define ALIGNED _Alignas(64)
#else
#define ALIGNED
#endif

typedef double per_lane[MAX_LANES];

typedef struct {
    ALIGNED per_lane state[STATES];
    per_lane step;      /* the length of the next step */
    per_lane remaining; /* the time to the next station or corner of the exposure */

    /* Between two knots, a coefficient times its constant factors is level + slope * speed. */
    per_lane level[FLIGHT_COEFFICIENTS], slope[FLIGHT_COEFFICIENTS];
    per_lane slowest, fastest; /* the squared speeds at those knots */
    per_lane speed2, speed2_rate;

    per_lane density[3];    /* a series in state[SZ] */
    per_lane gyroscopic[3]; /* the factors of q r, r p and p q in Euler's equations */
    per_lane yaw_ratio;     /* Iyy / Izz */

    /* Between two corners the exposure is arch * sin(angle) + base + ramp * angle. */
    per_lane arch, base, ramp, angle;
    per_lane rate;  /* the mechanism's steady rate */
    per_lane lag;   /* the angle that it has yet to lose while spinning up */
    per_lane decay; /* what half of the next step leaves of `lag` */

    int64_t regular[MAX_LANES]; /* nonzero where no event is due, so a full step follows */
    double full_step;
    double frame_roll; /* 1 if the frame rolls with the body, 0 if it does not roll */
    int has_trim, has_spoiler;
} flight_lanes;

typedef struct {
    int width;
    void (*advance)(flight_lanes *lanes); /* steps until some lane has an event */
} flight_stepper;

flight_stepper flight_stepper_for(int path);

#endif
