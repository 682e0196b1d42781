/* Block k has derivatives A_k in its own coordinates and B_k in the shared ones. QR reduces
 * [A_k B_k] to rows [R_k W_k], and to a remainder that touches only the shared coordinates. All the
 * remainders reduce to one triangle, so the work grows linearly with the number of blocks (Triggs
 * et al. 2000). Damping is added to the triangles as more rows.
 *
 * Columns are scaled to unit length, and J'J is never formed. A step then comes from the seminormal
 * equations R'R s = -J'r (Bjorck 1987), which serve for any r without keeping Q.
 * Matrices are stored column by column.
 */
#include "arrow.h"

#include "dense.h"

#define HUGE_NORM 1e150
#define WORTH_LAPACK 20000 /* multiplications */
#define LAPACK_BLOCK 32

typedef struct {
    double *own, *common, *own_factor, *common_factor, *held, *right, *tall, *lapack, *work;
} parts_t;

static ptrdiff_t most(ptrdiff_t a, ptrdiff_t b) { return a > b ? a : b; }

static ptrdiff_t tall_rows(const arrow_t *a) {
    return a->blocks * most(a->width, a->shared) + 2 * a->shared;
}

/* Returns the size of all the parts, and if `p` is given, where each lies. */
static ptrdiff_t lay_out(const arrow_t *a, parts_t *p) {
    ptrdiff_t groups = a->width + a->shared, longest = 2 * groups, total = 0;
    for (ptrdiff_t k = 0; k < a->blocks; k++)
        longest = most(longest, a->starts[k + 1] - a->starts[k]);
    ptrdiff_t own = a->blocks * a->width * groups, common = a->shared * a->shared;
    ptrdiff_t sizes[] = {own, common, own, common, a->dim, a->blocks * a->width + a->shared,
                         tall_rows(a) * a->shared, (LAPACK_BLOCK + 1) * groups, longest * groups};
    double *at[sizeof sizes / sizeof *sizes];
    for (size_t k = 0; k < sizeof sizes / sizeof *sizes; total += sizes[k++])
        at[k] = p ? a->memory + total : NULL;
    if (p) *p = (parts_t){at[0], at[1], at[2], at[3], at[4], at[5], at[6], at[7], at[8]};
    return total;
}

ptrdiff_t arrow_memory(const arrow_t *a) { return lay_out(a, NULL); }

double arrow_dot(const double *a, const double *b, ptrdiff_t count) {
    double sums[8] = {0};
    ptrdiff_t i = 0;
    for (; i + 8 <= count; i += 8)
        for (int j = 0; j < 8; j++) sums[j] += a[i + j] * b[i + j];
    for (; i < count; i++) sums[0] += a[i] * b[i];
    return ((sums[0] + sums[1]) + (sums[2] + sums[3])) + ((sums[4] + sums[5]) + (sums[6] + sums[7]));
}

/* Householder QR of a matrix with at least as many rows as columns. Only R's triangle is left. */
static void triangulate(const arrow_t *a, double *m, ptrdiff_t rows, ptrdiff_t columns, double *work) {
    if ((double)rows * (double)(columns * columns) > WORTH_LAPACK && columns > 4) {
        int r = (int)rows, c = (int)columns, size = LAPACK_BLOCK * c, info;
        a->geqrf(&r, &c, m, &r, work, work + columns, &size, &info);
    } else {
        for (ptrdiff_t j = 0; j < columns; j++) {
            double *v = m + j * rows + j, length = sqrt(arrow_dot(v, v, rows - j));
            if (length < 1 / HUGE_NORM) continue;
            double diagonal = -copysign(length, v[0]);
            v[0] -= diagonal;
            for (double *x = v + rows; x < m + columns * rows; x += rows)
                add_scaled(x, arrow_dot(v, x, rows - j) / (diagonal * v[0]), v, rows - j);
            v[0] = diagonal;
        }
    }
    for (ptrdiff_t j = 0; j < columns; j++) clear(m + j * rows + j + 1, columns - j - 1);
}

