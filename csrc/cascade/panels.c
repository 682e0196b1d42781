/* A linear-vortex panel method for an infinite row of blades.
 *
 * The surface carries a clockwise vortex sheet g(s), linear on each panel. The stream function is
 * one unknown constant at every node, so the fluid inside is at rest and g is the surface velocity.
 * With z = axial + i pitchwise and pitch t, the periodic kernel is ln|sinh(pi (z - z') / t)|. A
 * uniform flow that cancels what the row induces far upstream turns it into ln|F(z) - F(z')|,
 *
 *     F(z) = t / (2 pi) * (exp(2 pi z / t) - 1),
 *
 * which tends to z as the pitch widens. So at each node
 *
 *     integral of g ln|F(z) - F(z')| ds' + 2 pi (y cos(attack) - x sin(attack)) = constant.
 *
 * The kernel's singular part ln|z - z'| is integrated exactly and its smooth rest by the trapezoid
 * rule: that is, the whole by the trapezoid rule, plus that rule's error on the singular part.
 *
 * Kutta condition: the speeds on the two sides of the trailing edge are equal. The edge's two nodes
 * give one equation, so the speed there is extrapolated from the mean of the two surfaces, as in
 * XFOIL (Drela 1989).
 */
#include "panels.h"

#include <stdlib.h>

#include "panels_math.h"

/* Each array holds `size` values: the panels + 1 nodes, padded to a multiple of LANES. */
typedef struct {
    ptrdiff_t panels, size;
    double *x, *y;
    double *real, *imag, *stretch; /* F and ln|F'| */
    double *kernel, *next_kernel;  /* from a panel's two ends to every node */
    double *scratch;               /* four arrays */
    double *matrix;                /* by columns, with the right-hand side last */
} equations;

enum { VECTORS = 13 }; /* beside the square matrix */

static void map_nodes(const equations *e, panels_row row) {
    double cosine = cos(row.stagger), sine = sin(row.stagger), rate = 2 * PI / row.pitch;
    double front = INFINITY;
    for (ptrdiff_t i = 0; i < e->size; i++) {
        e->real[i] = e->x[i] * cosine - e->y[i] * sine;
        e->imag[i] = e->x[i] * sine + e->y[i] * cosine;
        if (e->real[i] < front) front = e->real[i];
    }
    for (ptrdiff_t i = 0; rate > 0 && i < e->size; i++) {
        /* Measured from the front and in half angles, F loses no digits at any pitch. */
        e->stretch[i] = rate * (e->real[i] - front);
        double growth = expm1(e->stretch[i]), half = rate * e->imag[i] / 2;
        double half_sine = sin(half), chord = 2 * half_sine * (growth + 1);
        e->real[i] = (growth - chord * half_sine) / rate;
        e->imag[i] = chord * cos(half) / rate;
    }
}

INLINE void kernel_from(const equations *e, ptrdiff_t node, double *restrict kernel) {
    const double *real = e->real, *imag = e->imag;
    for (ptrdiff_t i = 0, size = e->size; i < size; i++) {
        double across = real[i] - real[node], along = imag[i] - imag[node];
        double square = across * across + along * along;
        kernel[i] = 0.5 * log_ratio(square, 1, square - 1);
    }
    kernel[node % e->panels] = e->stretch[node]; /* the smooth part alone */
}

/* Place each node in axes where panel j runs from (0, 0) to (1, 0), and find the log of the ratio
 * of its distances from the two ends and the angle between them. Short loops overlap better in the
 * processor than one long one.
 */
INLINE void view_panel(const equations *e, ptrdiff_t j, double *restrict u, double *restrict v,
                       double *restrict ratio, double *restrict angle) {
    const double *x = e->x, *y = e->y;
    double dx = x[j + 1] - x[j], dy = y[j + 1] - y[j];
    double cosine = dx / (dx * dx + dy * dy), sine = dy / (dx * dx + dy * dy);
    ptrdiff_t size = e->size;
    for (ptrdiff_t i = 0; i < size; i++) {
        u[i] = (x[i] - x[j]) * cosine + (y[i] - y[j]) * sine;
        v[i] = fabs((y[i] - y[j]) * cosine - (x[i] - x[j]) * sine);
        ratio[i] = (u[i] - 1) * (u[i] - 1) + v[i] * v[i];
        angle[i] = u[i] * (u[i] - 1) + v[i] * v[i];
    }
    for (ptrdiff_t i = 0; i < size; i++)
        ratio[i] = 0.5 * log_ratio(u[i] * u[i] + v[i] * v[i], ratio[i], 2 * u[i] - 1);
    for (ptrdiff_t i = 0; i < size; i++) angle[i] = upper_angle(v[i], angle[i]);
}

