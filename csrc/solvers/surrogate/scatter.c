#include "model.h"

#define SPARSE 0.3

void scatter(bitgen_t *bits, const region_t *region, ptrdiff_t dim, const double *seeds,
             ptrdiff_t seed_count, double decades, double *offsets, ptrdiff_t count) {
    search_t draws = {.bits = bits};
    for (ptrdiff_t i = 0; i < count; i++) {
        double *offset = offsets + i * dim, depth = uniform(&draws);
        double size = pow(10, -decades * depth * depth) / sqrt((double)dim);
        const double *centre = i % 2 ? seeds + i / 2 % seed_count * dim : region->start;
        clear(offset, dim);
        for (ptrdiff_t j = 0; j < dim; j++)
            add_scaled(offset, size * random_standard_normal(bits), region->axes + j * dim, dim);
        /* Some move only a variable or two, which finds more where those act separately. */
        int is_sparse = uniform(&draws) < SPARSE;
        ptrdiff_t first = below(&draws, dim), second = below(&draws, 2 * dim);
        for (ptrdiff_t j = 0; j < dim; j++) {
            double move = is_sparse ? (j == first || j == second) * 2 * offset[j] : offset[j];
            offset[j] = clamp(centre[j] + move, region->low[j], region->high[j]);
        }
    }
}
