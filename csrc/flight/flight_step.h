/* Runge-Kutta steps for all lanes at once. flight_paths.c includes this for each vector width,
 * with WIDTH, TARGET, NAMED and SQRT defined.
 *
 * The loads are those of Gross (2017), Eqs. 2.9 to 2.15. With k = pi rho d^2 / 8, b = p d / 2,
 * speed V and exposure s, in body axes:
 *
 *   X = -k (CX0 V^2 + CX2 (v^2 + w^2)) + s dA
 *   Y = -k (CY0 V^2 + CNa v V - CYpa w b)
 *   Z = -k (CZ0 V^2 + CNa w V + CYpa v b) + s dN
 *   L = k d (Cl0 V^2 + Clp b V)
 *   M = k d (Cm0 V^2 + Cma w V + Cnpa v b + Cmq q d V / 2) + s dm
 *   N = k d (Cn0 V^2 - Cma v V + Cnpa w b + Cmq r d V / 2)
 *
 * Nothing is divided by V, so a body may be at rest. Velocity is integrated in range axes, where
 * it hardly changes, and attitude as a quaternion, which needs no trigonometry. For an
 * axisymmetric body that is the attitude of a frame that does not roll, with roll as an angle of
 * its own. The equations are the same motion's, but the step need no longer resolve the spin.
 */

#define vec NAMED(vec)
#define mask NAMED(mask)
#if WIDTH > 1
typedef double vec __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
typedef int64_t mask __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
#else
typedef double vec;
typedef int64_t mask;
#endif

#define ALL(field) (*(vec *)lanes->field)
#define AT_SPEED(c) (ALL(level[c]) + ALL(slope[c]) * speed)

/* Taylor series, exact to rounding within a right angle of zero. */
TARGET INLINE vec NAMED(cosine)(vec x)
{
    vec x2 = x * x, x4 = x2 * x2, x8 = x4 * x4;
    vec low = (1.0 - x2 * (1 / 2.0)) + x4 * (1 / 24.0 - x2 * (1 / 720.0));
    vec middle = (1 / 40320.0 - x2 * (1 / 3628800.0))
        + x4 * (1 / 479001600.0 - x2 * (1 / 87178291200.0));
    vec high = 1 / 20922789888000.0 - x2 * (1 / 6402373705728000.0);
    return low + x8 * (middle + x8 * high);
}

TARGET INLINE vec NAMED(sine)(vec x)
{
    vec x2 = x * x, x4 = x2 * x2, x8 = x4 * x4;
    vec low = (1.0 - x2 * (1 / 6.0)) + x4 * (1 / 120.0 - x2 * (1 / 5040.0));
    vec middle = (1 / 362880.0 - x2 * (1 / 39916800.0))
        + x4 * (1 / 6227020800.0 - x2 * (1 / 1307674368000.0));
    vec high = 1 / 355687428096000.0 - x2 * (1 / 121645100408832000.0);
    return x * (low + x8 * (middle + x8 * high));
}

/* Adding 1.5 * 2^52 rounds to a whole number. */
TARGET INLINE vec NAMED(wrapped)(vec angle)
{
    return angle - 2 * PI * ((angle * (1 / (2 * PI)) + 0x1.8p52) - 0x1.8p52);
}

