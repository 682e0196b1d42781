/* SciPy's BLAS and LAPACK, for matrices stored row by row. The binding fills in `lapack`.
 * Fortran sees each matrix transposed, so our lower triangle is its upper one. */
#ifndef METAOPT_SURROGATE_LAPACK_H
#define METAOPT_SURROGATE_LAPACK_H

#include "solvers/shared/search.h"

typedef struct {
    void (*gemm)(char *, char *, int *, int *, int *, double *, double *, int *, double *, int *,
                 double *, double *, int *);
    void (*trmm)(char *, char *, char *, char *, int *, int *, double *, double *, int *, double *,
                 int *);
    void (*potrf)(char *, int *, double *, int *, int *);
    void (*trtri)(char *, char *, int *, double *, int *, int *);
    void (*lauum)(char *, int *, double *, int *, int *);
    void (*syev)(char *, char *, int *, double *, int *, double *, double *, int *, int *);
} lapack_t;

extern lapack_t lapack;

/* c = a b, with `rows` rows and `columns` columns. A "T" in `forms` transposes that factor. */
static inline void multiply(const char *forms, ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t inner,
                            const double *a, ptrdiff_t a_stride, const double *b,
                            ptrdiff_t b_stride, double *c, ptrdiff_t c_stride) {
    int m = (int)rows, n = (int)columns, k = (int)inner;
    int lda = (int)a_stride, ldb = (int)b_stride, ldc = (int)c_stride;
    char first = forms[0], second = forms[1];
    double one = 1, zero = 0;
    lapack.gemm(&second, &first, &n, &m, &k, &one, (double *)b, &ldb, (double *)a, &lda, &zero, c,
                &ldc);
}

/* Multiplies each of `count` rows by a lower triangle, or with the form 'T' by its transpose. */
static inline void apply_triangle(char form, const double *triangle, ptrdiff_t size,
                                  ptrdiff_t stride, double *rows, ptrdiff_t count) {
    int m = (int)size, n = (int)count, ld = (int)stride;
    char side = 'L', half = 'U', unit = 'N', turned = form == 'T' ? 'N' : 'T';
    double one = 1;
    if (count == 1) { /* BLAS would spend longer packing the triangle */
        for (ptrdiff_t i = 0; i < size && form == 'T'; i++) {
            add_scaled(rows, rows[i], triangle + i * stride, i);
            rows[i] *= triangle[i * stride + i];
        }
        for (ptrdiff_t i = size - 1; i >= 0 && form != 'T'; i--)
            rows[i] = dot(triangle + i * stride, rows, i + 1);
        return;
    }
    lapack.trmm(&side, &half, &turned, &unit, &m, &n, &one, (double *)triangle, &ld, rows, &ld);
}

/* Inverts a lower triangle by halves, since LAPACK's own routine is slow at these sizes. */
static inline void invert_triangle(double *matrix, int size, int ld) {
    char left = 'L', right = 'R', half = 'U', plain = 'N';
    int first = size / 16 * 8, second = size - first, failed;
    double one = 1, minus = -1, *corner = matrix + first * ld;
    if (size < 24) {
        lapack.trtri(&half, &plain, &size, matrix, &ld, &failed);
        return;
    }
    invert_triangle(matrix, first, ld);
    invert_triangle(corner + first, second, ld);
    lapack.trmm(&left, &half, &plain, &plain, &first, &second, &minus, matrix, &ld, corner, &ld);
    lapack.trmm(&right, &half, &plain, &plain, &first, &second, &one, corner + first, &ld, corner,
                &ld);
}

/* Turns a lower triangle into the inverse of its Cholesky factor. Returns 0 if it has none. */
static inline int whiten(double *matrix, ptrdiff_t size, ptrdiff_t stride) {
    int n = (int)size, ld = (int)stride, failed;
    char half = 'U';
    lapack.potrf(&half, &n, matrix, &ld, &failed);
    if (!failed) invert_triangle(matrix, n, ld);
    return !failed;
}

/* Turns a lower triangle W into the lower triangle of Wᵀ W. */
static inline void square_triangle(double *matrix, ptrdiff_t size, ptrdiff_t stride) {
    int n = (int)size, ld = (int)stride, failed;
    char half = 'U';
    lapack.lauum(&half, &n, matrix, &ld, &failed);
}

/* Turns a symmetric matrix into rows of eigenvectors. `work` has room for 8 * size. */
static inline int diagonalize(double *matrix, ptrdiff_t size, double *values, double *work) {
    int n = (int)size, length = 8 * n, failed;
    char job = 'V', half = 'U';
    lapack.syev(&job, &half, &n, matrix, &n, values, work, &length, &failed);
    return !failed;
}

#endif
