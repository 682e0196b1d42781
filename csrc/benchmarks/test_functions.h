#ifndef METAOPT_TEST_FUNCTIONS_H
#define METAOPT_TEST_FUNCTIONS_H

/* Each takes n >= 2 variables, and the point o at which it is to be zero. */
typedef double (*test_function)(int n, const double *x, const double *o);
extern const test_function TEST_FUNCTIONS[8];

#endif
