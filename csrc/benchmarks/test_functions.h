#ifndef METAOPT_TEST_FUNCTIONS_H
#define METAOPT_TEST_FUNCTIONS_H

/* Each takes n >= 2 variables, and the point o at which it is to be zero. */
double shifted_rosenbrock(int n, const double *x, const double *o);
double shifted_rastrigin(int n, const double *x, const double *o);
double shifted_griewank(int n, const double *x, const double *o);
double shifted_levy(int n, const double *x, const double *o);
double shifted_ackley(int n, const double *x, const double *o);
double shifted_schaffer(int n, const double *x, const double *o);
double shifted_griewank_rosenbrock(int n, const double *x, const double *o);
double shifted_elliptic(int n, const double *x, const double *o);

#endif
