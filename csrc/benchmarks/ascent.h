#ifndef METAOPT_ASCENT_H
#define METAOPT_ASCENT_H

enum { ASCENT_STEPS = 65 };
enum { ASCENT_TIME, ASCENT_SPEED, ASCENT_CLIMB, ASCENT_ALTITUDE, ASCENT_RANGE, ASCENT_COLUMNS };

/* SI units and radians. */
typedef struct {
    double mass; /* at ignition, with everything that it carries */
    double mass_rate, thrust, burn_time, area;
} ascent_stage;

/* Fill ASCENT_STEPS + 1 rows of ASCENT_COLUMNS, from lift-off to the second stage's burnout.
 * The first stage must burn for longer than the 20 s that rising and tipping over take.
 */
void ascent_fly(ascent_stage first, ascent_stage second, double attack, double final_pitch,
                double *path);

#endif