static void copy_block(double *to, ptrdiff_t to_rows, const double *from, ptrdiff_t from_rows,
                       ptrdiff_t rows, ptrdiff_t columns) {
    for (ptrdiff_t j = 0; j < columns; j++)
        copy(to + j * to_rows, from + j * from_rows, rows);
}

static void measure(arrow_t *a) {
    ptrdiff_t groups = a->width + a->shared;
    clear(a->norms, a->dim);
    for (ptrdiff_t pass = 0; pass < 2; pass++) {
        for (ptrdiff_t k = 0; k < a->blocks; k++) {
            for (ptrdiff_t g = 0; g < groups; g++) {
                ptrdiff_t j = a->columns[k * groups + g], count = a->starts[k + 1] - a->starts[k];
                double *column = a->jacobian + g * a->rows + a->starts[k];
                if (j >= 0 && !pass) a->norms[j] += arrow_dot(column, column, count);
                if (pass && (j < 0 || !a->norms[j])) clear(column, count);
            }
        }
        for (ptrdiff_t j = 0; j < a->dim && !pass; j++) {
            double norm = sqrt(a->norms[j]);
            a->norms[j] = norm > 1 / HUGE_NORM && norm < HUGE_NORM ? norm : 0;
        }
    }
}

double arrow_reduce(arrow_t *a) {
    ptrdiff_t w = a->width, s = a->shared, groups = w + s;
    double least = 1;
    parts_t p;
    lay_out(a, &p);
    measure(a);
    for (ptrdiff_t k = 0; k < a->blocks; k++) {
        ptrdiff_t count = a->starts[k + 1] - a->starts[k], rows = most(count, groups);
        const ptrdiff_t *columns = a->columns + k * groups;
        clear(p.work, rows * groups);
        for (ptrdiff_t g = 0; g < groups; g++)
            if (columns[g] >= 0 && a->norms[columns[g]])
                add_scaled(p.work + g * rows, 1 / a->norms[columns[g]],
                           a->jacobian + g * a->rows + a->starts[k], count);
        triangulate(a, p.work, rows, groups, p.lapack);
        for (ptrdiff_t g = 0; g < w; g++)
            if (columns[g] >= 0 && a->norms[columns[g]]) least = fmin(least, fabs(p.work[g * rows + g]));
        copy_block(p.own + k * w * groups, w, p.work, rows, w, groups);
        if (s) copy_block(p.tall + k * s, a->blocks * s, p.work + w * rows + w, rows, s, s);
    }
    triangulate(a, p.tall, a->blocks * s, s, p.lapack);
    copy_block(p.common, s, p.tall, a->blocks * s, s, s);
    return least;
}

void arrow_factor(arrow_t *a, const double *damping) {
    ptrdiff_t w = a->width, s = a->shared, groups = w + s, rows = most(2 * w, groups);
    ptrdiff_t left = w < s ? w : s, tall = a->blocks * left + 2 * s;
    parts_t p;
    lay_out(a, &p);
    for (ptrdiff_t j = 0; j < a->dim; j++) p.held[j] = damping[j] < 0 || !a->norms[j];
    clear(p.tall, tall * s);
    for (ptrdiff_t k = 0; k < a->blocks && w; k++) {
        clear(p.work, rows * groups);
        for (ptrdiff_t g = 0; g < groups; g++) {
            ptrdiff_t j = a->columns[k * groups + g];
            int moves = j >= 0 && !p.held[j];
            if (moves) copy_block(p.work + g * rows, rows, p.own + (k * groups + g) * w, w, w, 1);
            if (g < w) p.work[g * rows + w + g] = moves ? sqrt(damping[j]) : 1;
        }
        triangulate(a, p.work, rows, groups, p.lapack);
        copy_block(p.own_factor + k * w * groups, w, p.work, rows, w, groups);
        if (s) copy_block(p.tall + 2 * s + k * left, tall, p.work + w * rows + w, rows, left, s);
    }
    for (ptrdiff_t g = 0; g < s; g++) {
        ptrdiff_t j = a->columns[w + g];
        if (!p.held[j]) copy_block(p.tall + g * tall, tall, p.common + g * s, s, s, 1);
        p.tall[g * tall + s + g] = p.held[j] ? 1 : sqrt(damping[j]);
    }
    triangulate(a, p.tall, tall, s, p.lapack);
    copy_block(p.common_factor, s, p.tall, tall, s, s);
}

