/* Flights through the lanes: starting them, stopping at events, and reporting their states.
 *
 * Each lane keeps its own time. It takes full steps, and one short step to land on each event: a
 * station, a corner of the microspoiler's exposure, or a Mach knot. So no step spans a kink and
 * nothing is interpolated, which keeps RK4's fourth order. The short step varies continuously
 * with the inputs, and therefore so does the result: it can be differenced. (The time of a knot
 * is only predicted, which leaves jumps, but far below the truncation error.)
 */
#include <math.h>
#include <string.h>

#include "flight_lanes.h"

#define DEGREE (PI / 180)
/* Gross (2017), Eq. 2.10: density falls as (1 + LAPSE z) ^ POWER. */
#define LAPSE 0.0000225696709
#define POWER 4.258

/* What only the scalar code needs to know of a lane's flight. Times count from launch. */
typedef struct {
    const double *input; /* NULL in an idle lane */
    const double *times;
    double *report;
    ptrdiff_t unreported;
    double anchor[3];
    double stop; /* when `remaining` runs out */

    ptrdiff_t segment; /* between this Mach knot and the next */
    int crossing;      /* -1 or 1 if the step under way ends on a knot */

    int has_spoiler;
    ptrdiff_t piece;     /* of the exposure */
    double period_start; /* the angle, less the phase, at which this period began */
    double corner;       /* when the piece ends */
    double tau, full_decay;
} flight;

typedef struct {
    flight_lanes lanes;
    flight flights[MAX_LANES];
    const flight_model *model;
    const flight_batch *batch;
    ptrdiff_t started;
    double *next_report;
    int busy;
} integration;

static int uses_spoiler(const flight_model *model, const double *input)
{
    for (ptrdiff_t i = IN_COEFFICIENTS + DA * model->knots; i < flight_input_size(model); i++)
        if (input[i] != 0)
            return model->has_spoiler;
    return 0;
}

/* Attitude */

static void rotation(const double e[4], double r[3][3])
{
    double twice = 2 / (e[0] * e[0] + e[1] * e[1] + e[2] * e[2] + e[3] * e[3]);
    for (int i = 0; i < 3; i++) {
        int j = (i + 1) % 3, k = (i + 2) % 3;
        r[i][i] = 1 - twice * (e[j + 1] * e[j + 1] + e[k + 1] * e[k + 1]);
        r[i][j] = twice * (e[i + 1] * e[j + 1] - e[0] * e[k + 1]);
        r[j][i] = twice * (e[i + 1] * e[j + 1] + e[0] * e[k + 1]);
    }
}

/* Turn a vector's y and z from the frame's axes to those of a body rolled within it. */
static void roll_axes(double yz[2], double roll)
{
    double c = cos(roll), s = sin(roll), y = yz[0];
    yz[0] = c * y + s * yz[1];
    yz[1] = c * yz[1] - s * y;
}

static void set_state(flight_lanes *lanes, int k, const double *input)
{
    double state[IN_LAUNCH], c[3], s[3], r[3][3];
    memcpy(state, input, sizeof state);
    double roll = (1 - lanes->frame_roll) * state[IN_PHI] * DEGREE;
    state[IN_PHI] *= lanes->frame_roll;
    roll_axes(state + IN_V, -roll);
    roll_axes(state + IN_Q, -roll);
    for (int i = 0; i < 3; i++) {
        c[i] = cos(state[IN_PHI + i] * (DEGREE / 2));
        s[i] = sin(state[IN_PHI + i] * (DEGREE / 2));
    }
    const double e[4] = {
        c[0] * c[1] * c[2] + s[0] * s[1] * s[2], s[0] * c[1] * c[2] - c[0] * s[1] * s[2],
        c[0] * s[1] * c[2] + s[0] * c[1] * s[2], c[0] * c[1] * s[2] - s[0] * s[1] * c[2]};
    rotation(e, r);
    for (int i = 0; i < 4; i++)
        lanes->state[E0 + i][k] = e[i];
    for (int i = 0; i < 3; i++) {
        lanes->state[SX + i][k] = 0;
        lanes->state[VX + i][k] =
            r[i][0] * state[IN_U] + r[i][1] * state[IN_V] + r[i][2] * state[IN_W];
        lanes->state[WP + i][k] = state[IN_P + i];
    }
    lanes->state[ROLL][k] = roll;
}

