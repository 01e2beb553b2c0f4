/* Multifrontal elimination of a sum of cell matrices. solver/dissection.py lays out the fronts.
 *
 * A front is a dense matrix [A B; C D], the sum of what its two children leave. It eliminates its `own`
 * unknowns and leaves D - C inv(A) B on those that it has `shared`. Each group is padded to whole vectors.
 * Its factors are the rows of inv(A), then those of G = inv(A) B, and if it is not symmetric the columns of C.
 * They have no padding, since the speed of a solve is that of reading them.
 */

typedef struct {
    /* Its own unknowns begin with so many `displacements`.
     * A child is a front, or ~cell, or NO_CHILD. `places` has, child by child, where its unknowns stand. */
    int64_t own, displacements, shared, children[2], first_unknown, first_place, first_factor;
} Front;

typedef struct {
    const Front *fronts;
    const int32_t *unknowns, *places;
    real *factors;
    const int32_t *symmetric;
} Tree;

/* A row that has cancelled to this share of its size is empty. */
#define ROUND_OFF 1e-13
#define VEC(pointer, index) ((loose_vec *)(pointer))[index]

INLINE int vectors(int count) { return (count + PADDING - 1) / PADDING * (PADDING / LANES); }

static real largest(const real *row, int count)
{
    real size = 0;
    EACH(j, count) size = fabs(row[j]) > size ? fabs(row[j]) : size;
    return size;
}

/* Gauss-Jordan on the rows [A B], in order. Returns the number of negative pivots. */
static int invert(real *front, int own, int displacements, int width)
{
    const int stride = width * LANES;
    int negative = 0;
    real sizes[own];
    for (int p = displacements; p < own; p++) {
        vec squares = {0};
        EACH(v, width) squares += VEC(front + p * stride, v) * VEC(front + p * stride, v);
        sizes[p] = 0;
        UNROLLED(lane, LANES) sizes[p] += squares[lane];
        sizes[p] = ROUND_OFF * sqrt(sizes[p]);
    }
    EACH(p, own) {
        real *restrict row = front + p * stride;
        /* A pressure mode that does no work, which very coarse meshes have, is set to zero. */
        const int idle = p >= displacements && fabs(row[p]) <= sizes[p] && largest(row + p, stride - p) <= sizes[p];
        const real scale = idle ? 0 : 1 / row[p];
        negative += scale < 0 || idle;
        row[p] = 1;
        EACH(v, width) VEC(row, v) *= scale;
        /* Column p is cleared for the inverse by a whole vector, which is quicker to read back. */
        vec kept = {0};
        kept[p % LANES] = 1;
        EACH(i, own) if (i != p) {
            real *restrict other = front + i * stride;
            const real factor = other[p];
            if (factor == 0) continue;
            VEC(other, p / LANES) -= factor * kept;
            EACH(v, width) VEC(other, v) -= factor * VEC(row, v);
        }
    }
    return negative;
}

/* D -= C G for four rows, in `count` vectors of columns. */
INLINE void subtract(real *restrict D, const real *C, const real *G, int own, int stride, int count)
{
    vec sums[4][2] = {{{0}}};
    EACH(p, own) UNROLLED(i, 4) UNROLLED(v, count) sums[i][v] += C[i * stride + p] * VEC(G + p * stride, v);
    UNROLLED(i, 4) UNROLLED(v, count) VEC(D + i * stride, v) -= sums[i][v];
}

static void add(real *restrict front, int stride, const real *block, int size, int block_stride,
                const int32_t *places)
{
    EACH(i, size) {
        real *restrict row = front + places[i] * stride;
        EACH(j, size) row[places[j]] += block[i * block_stride + j];
    }
}

