/* A point mass climbing over a flat Earth, with thrust T at an angle a to its velocity:
 *
 *     V' = (T cos a - D) / m - g sin c        h' = V sin c
 *     c' = (T sin a / m - g cos c) / V        x' = V cos c
 *
 * There are four phases: straight up; tipping over, with a = -attack sin^2; a = 0 until the first
 * stage is spent; and the second stage, whose pitch c + a moves evenly to its final value. Each has
 * its own fixed Runge-Kutta steps, so the altitude is a smooth function of the variables.
 */
#include "ascent.h"

#include <math.h>

#include "compiler.h"

static const double GRAVITY = 9.80665, DENSITY = 1.225, SCALE_HEIGHT = 7200, SOUND = 310;
static const double RISE_TIME = 4, TIP_TIME = 16;

typedef enum { RISE, TIP, FOLLOW, UPPER } phase_kind;

typedef struct {
    phase_kind kind;
    ascent_stage stage;
    double ignition;
    double attack, first_pitch, final_pitch;
} phase;

static double drag_coefficient(double mach) {
    double rise = 1 / (1 + exp(-8 * (mach - 0.95)));
    return 0.25 + 0.55 * rise / sqrt(1 + mach * mach);
}

static double thrust_angle(const phase *p, double time, double climb) {
    if (p->kind == TIP) return -p->attack * pow(sin(PI * (time - RISE_TIME) / TIP_TIME), 2);
    if (p->kind != UPPER) return 0;
    double done = (time - p->ignition) / p->stage.burn_time;
    return p->first_pitch + done * (p->final_pitch - p->first_pitch) - climb;
}

static void rates(const phase *p, const double *state, double *rate) {
    double time = state[ASCENT_TIME], speed = state[ASCENT_SPEED], climb = state[ASCENT_CLIMB];
    double mass = p->stage.mass - p->stage.mass_rate * (time - p->ignition);
    double pressure = DENSITY * exp(-state[ASCENT_ALTITUDE] / SCALE_HEIGHT) * speed * speed / 2;
    double drag = pressure * p->stage.area * drag_coefficient(speed / SOUND);
    double angle = thrust_angle(p, time, climb), push = p->stage.thrust / mass;
    rate[ASCENT_TIME] = 1;
    rate[ASCENT_SPEED] = push * cos(angle) - drag / mass - GRAVITY * sin(climb);
    rate[ASCENT_CLIMB] = p->kind == RISE ? 0 : (push * sin(angle) - GRAVITY * cos(climb)) / speed;
    rate[ASCENT_ALTITUDE] = speed * sin(climb);
    rate[ASCENT_RANGE] = speed * cos(climb);
}

/* Write `steps` more rows after `state`, and return the last. */
static double *advance(const phase *p, double duration, int steps, double *state) {
    static const double AHEAD[] = {0, 0.5, 0.5, 1}, WEIGHT[] = {1, 2, 2, 1};
    double h = duration / steps;
    for (; steps > 0; steps--, state += ASCENT_COLUMNS) {
        double rate[ASCENT_COLUMNS] = {0}, sum[ASCENT_COLUMNS] = {0}, trial[ASCENT_COLUMNS];
        for (int k = 0; k < 4; k++) {
            for (int i = 0; i < ASCENT_COLUMNS; i++) trial[i] = state[i] + AHEAD[k] * h * rate[i];
            rates(p, trial, rate);
            for (int i = 0; i < ASCENT_COLUMNS; i++) sum[i] += WEIGHT[k] * rate[i];
        }
        for (int i = 0; i < ASCENT_COLUMNS; i++)
            state[ASCENT_COLUMNS + i] = state[i] + h * sum[i] / 6;
    }
    return state;
}

void ascent_fly(ascent_stage first, ascent_stage second, double attack, double final_pitch,
                double *path) {
    phase p = {RISE, first, 0, attack, 0, final_pitch};
    for (int i = 0; i < ASCENT_COLUMNS; i++) path[i] = i == ASCENT_CLIMB ? PI / 2 : 0;
    path = advance(&p, RISE_TIME, 4, path);
    p.kind = TIP;
    path = advance(&p, TIP_TIME, 16, path);
    p.kind = FOLLOW;
    path = advance(&p, first.burn_time - RISE_TIME - TIP_TIME, 25, path);
    p = (phase){UPPER, second, first.burn_time, attack, path[ASCENT_CLIMB], final_pitch};
    advance(&p, second.burn_time, ASCENT_STEPS - 45, path);
}
