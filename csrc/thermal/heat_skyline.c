#include "heat_skyline.h"

#include <string.h>

#define SHORT_ROW 24

/* Separate sums let the additions overlap, in an order that is the same on every machine. */
static inline double dot(const double *a, const double *b, int count)
{
    double sums[4] = {0, 0, 0, 0};
    int k = 0;
    for (; k + 4 <= count; k += 4)
        for (int lane = 0; lane < 4; lane++)
            sums[lane] += a[k + lane] * b[k + lane];
    double sum = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    for (; k < count; k++)
        sum += a[k] * b[k];
    return sum;
}

/* Forward substitution through the unit triangle, on the entries first to last - 1 of a vector
 * that is zero before them. `part` points at entry `first`. */
static inline void substitute(const int *start, const double *triangle, int first, int last,
                              double *part)
{
    for (int j = first + 1; j < last; j++) {
        const int width = start[j + 1] - start[j], known = j - first;
        const int count = width < known ? width : known;
        part[known] -= dot(triangle + start[j + 1] - count, part + known - count, count);
    }
}

/* The same for a row through U and a column through L at once. In a short row each entry waits on
 * the one before, so the two together take little longer than one. */
static void substitute_both(const int *start, const double *lower, const double *upper, int first,
                            int last, double *row, double *column)
{
    for (int j = first + 1; j < last; j++) {
        const int width = start[j + 1] - start[j], known = j - first, end = start[j + 1];
        double across = row[known], down = column[known];
        for (int back = width < known ? width : known; back > 0; back--) {
            across -= upper[end - back] * row[known - back];
            down -= lower[end - back] * column[known - back];
        }
        row[known] = across;
        column[known] = down;
    }
}

bool heat_skyline_factor(heat_skyline *skyline, const heat_pattern *pattern,
                         const heat_matrix *matrix)
{
    const int size = skyline->size, *start = skyline->start;
    const bool symmetric = skyline->symmetric = matrix->symmetric;
    double *reciprocal = skyline->values, *lower = reciprocal + size;
    double *upper = symmetric ? lower : lower + start[size];
    memset(lower, 0, (symmetric ? 1 : 2) * (size_t)start[size] * sizeof(double));
    for (int k = 0; k < pattern->links; k++) {
        const int at = start[pattern->row[k] + 1] - (pattern->row[k] - pattern->column[k]);
        lower[at] = matrix->lower[k];
        upper[at] = matrix->upper[k];
    }
    for (int i = 0; i < size; i++) {
        const int width = start[i + 1] - start[i], first = i - width;
        double *row = lower + start[i], *column = upper + start[i];
        if (!symmetric && width <= SHORT_ROW) {
            substitute_both(start, lower, upper, first, i, row, column);
        } else {
            substitute(start, upper, first, i, row);
            if (!symmetric)
                substitute(start, lower, first, i, column);
        }
        double pivot = matrix->diagonal[i];
        for (int k = 0; k < width; k++) {
            const double left = row[k] * reciprocal[first + k], above = column[k];
            pivot -= left * above;
            column[k] = above * reciprocal[first + k];
            row[k] = left;
        }
        if (!(pivot > 0))
            return false;
        reciprocal[i] = 1 / pivot;
    }
    return true;
}

void heat_skyline_solve(const heat_skyline *skyline, double *vector)
{
    const int size = skyline->size, *start = skyline->start;
    const double *reciprocal = skyline->values, *lower = reciprocal + size;
    const double *upper = skyline->symmetric ? lower : lower + start[size];
    substitute(start, lower, 0, size, vector);
    for (int i = 0; i < size; i++)
        vector[i] *= reciprocal[i];
    for (int i = size - 1; i > 0; i--) {
        const int width = start[i + 1] - start[i];
        const double *column = upper + start[i], known = vector[i];
        double *part = vector + i - width;
        for (int k = 0; k < width; k++)
            part[k] -= column[k] * known;
    }
}