static void solve_transposed(const double *r, ptrdiff_t n, double *x) {
    for (ptrdiff_t j = 0; j < n; j++) x[j] = (x[j] - arrow_dot(r + j * n, x, j)) / r[j * n + j];
}

static void solve_upper(const double *r, ptrdiff_t n, double *x) {
    for (ptrdiff_t j = n - 1; j >= 0; j--) {
        x[j] /= r[j * n + j];
        add_scaled(x, -x[j], r + j * n, j);
    }
}

void arrow_solve(const arrow_t *a, const double *residuals, double *step) {
    ptrdiff_t w = a->width, s = a->shared, groups = w + s;
    parts_t p;
    lay_out(a, &p);
    double *common = p.right + a->blocks * w;
    arrow_project(a, residuals, step);
    for (ptrdiff_t j = 0; j < a->dim; j++) step[j] = p.held[j] ? 0 : -step[j];
    for (ptrdiff_t g = 0; g < s; g++) common[g] = step[a->columns[w + g]];
    for (ptrdiff_t k = 0; k < a->blocks; k++) {
        const double *r = p.own_factor + k * w * groups;
        const ptrdiff_t *columns = a->columns + k * groups;
        double *own = p.right + k * w;
        for (ptrdiff_t g = 0; g < w; g++) own[g] = columns[g] < 0 ? 0 : step[columns[g]];
        solve_transposed(r, w, own);
        for (ptrdiff_t g = 0; g < s; g++) common[g] -= arrow_dot(r + (w + g) * w, own, w);
    }
    solve_transposed(p.common_factor, s, common);
    solve_upper(p.common_factor, s, common);
    for (ptrdiff_t k = 0; k < a->blocks; k++) {
        const double *r = p.own_factor + k * w * groups;
        double *own = p.right + k * w;
        for (ptrdiff_t g = 0; g < s; g++) add_scaled(own, -common[g], r + (w + g) * w, w);
        solve_upper(r, w, own);
        for (ptrdiff_t g = 0; g < groups; g++) {
            ptrdiff_t j = a->columns[k * groups + g];
            if (j >= 0) step[j] = p.held[j] ? 0 : (g < w ? own[g] : common[g - w]) / a->norms[j];
        }
    }
}

void arrow_project(const arrow_t *a, const double *residuals, double *components) {
    ptrdiff_t groups = a->width + a->shared;
    clear(components, a->dim);
    for (ptrdiff_t k = 0; k < a->blocks; k++) {
        ptrdiff_t first = a->starts[k], count = a->starts[k + 1] - first;
        for (ptrdiff_t g = 0; g < groups; g++) {
            ptrdiff_t j = a->columns[k * groups + g];
            if (j < 0 || !a->norms[j]) continue;
            const double *column = a->jacobian + g * a->rows + first;
            components[j] += arrow_dot(column, residuals + first, count) / a->norms[j];
        }
    }
}

void arrow_times(const arrow_t *a, const double *step, double *change) {
    ptrdiff_t groups = a->width + a->shared;
    clear(change, a->rows);
    for (ptrdiff_t k = 0; k < a->blocks; k++) {
        ptrdiff_t first = a->starts[k], count = a->starts[k + 1] - first;
        for (ptrdiff_t g = 0; g < groups; g++) {
            ptrdiff_t j = a->columns[k * groups + g];
            if (j >= 0 && step[j])
                add_scaled(change + first, step[j], a->jacobian + g * a->rows + first, count);
        }
    }
}

const double *arrow_shared_factor(const arrow_t *a) {
    parts_t p;
    lay_out(a, &p);
    return p.common_factor;
}