/* Add panel j to the columns of its two nodes. */
INLINE void add_panel(const equations *e, ptrdiff_t j, double *restrict first,
                      double *restrict second) {
    ptrdiff_t size = e->size, next = (j + 1) % e->panels;
    const double *from_first = e->kernel, *from_second = e->next_kernel;
    double *u = e->scratch, *v = u + size, *ratio = v + size, *angle = ratio + size;
    view_panel(e, j, u, v, ratio, angle);
    double dx = e->x[j + 1] - e->x[j], dy = e->y[j + 1] - e->y[j], length = sqrt(dx * dx + dy * dy);
    double at_start = first[j], at_end = first[next];
    for (ptrdiff_t i = 0; i < size; i++) {
        /* The integrals of ln r and of s ln r along the panel, less the far end's ln r in them. */
        double mean = u[i] * ratio[i] - 1 + v[i] * angle[i];
        double moment = u[i] * (mean + 0.5) - 0.5 * (u[i] * u[i] + v[i] * v[i]) * ratio[i] - 0.25;
        first[i] += length * (0.5 * (from_first[i] - ratio[i]) + (mean - moment));
        second[i] = length * (0.5 * from_second[i] + moment);
    }
    /* At the panel's own ends those are singular, and their limits are used. */
    double own = 0.5 * log(length) - 0.75;
    first[j] = at_start + length * (0.5 * from_first[j] + own);
    second[j] = length * (0.5 * from_second[j] - 0.25);
    first[next] = at_end + length * (0.5 * from_first[next] - 0.25);
    second[next] = length * (0.5 * from_second[next] + own);
}

/* Leave as unknowns g[0] to g[n - 1] and the constant, and make the padding an identity. */
static void close_equations(const equations *e, double attack) {
    ptrdiff_t n = e->panels, size = e->size;
    double *a = e->matrix, *side = a + size * size, cosine = cos(attack), sine = sin(attack);
    for (ptrdiff_t i = 0; i < n; i++) {
        a[i] -= a[n * size + i];
        a[n * size + i] = -1;
        side[i] = 2 * PI * (e->x[i] * sine - e->y[i] * cosine);
    }
    for (ptrdiff_t j = 0; j < size; j++)
        for (ptrdiff_t i = n; i < size; i++) a[j * size + i] = i == j && i > n;
    a[n] = 2;
    a[size + n] = -2;
    a[2 * size + n] = 1;
    a[(n - 1) * size + n] = 2;
    a[(n - 2) * size + n] = -1;
}

INLINE int solve(equations e, double attack) {
    kernel_from(&e, 0, e.kernel);
    for (ptrdiff_t j = 0; j < e.panels; j++) {
        kernel_from(&e, j + 1, e.next_kernel);
        add_panel(&e, j, e.matrix + j * e.size, e.matrix + (j + 1) * e.size);
        double *spare = e.kernel;
        e.kernel = e.next_kernel;
        e.next_kernel = spare;
    }
    close_equations(&e, attack);
    return eliminate(e.matrix, e.size);
}

static int solve_portable(equations e, double attack) { return solve(e, attack); }

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
__attribute__((target("avx2"))) static int solve_avx2(equations e, double attack) {
    return solve(e, attack);
}

__attribute__((target("avx512f"))) static int solve_avx512(equations e, double attack) {
    return solve(e, attack);
}

static int (*const PATHS[])(equations, double) = {solve_portable, solve_avx2, solve_avx512};

int panels_widest_path(void) {
    if (__builtin_cpu_supports("avx512f")) return PANELS_AVX512;
    return __builtin_cpu_supports("avx2") ? PANELS_AVX2 : PANELS_PORTABLE;
}
#else
static int (*const PATHS[])(equations, double) = {solve_portable};

int panels_widest_path(void) { return PANELS_PORTABLE; }
#endif

int panels_solve(int path, int panels, const double *x, const double *y, panels_row row,
                 double *velocity) {
    ptrdiff_t size = (panels / LANES + 1) * LANES;
    double *memory = calloc((size_t)(size * (size + VECTORS) + LANES), sizeof(double));
    if (!memory) return PANELS_NO_MEMORY;
    double *v = memory + (LANES - (uintptr_t)memory / sizeof(double) % LANES); /* aligned */
    equations e = {.panels = panels, .size = size, .x = v, .y = v + size, .real = v + 2 * size,
                   .imag = v + 3 * size, .stretch = v + 4 * size, .kernel = v + 5 * size,
                   .next_kernel = v + 6 * size, .scratch = v + 7 * size, .matrix = v + 11 * size};
    for (ptrdiff_t i = 0; i < size; i++) {
        e.x[i] = x[i < panels ? i : 0];
        e.y[i] = y[i < panels ? i : 0];
    }
    map_nodes(&e, row);
    int solved = PATHS[path](e, row.inlet_angle - row.stagger);
    for (int i = 0; i < panels; i++) {
        velocity[i] = e.matrix[size * size + i];
        solved = solved && isfinite(velocity[i]);
    }
    velocity[panels] = -velocity[0];
    free(memory);
    return solved ? PANELS_OK : PANELS_SINGULAR;
}