/* In degrees. Most angles here are small, and for those atan is much the quicker. */
static double angle_of(double y, double x)
{
    return (x > 0 ? atan(y / x) : atan2(y, x)) * (1 / DEGREE);
}

static void report(const flight_lanes *lanes, int k, flight *f, int outputs)
{
    double e[4], r[3][3], *out = f->report, roll = lanes->state[ROLL][k];
    for (int i = 0; i < 4; i++)
        e[i] = lanes->state[E0 + i][k];
    rotation(e, r);
    for (int i = 0; i < 3; i++)
        out[IN_X + i] = f->anchor[i] + lanes->state[SX + i][k];
    double phi = angle_of(r[2][1], r[2][2]) + roll * (1 / DEGREE);
    out[IN_PHI] = phi > 180 ? phi - 360 : phi < -180 ? phi + 360 : phi;
    out[IN_THETA] = angle_of(-r[2][0], sqrt(r[0][0] * r[0][0] + r[1][0] * r[1][0]));
    out[IN_PSI] = angle_of(r[1][0], r[0][0]);
    if (outputs > IN_U) {
        for (int i = 0; i < 3; i++) {
            out[IN_U + i] = r[0][i] * lanes->state[VX][k] + r[1][i] * lanes->state[VY][k]
                + r[2][i] * lanes->state[VZ][k];
            out[IN_P + i] = lanes->state[WP + i][k];
        }
        roll_axes(out + IN_V, roll);
        roll_axes(out + IN_Q, roll);
    }
    f->report += outputs;
    f->times++;
    f->unreported--;
}

/* Air */

/* Positions are summed from a moving origin, so that rounding does not swamp a difference. */
static void move_anchor(flight_lanes *lanes, int k, flight *f, int axis)
{
    f->anchor[axis] += lanes->state[SX + axis][k];
    lanes->state[SX + axis][k] = 0;
}

static void expand_density(integration *all, int k)
{
    flight_lanes *lanes = &all->lanes;
    move_anchor(lanes, k, &all->flights[k], 2);
    double base = 1 + LAPSE * all->flights[k].anchor[2];
    double term = base > 0 ? all->flights[k].input[IN_DENSITY] * pow(base, POWER) : 0;
    for (int i = 0; i < 3; i++) {
        lanes->density[i][k] = term;
        term *= base > 0 ? (POWER - i) / (i + 1) * LAPSE / base : 0;
    }
}

static void enter_segment(integration *all, int k)
{
    const flight_model *model = all->model;
    flight_lanes *lanes = &all->lanes;
    const double *input = all->flights[k].input;
    double d = input[IN_DIAMETER], area = PI / 8 * d * d, force = -area / input[IN_MASS];
    double roll = area * d / input[IN_IXX], pitch = area * d / input[IN_IYY];
    const double factors[FLIGHT_COEFFICIENTS] = {
        [CX0] = force, [CX2] = force, [CNA] = force, [CY0] = force, [CZ0] = force,
        [CYPA] = force * d / 2, [CL0] = roll, [CLP] = roll * d / 2,
        [CMA] = pitch, [CM0] = pitch, [CN0] = pitch, [CMQ] = pitch * d / 2, [CNPA] = pitch * d / 2,
        [DA] = 1 / input[IN_MASS], [DN] = 1 / input[IN_MASS], [DM] = 1 / input[IN_IYY]};

    ptrdiff_t below = all->flights[k].segment, above = below + (model->knots > 1);
    double low = model->mach[below] * input[IN_SOUND_SPEED];
    double high = model->mach[above] * input[IN_SOUND_SPEED];
    double per_speed = above > below ? 1 / (high - low) : 0;
    for (int c = 0; c < FLIGHT_COEFFICIENTS; c++) {
        const double *values = input + IN_COEFFICIENTS + c * model->knots;
        double slope = (values[above] - values[below]) * per_speed;
        lanes->slope[c][k] = factors[c] * slope;
        lanes->level[c][k] = factors[c] * (values[below] - slope * low);
    }
    lanes->slowest[k] = below > 0 ? low * low : -INFINITY;
    lanes->fastest[k] = above < model->knots - 1 ? high * high : INFINITY;
}

