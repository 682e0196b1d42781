/* The eight functions of Gross (2017), Eq. 5.1-5.8, each moved so that its minimum of zero lies
 * at a given point o. With z = x - o, those whose printed minimum is at (1, ..., 1) see z + 1.
 */
#include "test_functions.h"

#include <math.h>

#include "compiler.h"

static double square(double value) { return value * value; }

static double rosenbrock_term(double z, double next) {
    return 100 * square(next - z * (z + 2)) + z * z;
}

static double rosenbrock(int n, const double *x, const double *o) {
    double sum = 0;
    for (int i = 0; i + 1 < n; i++) sum += rosenbrock_term(x[i] - o[i], x[i + 1] - o[i + 1]);
    return sum;
}

static double rastrigin(int n, const double *x, const double *o) {
    double sum = 0;
    for (int i = 0; i < n; i++) {
        double z = x[i] - o[i];
        sum += z * z + 10 * (1 - cos(2 * PI * z));
    }
    return sum;
}

static double griewank(int n, const double *x, const double *o) {
    double sum = 0, product = 1;
    for (int i = 0; i < n; i++) {
        sum += square(x[i] - o[i]);
        product *= cos((x[i] - o[i]) / sqrt(i + 1.0));
    }
    return sum / 4000 + (1 - product);
}

static double levy(int n, const double *x, const double *o) {
    /* v is the paper's w - 1; a shift by pi leaves each squared sine as it is. */
    double v = (x[0] - o[0]) / 4, sum = square(sin(PI * v));
    for (int i = 1; i < n; i++) {
        sum += v * v * (1 + 10 * square(sin(PI * v + 1)));
        v = (x[i] - o[i]) / 4;
    }
    return sum + v * v * (1 + square(sin(2 * PI * v)));
}

static double ackley(int n, const double *x, const double *o) {
    double squares = 0, cosines = 0;
    for (int i = 0; i < n; i++) {
        squares += square(x[i] - o[i]);
        cosines += cos(2 * PI * (x[i] - o[i]));
    }
    return -20 * expm1(-0.2 * sqrt(squares / n)) - exp(1.0) * expm1(cosines / n - 1);
}

static double schaffer(int n, const double *x, const double *o) {
    double sum = 0;
    for (int i = 0, j = n - 1; i < n; j = i++) {
        double radius2 = square(x[i] - o[i]) + square(x[j] - o[j]);
        sum += 0.5 + (square(sin(sqrt(radius2))) - 0.5) / square(1 + 0.001 * radius2);
    }
    return sum;
}

static double griewank_rosenbrock(int n, const double *x, const double *o) {
    double sum = 0;
    for (int i = 0, j = n - 1; i < n; j = i++) {
        double inner = rosenbrock_term(x[j] - o[j], x[i] - o[i]);
        sum += inner * inner / 4000 + (1 - cos(inner));
    }
    return sum;
}

static double elliptic(int n, const double *x, const double *o) {
    double sum = 0, weight = 1, growth = pow(1e6, 1.0 / (n - 1));
    for (int i = 0; i < n; i++, weight *= growth) sum += weight * square(x[i] - o[i]);
    return sum;
}

const test_function TEST_FUNCTIONS[8] = {
    rosenbrock, rastrigin, griewank, levy, ackley, schaffer, griewank_rosenbrock, elliptic};