TARGET INLINE void NAMED(rates)(flight_lanes *lanes, const vec *s, vec exposure, vec *rate)
{
    /* A stage's quaternion is off unit length by the square of the step; 2 - n stands for 1 / n. */
    vec e0 = s[E0], e1 = s[E1], e2 = s[E2], e3 = s[E3];
    vec twice = 4.0 - 2.0 * ((e0 * e0 + e1 * e1) + (e2 * e2 + e3 * e3));
    vec f1 = twice * e1, f2 = twice * e2, f3 = twice * e3;
    vec r00 = 1.0 - (f2 * e2 + f3 * e3), r01 = f1 * e2 - f3 * e0, r02 = f1 * e3 + f2 * e0;
    vec r10 = f1 * e2 + f3 * e0, r11 = 1.0 - (f1 * e1 + f3 * e3), r12 = f2 * e3 - f1 * e0;
    vec r20 = f1 * e3 - f2 * e0, r21 = f2 * e3 + f1 * e0, r22 = 1.0 - (f1 * e1 + f2 * e2);

    vec v = r01 * s[VX] + r11 * s[VY] + r21 * s[VZ];
    vec w = r02 * s[VX] + r12 * s[VY] + r22 * s[VZ];
    vec speed2 = s[VX] * s[VX] + s[VY] * s[VY] + s[VZ] * s[VZ];
    vec speed = SQRT(speed2);
    vec p = s[WP], q = s[WQ], r = s[WR];
    vec density = ALL(density[0]) + s[SZ] * (ALL(density[1]) + s[SZ] * ALL(density[2]));
    vec flux = density * speed;

    vec normal = flux * AT_SPEED(CNA), restoring = flux * AT_SPEED(CMA);
    vec damping = flux * AT_SPEED(CMQ);
    vec ax = density * (AT_SPEED(CX0) * speed2 + AT_SPEED(CX2) * (v * v + w * w));
    vec ay = normal * v, az = normal * w;
    vec roll = flux * (AT_SPEED(CL0) * speed + AT_SPEED(CLP) * p);
    vec pitch = damping * q + restoring * w, yaw = damping * r - restoring * v;
    if (lanes->has_trim || lanes->has_spoiler) {
        /* These loads are fixed in the body, and so are turned by its roll within the frame. */
        vec half = 0.5 * NAMED(wrapped)(s[ROLL]), half_sine = NAMED(sine)(half);
        vec cosine = 1.0 - 2.0 * half_sine * half_sine;
        vec sine = 2.0 * half_sine * NAMED(cosine)(half);
        vec down = exposure * AT_SPEED(DN), nose_up = exposure * AT_SPEED(DM);
        ax += exposure * AT_SPEED(DA);
        if (lanes->has_trim) {
            vec pressure = flux * speed, spin = density * p;
            vec right = pressure * AT_SPEED(CY0), nose_right = pressure * AT_SPEED(CN0);
            vec force = spin * AT_SPEED(CYPA), moment = spin * AT_SPEED(CNPA);
            down += pressure * AT_SPEED(CZ0);
            nose_up += pressure * AT_SPEED(CM0);
            ay += cosine * right - force * w;
            az += sine * right + force * v;
            pitch += moment * v - sine * nose_right;
            yaw += moment * w + cosine * nose_right;
        }
        ay -= sine * down;
        az += cosine * down;
        pitch += cosine * nose_up;
        yaw += sine * nose_up;
    }

    rate[SX] = s[VX];
    rate[SY] = s[VY];
    rate[SZ] = s[VZ];
    rate[VX] = r00 * ax + r01 * ay + r02 * az;
    rate[VY] = r10 * ax + r11 * ay + r12 * az;
    rate[VZ] = r20 * ax + r21 * ay + (r22 * az + GRAVITY);
    vec hp = 0.5 * lanes->frame_roll * p, hq = 0.5 * q, hr = 0.5 * r;
    rate[E0] = -(e1 * hp + e2 * hq + e3 * hr);
    rate[E1] = e0 * hp + e2 * hr - e3 * hq;
    rate[E2] = e0 * hq + e3 * hp - e1 * hr;
    rate[E3] = e0 * hr + e1 * hq - e2 * hp;
    rate[WP] = roll + ALL(gyroscopic[0]) * q * r;
    rate[WQ] = pitch + ALL(gyroscopic[1]) * r * p;
    rate[WR] = yaw * ALL(yaw_ratio) + ALL(gyroscopic[2]) * p * q;
    rate[ROLL] = (1 - lanes->frame_roll) * p;
}