/* Shorten the step if the speed will reach a knot within it. The predicted time has an error of
   second order in the step, so the kink that remains adds one of fourth order. */
static double stop_at_knot(flight_lanes *lanes, int k, flight *f, double step)
{
    double rate = lanes->speed2_rate[k];
    int direction = rate > 0 ? 1 : -1;
    int reverses = direction == -f->crossing; /* a whole step must come first, or time stalls */
    double gap = (rate > 0 ? lanes->fastest[k] : lanes->slowest[k]) - lanes->speed2[k];
    f->crossing = 0;
    if (rate == 0 || reverses || !(gap / rate < step))
        return step;
    f->crossing = direction;
    return gap / rate > 0 ? gap / rate : 0;
}

/* Microspoiler */

static ptrdiff_t pieces(const flight_model *model)
{
    return model->corners ? model->corners - 1 : 2;
}

static double corner_angle(const flight_model *model, ptrdiff_t corner)
{
    return model->corners ? model->exposure[2 * corner] * DEGREE : PI * (double)corner;
}

/* When the mechanism has turned by `angle`: Eq. 6.2 solved by Halley's method, whose error is the
   cube of the last change. */
static double time_to_turn(double angle, double rate, double tau)
{
    double steady = angle / rate, per_tau = 1 / tau;
    if (!(steady > 0 && steady < INFINITY))
        return steady > 0 || rate == 0 ? INFINITY : 0;
    double t = steady + (2 * steady < tau ? sqrt(2 * tau * steady) : tau);
    for (int i = 0; i < 50; i++) {
        double x = t * per_tau, spun = x < 0.5 ? -expm1(-x) : x < 40 ? 1 - exp(-x) : 1;
        double residual = t - tau * spun - steady;
        double change = residual * spun / (spun * spun - 0.5 * residual * (1 - spun) * per_tau);
        t -= change;
        if (!(fabs(change) > 1e-5 * t))
            break;
    }
    return t;
}

static void enter_piece(integration *all, int k)
{
    const flight_model *model = all->model;
    flight_lanes *lanes = &all->lanes;
    flight *f = &all->flights[k];
    double end = corner_angle(model, f->piece + 1);
    if (model->corners) {
        const double *corner = model->exposure + 2 * f->piece;
        double width = (corner[2] - corner[0]) * DEGREE; /* zero at a jump */
        lanes->base[k] = corner[1];
        lanes->ramp[k] = width > 0 ? (corner[3] - corner[1]) / width : 0;
    } else {
        lanes->arch[k] = f->piece == 0;
    }
    f->corner = time_to_turn(f->period_start + end, lanes->rate[k], f->tau);
}

static void pass_corner(integration *all, int k)
{
    flight *f = &all->flights[k];
    if (++f->piece == pieces(all->model)) {
        f->piece = 0;
        f->period_start += 2 * PI;
    }
    all->lanes.angle[k] = 0;
    enter_piece(all, k);
}

