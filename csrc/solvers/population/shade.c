/* One generation of L-SHADE (Tanabe and Fukunaga 2014).
 *
 * Member x tries x + F (p − x) + F (a − b), with p among the best, a from the population and b
 * from it or an archive of replaced members, crossed with x at rate CR. F and CR are drawn about
 * remembered means of the values that have succeeded.
 */
#include "kernels.h"

#define MEMORY 6
#define PI 3.14159265358979323846

typedef struct {
    search_t search;
    int slot;
    ptrdiff_t archived;
    double archive_ratio, mean_f[MEMORY], mean_cr[MEMORY];
    double *archive, *trials, *trial_costs, *f, *cr;
    ptrdiff_t *order;
} shade_t;

void *shade_new(const search_t *search, ptrdiff_t size, double archive_ratio) {
    ptrdiff_t n = search->dim, most = (ptrdiff_t)(archive_ratio * (double)size);
    ptrdiff_t numbers = (most + size) * n + 5 * size;
    shade_t *s = calloc(1, sizeof(shade_t) + (size_t)numbers * sizeof(double));
    if (!s) return NULL;
    double *next = (double *)(s + 1);
    s->search = *search;
    s->archive_ratio = archive_ratio;
    s->archive = carve(&next, most * n);
    s->trials = carve(&next, size * n);
    s->trial_costs = carve(&next, size);
    s->f = carve(&next, size);
    s->cr = carve(&next, size);
    s->order = (ptrdiff_t *)next;
    for (int k = 0; k < MEMORY; k++) s->mean_f[k] = s->mean_cr[k] = 0.5;
    return s;
}

static void draw_parameters(shade_t *s, ptrdiff_t i) {
    ptrdiff_t slot = below(&s->search, MEMORY);
    double f, cr = 0;
    if (s->mean_cr[slot] >= 0) cr = s->mean_cr[slot] + 0.1 * random_standard_normal(s->search.bits);
    do f = s->mean_f[slot] + 0.1 * tan(PI * (uniform(&s->search) - 0.5));
    while (f <= 0);
    s->f[i] = smaller(f, 1);
    s->cr[i] = clamp(cr, 0, 1);
}

static void make_trial(shade_t *s, const double *points, ptrdiff_t size, ptrdiff_t i,
                       ptrdiff_t leaders) {
    const search_t *search = &s->search;
    ptrdiff_t n = search->dim, a, b, forced = below(search, n);
    do a = below(search, size);
    while (a == i);
    do b = below(search, size + s->archived);
    while (b == i || b == a);
    const double *x = points + i * n, *leader = points + s->order[below(search, leaders)] * n;
    const double *plus = points + a * n;
    const double *minus = b < size ? points + b * n : s->archive + (b - size) * n;
    double f = s->f[i], *trial = s->trials + i * n;
    uint64_t bits = 0, threshold = (uint64_t)(s->cr[i] * 65536);
    for (ptrdiff_t j = 0; j < n; j++, bits >>= 16) {
        if (j % 4 == 0) bits = search->bits->next_uint64(search->bits->state);
        double v = x[j] + f * (leader[j] - x[j] + plus[j] - minus[j]);
        if (v < 0 || v > 1) v = search->periodic[j] ? v - floor(v) : (x[j] + (v > 1)) / 2;
        int crosses = ((bits & 0xffff) < threshold) | (j == forced);
        trial[j] = crosses ? v : x[j];
    }
}

static void select_and_adapt(shade_t *s, double *points, double *costs, ptrdiff_t size) {
    ptrdiff_t n = s->search.dim, most = (ptrdiff_t)(s->archive_ratio * (double)size);
    double f[2] = {0, 0}, cr[2] = {0, 0};
    for (ptrdiff_t i = 0; i < size; i++) {
        if (s->trial_costs[i] < costs[i]) {
            double gain = smaller(costs[i] - s->trial_costs[i], 1e300 / (double)size);
            f[0] += gain * s->f[i];
            f[1] += gain * s->f[i] * s->f[i];
            cr[0] += gain * s->cr[i];
            cr[1] += gain * s->cr[i] * s->cr[i];
            if (most) {
                ptrdiff_t place = s->archived < most ? s->archived++ : below(&s->search, most);
                copy(s->archive + place * n, points + i * n, n);
            }
        }
        if (s->trial_costs[i] <= costs[i]) {
            copy(points + i * n, s->trials + i * n, n);
            costs[i] = s->trial_costs[i];
        }
    }
    if (!(f[0] > 0)) return;
    s->mean_f[s->slot] = f[1] / f[0];
    /* A negative mean keeps CR at zero until it is next updated. */
    s->mean_cr[s->slot] = cr[0] > 0 ? cr[1] / cr[0] : -1;
    s->slot = (s->slot + 1) % MEMORY;
}

static void drop_worst(double *points, double *costs, ptrdiff_t n, ptrdiff_t size, ptrdiff_t keep) {
    for (; size > keep; size--) {
        ptrdiff_t worst = 0;
        for (ptrdiff_t i = 1; i < size; i++)
            if (costs[i] > costs[worst]) worst = i;
        copy(points + worst * n, points + (size - 1) * n, n);
        costs[worst] = costs[size - 1];
    }
}

int shade_step(void *state, double *points, double *costs, ptrdiff_t size, ptrdiff_t survivors,
               double greed) {
    shade_t *s = state;
    sort_by_cost(costs, size, s->order);
    double best = costs[s->order[0]];
    int level = costs[s->order[size - 1]] - best <= rounding(best);
    ptrdiff_t leaders = (ptrdiff_t)clamp(greed * (double)size + 0.5, 2, (double)size);
    for (ptrdiff_t i = 0; i < size; i++) {
        draw_parameters(s, i);
        make_trial(s, points, size, i, leaders);
    }
    if (s->search.evaluate(s->search.owner, s->trials, size, s->trial_costs)) return STEP_RAISED;
    for (ptrdiff_t i = 0; i < size; i++)
        level = level && best < INFINITY && s->trial_costs[i] - best >= -rounding(best);
    select_and_adapt(s, points, costs, size);
    drop_worst(points, costs, s->search.dim, size, survivors);
    ptrdiff_t most = (ptrdiff_t)(s->archive_ratio * (double)survivors);
    if (s->archived > most) s->archived = most;
    return level ? STEP_COSTS_EQUAL : STEP_GOES_ON;
}