TARGET INLINE vec NAMED(exposure)(flight_lanes *lanes)
{
    vec angle = ALL(angle);
    return ALL(arch) * NAMED(cosine)(angle - PI / 2) + (ALL(base) + ALL(ramp) * angle);
}

TARGET INLINE vec NAMED(turn_mechanism)(flight_lanes *lanes, vec half_step)
{
    vec lag = ALL(lag) * ALL(decay);
    ALL(angle) += ALL(rate) * half_step + (lag - ALL(lag));
    ALL(lag) = lag;
    return NAMED(exposure)(lanes);
}

TARGET INLINE void NAMED(take_step)(flight_lanes *lanes)
{
    vec step = ALL(step), half = 0.5 * step, sixth = step * (1 / 6.0);
    vec early = {0}, midway = {0}, late = {0};
    if (lanes->has_spoiler) {
        early = NAMED(exposure)(lanes);
        midway = NAMED(turn_mechanism)(lanes, half);
        late = NAMED(turn_mechanism)(lanes, half);
    }
    vec s[STATES], rate[STATES], sum[STATES];
    UNROLL for (int i = 0; i < STATES; i++) s[i] = ALL(state[i]);
    NAMED(rates)(lanes, s, early, sum);
    UNROLL for (int i = 0; i < STATES; i++) s[i] = ALL(state[i]) + half * sum[i];
    NAMED(rates)(lanes, s, midway, rate);
    UNROLL for (int i = 0; i < STATES; i++) {
        sum[i] += rate[i] + rate[i];
        s[i] = ALL(state[i]) + half * rate[i];
    }
    NAMED(rates)(lanes, s, midway, rate);
    UNROLL for (int i = 0; i < STATES; i++) {
        sum[i] += rate[i] + rate[i];
        s[i] = ALL(state[i]) + step * rate[i];
    }
    NAMED(rates)(lanes, s, late, rate);
    UNROLL for (int i = 0; i < STATES; i++) s[i] = ALL(state[i]) + sixth * (sum[i] + rate[i]);

    vec shrink = 1.5 - 0.5 * ((s[E0] * s[E0] + s[E1] * s[E1]) + (s[E2] * s[E2] + s[E3] * s[E3]));
    UNROLL for (int i = E0; i <= E3; i++) s[i] *= shrink;
    s[ROLL] = NAMED(wrapped)(s[ROLL]);
    UNROLL for (int i = 0; i < STATES; i++) ALL(state[i]) = s[i];
    ALL(remaining) -= step;
    ALL(speed2) = s[VX] * s[VX] + s[VY] * s[VY] + s[VZ] * s[VZ];
    ALL(speed2_rate) = 2.0 * (s[VX] * rate[VX] + s[VY] * rate[VY] + s[VZ] * rate[VZ]);
}

/* Step until some lane has an event. Every comparison is false for NaN. */
TARGET static void NAMED(advance)(flight_lanes *lanes)
{
    const double full = lanes->full_step;
    const double max_rate2 = MAX_TURN * MAX_TURN / (full * full);
    for (int64_t all_regular = 1; all_regular;) {
        NAMED(take_step)(lanes);
        vec p = lanes->frame_roll * ALL(state[WP]), q = ALL(state[WQ]), r = ALL(state[WR]);
        vec z = ALL(state[SZ]), ahead = ALL(speed2) + full * ALL(speed2_rate);
        *(mask *)lanes->regular = (mask)((ALL(step) == full) & (ALL(remaining) > full)
            & (ahead >= ALL(slowest)) & (ahead <= ALL(fastest))
            & (z * z < DENSITY_SERIES_RANGE * DENSITY_SERIES_RANGE)
            & (p * p + q * q + r * r < max_rate2));
        UNROLL for (int k = 0; k < WIDTH; k++) all_regular &= lanes->regular[k];
    }
}

#undef vec
#undef mask
#undef ALL
#undef AT_SPEED
#undef WIDTH
#undef TARGET
#undef NAMED
#undef SQRT