static void start_mechanism(integration *all, int k)
{
    flight_lanes *lanes = &all->lanes;
    flight *f = &all->flights[k];
    double rate = f->input[IN_RATE], age = f->stop > 0 ? f->stop : 0;
    f->tau = f->input[IN_TAU] > 1e-12 ? f->input[IN_TAU] : 1e-12;
    f->full_decay = exp(-lanes->full_step / (2 * f->tau));
    double turned = rate * (age + f->tau * expm1(-age / f->tau));
    double angle = turned + f->input[IN_PHASE] * DEGREE;
    angle -= 2 * PI * floor(angle / (2 * PI));
    f->period_start = turned - angle;
    while (f->piece + 1 < pieces(all->model) && corner_angle(all->model, f->piece + 1) <= angle)
        f->piece++;
    lanes->angle[k] = angle - corner_angle(all->model, f->piece);
    lanes->rate[k] = rate;
    lanes->lag[k] = rate * f->tau * exp(-age / f->tau);
    enter_piece(all, k);
}

/* Lanes */

static void abandon(flight *f, int outputs)
{
    for (ptrdiff_t i = 0; i < f->unreported * outputs; i++)
        f->report[i] = NAN;
    f->unreported = 0;
}

static int can_fly(const flight_model *model, const flight *f)
{
    const double *input = f->input;
    for (ptrdiff_t i = 0; i < flight_input_size(model); i++)
        if (!isfinite(input[i]) || (i >= IN_MASS && i <= IN_SOUND_SPEED && input[i] <= 0))
            return 0;
    if (f->has_spoiler && !(input[IN_RATE] >= 0 && input[IN_RATE] * model->step < 2 * PI))
        return 0;
    return f->unreported > 0 && f->times[0] - input[IN_LAUNCH] >= f->stop;
}

/* An idle lane holds zeros with no attitude and no air, and raises no event as it steps. */
static void clear_lane(flight_lanes *lanes, int k)
{
    for (int i = 0; i < STATES; i++)
        lanes->state[i][k] = 0;
    for (int i = 0; i < 3; i++)
        lanes->density[i][k] = 0;
    lanes->arch[k] = lanes->base[k] = lanes->ramp[k] = 0;
    lanes->angle[k] = lanes->rate[k] = lanes->lag[k] = 0;
    for (int c = 0; c < FLIGHT_COEFFICIENTS; c++)
        lanes->level[c][k] = lanes->slope[c][k] = 0;
    lanes->gyroscopic[0][k] = lanes->gyroscopic[1][k] = lanes->gyroscopic[2][k] = 0;
    lanes->yaw_ratio[k] = lanes->decay[k] = 1;
    lanes->slowest[k] = -INFINITY;
    lanes->fastest[k] = lanes->remaining[k] = INFINITY;
    lanes->step[k] = lanes->full_step;
}

static void launch(integration *all, int k)
{
    const flight_model *model = all->model;
    flight_lanes *lanes = &all->lanes;
    flight *f = &all->flights[k];
    const double *input = f->input, *inertia = input + IN_IXX;
    set_state(lanes, k, input);
    memcpy(f->anchor, input + IN_X, sizeof f->anchor);
    expand_density(all, k);
    lanes->gyroscopic[0][k] = (inertia[1] - inertia[2]) / inertia[0];
    lanes->gyroscopic[1][k] = (lanes->frame_roll * inertia[2] - inertia[0]) / inertia[1];
    lanes->gyroscopic[2][k] = (inertia[0] - lanes->frame_roll * inertia[1]) / inertia[2];
    lanes->yaw_ratio[k] = inertia[1] / inertia[2];
    double u = input[IN_U], v = input[IN_V], w = input[IN_W];
    double mach = sqrt(u * u + v * v + w * w) / input[IN_SOUND_SPEED];
    while (f->segment + 2 < model->knots && model->mach[f->segment + 1] <= mach)
        f->segment++;
    enter_segment(all, k);
    if (f->has_spoiler)
        start_mechanism(all, k);
    /* A first step of no length finds the deceleration, from which knots are predicted. */
    lanes->step[k] = lanes->remaining[k] = 0;
}

