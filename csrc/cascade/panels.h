#ifndef METAOPT_PANELS_H
#define METAOPT_PANELS_H

enum { PANELS_OK, PANELS_SINGULAR, PANELS_NO_MEMORY };
enum { PANELS_PORTABLE, PANELS_AVX2, PANELS_AVX512 };

/* Angles are in radians from the row's axis. An infinite pitch is an isolated airfoil. */
typedef struct {
    double inlet_angle, stagger, pitch;
} panels_row;

/* The widest vector path that this CPU has. Every path gives the same bits. */
int panels_widest_path(void);

/* Find the clockwise surface velocity at each node, for an inlet speed of 1.
 *
 * x, y and velocity hold panels + 1 values, with panels >= 6. The nodes run anticlockwise from a
 * closed trailing edge back to it, in the blade's own axes.
 */
int panels_solve(int path, int panels, const double *x, const double *y, panels_row row,
                 double *velocity);

#endif
