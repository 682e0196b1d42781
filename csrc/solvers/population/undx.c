/* UNDX, UNDX-m and the two-stage selection, as Yadollahi and Moavenian state them.
 *
 *   UNDX     c = (p1 + p2) / 2 +- (alpha z (p2 - p1) + beta D / sqrt(n) v)
 *   UNDX-m   c = g + sum_j w_j (p_j - g) / sqrt(m) + D sqrt(3 (m + 1) / (2 (n - m) (m + 2))) v
 *
 * g is the mean of the first m + 1 parents, D the last parent's distance from their span, and v a
 * standard normal vector orthogonal to that span. Projecting a normal vector gives v the same law
 * as building a basis of the complement, in O(n m) rather than O(n^3).
 */
#include "undx.h"

#include "dense.h"

static void project_out(const double *basis, ptrdiff_t rank, ptrdiff_t dim, double *vector)
{
    for (const double *axis = basis; axis < basis + rank * dim; axis += dim)
        add_scaled(vector, -dot(axis, vector, dim), axis, dim);
}

/* Fill in the centre of the first m + 1 parents and an orthonormal basis of their span, with a
 * zero row for each direction that is missing. Return the last parent's distance from the span. */
static double frame(const double *parents, ptrdiff_t dim, ptrdiff_t m, double *centre,
                    double *basis)
{
    clear(centre, dim);
    for (ptrdiff_t k = 0; k <= m; k++)
        add_scaled(centre, 1 / (double)(m + 1), parents + k * dim, dim);
    double length = 0;
    for (ptrdiff_t k = 0; k <= m; k++) {
        const double *parent = parents + (k < m ? k : m + 1) * dim;
        double *axis = basis + k * dim;
        for (ptrdiff_t j = 0; j < dim; j++)
            axis[j] = parent[j] - centre[j];
        double whole = sqrt(dot(axis, axis, dim));
        project_out(basis, k, dim, axis);
        length = sqrt(dot(axis, axis, dim));
        double scale = length > 1e-10 * whole ? 1 / length : 0;
        for (ptrdiff_t j = 0; j < dim; j++)
            axis[j] *= scale;
    }
    return length;
}

void undx(const double *parents, ptrdiff_t dim, double alpha, double beta, const double *normals,
          ptrdiff_t count, double *children, double *work)
{
    double *centre = work, *offset = work + dim, *basis = work + 2 * dim;
    double across = beta * frame(parents, dim, 1, centre, basis) / sqrt((double)dim);
    for (ptrdiff_t child = 0; child < count; child++) {
        if (child % 2 == 0) {
            copy(offset, normals + 1, dim);
            project_out(basis, 1, dim, offset);
            double along = alpha * normals[0];
            for (ptrdiff_t j = 0; j < dim; j++)
                offset[j] = across * offset[j] + along * (parents[dim + j] - parents[j]);
            normals += dim + 1;
        }
        for (ptrdiff_t j = 0; j < dim; j++)
            children[child * dim + j] = child % 2 ? centre[j] - offset[j] : centre[j] + offset[j];
    }
}

void undx_m(const double *parents, ptrdiff_t dim, ptrdiff_t m, double spread,
            const double *normals, ptrdiff_t count, double *children, double *work)
{
    double *centre = work, *basis = work + dim, along = 1 / sqrt((double)m);
    double across = spread * frame(parents, dim, m, centre, basis) *
                    sqrt(1.5 * (double)(m + 1) / ((double)(dim - m) * (double)(m + 2)));
    for (double *child = children; child < children + count * dim; child += dim) {
        copy(child, normals + m, dim);
        project_out(basis, m, dim, child);
        for (ptrdiff_t j = 0; j < dim; j++)
            child[j] = centre[j] + across * child[j];
        for (ptrdiff_t k = 0; k < m; k++)
            for (ptrdiff_t j = 0; j < dim; j++)
                child[j] += along * normals[k] * (parents[k * dim + j] - centre[j]);
        normals += dim + m;
    }
}

typedef struct {
    ptrdiff_t child, member;
} match;

/* Return the nearest rival, other than `spared`, that a child may replace, or -1. */
static ptrdiff_t nearest_beaten(undx_group population, const ptrdiff_t *rivals,
                                ptrdiff_t rival_count, ptrdiff_t spared, const double *point,
                                ptrdiff_t dim, double objective, double penalized)
{
    ptrdiff_t nearest = -1;
    double least = INFINITY;
    for (ptrdiff_t k = 0; k < rival_count; k++) {
        ptrdiff_t member = rivals[k];
        if (member == spared || objective > population.objectives[member] ||
            penalized > population.penalized[member])
            continue;
        double distance = 0;
        for (ptrdiff_t j = 0; j < dim; j++) {
            double gap = population.points[member * dim + j] - point[j];
            distance += gap * gap;
        }
        if (distance < least) {
            least = distance;
            nearest = member;
        }
    }
    return nearest;
}

/* The first stage takes the child of least penalized cost that beats a rival on both counts; the
 * second takes the child of least objective that beats one on the penalized cost. */
void undx_select(undx_group population, const ptrdiff_t *rivals, ptrdiff_t rival_count,
                 undx_group children, ptrdiff_t dim)
{
    match taken = {-1, -1};
    for (int stage = 0; stage < 2; stage++) {
        const double *order = stage ? children.objectives : children.penalized;
        match best = {-1, -1};
        for (ptrdiff_t child = 0; child < children.size; child++) {
            if (child == taken.child || (best.child >= 0 && order[child] >= order[best.child]))
                continue;
            ptrdiff_t member = nearest_beaten(
                population, rivals, rival_count, taken.member, children.points + child * dim, dim,
                stage ? -INFINITY : children.objectives[child], children.penalized[child]);
            if (member >= 0)
                best = (match){child, member};
        }
        if (best.child < 0)
            continue;
        copy(population.points + best.member * dim, children.points + best.child * dim, dim);
        population.objectives[best.member] = children.objectives[best.child];
        population.penalized[best.member] = children.penalized[best.child];
        taken = best;
    }
}