static void refill(integration *all, int k)
{
    const flight_batch *batch = all->batch;
    flight *f = &all->flights[k];
    clear_lane(&all->lanes, k);
    while (all->started < batch->size) {
        ptrdiff_t index = all->started++;
        const double *input = batch->inputs + index * flight_input_size(all->model);
        *f = (flight){
            .input = input, .times = batch->times + batch->firsts[index],
            .report = all->next_report, .unreported = batch->counts[index],
            .stop = input[IN_DELAY], .has_spoiler = uses_spoiler(all->model, input),
            .corner = INFINITY};
        all->next_report += f->unreported * batch->outputs;
        if (can_fly(all->model, f)) {
            launch(all, k);
            return;
        }
        abandon(f, all->batch->outputs);
    }
    f->input = NULL;
    all->busy--;
}

static int has_diverged(const flight_lanes *lanes, int k)
{
    double p = lanes->frame_roll * lanes->state[WP][k];
    double q = lanes->state[WQ][k], r = lanes->state[WR][k];
    double turn2 = (p * p + q * q + r * r) * lanes->full_step * lanes->full_step;
    return !(turn2 < MAX_TURN * MAX_TURN && isfinite(lanes->speed2[k]));
}

static void arrive(integration *all, int k)
{
    flight_lanes *lanes = &all->lanes;
    flight *f = &all->flights[k];
    double now = f->stop, launched = f->input[IN_LAUNCH];
    move_anchor(lanes, k, f, 0);
    while (f->unreported && f->times[0] - launched <= now)
        report(lanes, k, f, all->batch->outputs);
    if (!f->unreported)
        return;
    if (f->corner <= now)
        pass_corner(all, k);
    double station = f->times[0] - launched, corner = f->corner > now ? f->corner : now;
    f->stop = station < corner ? station : corner;
    lanes->remaining[k] = f->stop - now;
}

/* Handle the events of a lane that is not regular, and choose its next step. */
static void handle_events(integration *all, int k)
{
    flight_lanes *lanes = &all->lanes;
    flight *f = &all->flights[k];
    if (!f->input) {
        clear_lane(lanes, k);
        return;
    }
    if (has_diverged(lanes, k))
        abandon(f, all->batch->outputs);
    else if (lanes->remaining[k] <= 0)
        arrive(all, k);
    if (!f->unreported) {
        refill(all, k);
        return;
    }
    if (fabs(lanes->state[SZ][k]) >= DENSITY_SERIES_RANGE)
        expand_density(all, k);
    if (f->crossing) {
        f->segment += f->crossing;
        enter_segment(all, k);
    }
    double full = lanes->full_step, step = lanes->remaining[k] < full ? lanes->remaining[k] : full;
    if (all->model->knots > 2)
        step = stop_at_knot(lanes, k, f, step);
    lanes->step[k] = step;
    if (f->has_spoiler) {
        lanes->decay[k] = step == full ? f->full_decay : exp(-step / (2 * f->tau));
        if (lanes->lag[k] < 1e-20) /* subnormal numbers are slow */
            lanes->lag[k] = 0;
    }
}

void flight_integrate(const flight_model *model, const flight_batch *batch, int path)
{
    flight_stepper stepper = flight_stepper_for(path);
    integration all = {
        .lanes = {
            .full_step = model->step, .frame_roll = !model->axisymmetric,
            .has_trim = model->has_trim, .has_spoiler = model->has_spoiler},
        .model = model, .batch = batch, .next_report = batch->states, .busy = stepper.width};
    for (int k = 0; k < stepper.width; k++)
        refill(&all, k);
    while (all.busy) {
        stepper.advance(&all.lanes);
        for (int k = 0; k < stepper.width; k++)
            if (!all.lanes.regular[k])
                handle_events(&all, k);
    }
}