/* Eliminates a front and all beneath it, in the space from `front` on. Returns the negative pivots. */
int eliminate(const Tree *tree, int index, const real *cells, int size, int cell_stride, real *front)
{
    const Front *at = tree->fronts + index;
    const int own = at->own, shared = at->shared, split = vectors(own) * LANES, outer = vectors(shared);
    const int stride = split + outer * LANES;
    const int32_t *places = tree->places + at->first_place;
    real *const above = front + stride * stride, *const lower = front + split * stride;
    int negative = 0;
    memset(front, 0, sizeof(real) * own * stride);
    memset(lower, 0, sizeof(real) * (stride - split) * stride);
    EACH(side, 2) {
        const int64_t child = at->children[side];
        if (child == NO_CHILD) continue;
        if (child < 0) {
            add(front, stride, cells + ~child * size * cell_stride, size, cell_stride, places);
            places += size;
        } else {
            const Front *below = tree->fronts + child;
            const int first = vectors(below->own) * LANES, width = first + vectors(below->shared) * LANES;
            negative += eliminate(tree, child, cells, size, cell_stride, above);
            add(front, stride, above + first * (width + 1), below->shared, width, places);
            places += below->shared;
        }
    }
    if (!own) return negative;
    negative += invert(front, own, at->displacements, stride / LANES);
    for (real *C = lower; C < lower + shared * stride; C += 4 * stride) {
        int first = split;
        for (; first + 2 * LANES <= stride; first += 2 * LANES) subtract(C + first, C, front + first, own, stride, 2);
        if (first < stride) subtract(C + first, C, front + first, own, stride, 1);
    }
    real *factors = tree->factors + at->first_factor;
    EACH(p, own) memcpy(factors + p * own, front + p * stride, sizeof(real) * own);
    factors += own * own;
    EACH(p, own) memcpy(factors + p * shared, front + p * stride + split, sizeof(real) * shared);
    factors += own * shared;
    if (!*tree->symmetric) EACH(p, own) EACH(i, shared) *factors++ = lower[i * stride + p];
    return negative;
}

/* The last vector of a row runs on into the next row, where x has zeros. */
INLINE real dot(const real *row, const vec *x, int count)
{
    vec sum = {0};
    EACH(v, count) sum += VEC(row, v) * x[v];
    UNROLLED(level, __builtin_ctz(LANES)) UNROLLED(lane, LANES >> (level + 1))
        sum[lane] += sum[lane + (LANES >> (level + 1))];
    return sum[0];
}

/* In place. Children come before their parents. A padding's unknown is a spare entry of x, which holds zero. */
void solve(const Tree *tree, int count, real *x)
{
    const int symmetric = *tree->symmetric;
    EACH(index, count) {
        const Front *at = tree->fronts + index;
        const int own = at->own, shared = at->shared, inner = (own + LANES - 1) / LANES;
        const int32_t *unknowns = tree->unknowns + at->first_unknown;
        const real *inverse = tree->factors + at->first_factor;
        const real *columns = inverse + own * (own + !symmetric * shared);
        vec given[inner + 1];
        real found[own + 1], passed[shared + LANES];
        EACH(v, inner) given[v] = EVERY_LANE(x[unknowns[v * LANES + lane]]);
        EACH(p, own) x[unknowns[p]] = found[p] = dot(inverse + p * own, given, inner);
        /* C inv(A) is the transpose of G in a symmetric front. */
        const real *weights = symmetric ? (const real *)given : found;
        for (int first = 0; first < shared; first += LANES) {
            vec sum = {0};
            EACH(p, own) sum += weights[p] * VEC(columns + p * shared + first, 0);
            VEC(passed + first, 0) = sum;
        }
        unknowns += vectors(own) * LANES;
        EACH(i, shared) x[unknowns[i]] -= passed[i];
    }
    for (const Front *at = tree->fronts + count - 1; at >= tree->fronts; at--) {
        const int own = at->own, shared = at->shared, outer = (shared + LANES - 1) / LANES;
        const int32_t *unknowns = tree->unknowns + at->first_unknown, *others = unknowns + vectors(own) * LANES;
        const real *G = tree->factors + at->first_factor + own * own;
        vec known[outer + 1];
        EACH(v, outer) known[v] = EVERY_LANE(x[others[v * LANES + lane]]);
        EACH(p, own) x[unknowns[p]] -= dot(G + p * shared, known, outer);
    }
}
