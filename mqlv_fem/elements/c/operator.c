/* A tangent applied from its values at the quadrature points. See point_operator.py.
 *
 * A batch is one vector of cells. A node's three components are padded to four, to move as one.
 * In single precision the stiffnesses are cut in halves. A ROUGH product reads only the leading ones.
 */

enum { PRESSURE = 9, CORNERS = SCALARS * VERTICES, STIFFNESSES = SYMMETRIC ? 45 : 81 };
/* The couplings with a pore pressure are never symmetric. */
enum { MIRRORED = SYMMETRIC && SCALARS == 1, COUPLINGS = MIRRORED ? FIELDS : FIELDS * FIELDS - 81 };
enum { FROM_U = 1, FROM_P = 2, TO_U = 4, TO_P = 8, ROUGH = 16 };
enum { WORDS = SINGLE ? (STIFFNESSES + 1) / 2 : STIFFNESSES };

typedef real padded __attribute__((vector_size(4 * sizeof(real)), aligned(sizeof(real))));
/* A node's three values in a vector of unknowns, and the first of the next node's. */
typedef double doubles __attribute__((vector_size(4 * sizeof(double)), aligned(sizeof(double)), may_alias));

struct batch {
    vec leading[POINTS][WORDS], trailing[SINGLE * POINTS][WORDS], couplings[POINTS][COUPLINGS];
};

int batch_bytes(void) { return sizeof(struct batch); }

struct operator {
    const int32_t *nodes, *pressures, *restricted;
    const double *projectors;
    struct batch *table;
    padded *u, *forces;
    real *p, *constraints;
    int64_t batches, owned_nodes, local_nodes, owned_pressures, local_pressures, restricted_count;
};

INLINE int entry(int i, int j)
{
    return !SYMMETRIC ? 9 * i + j : i >= j ? i * (i + 1) / 2 + j : j * (j + 1) / 2 + i;
}

/* Where an entry stands among the couplings, if either of its fields is a pressure's. */
INLINE int coupling(int i, int j)
{
    if (MIRRORED) return i < j ? i : j;
    return j >= PRESSURE ? FIELDS * (j - PRESSURE) + i : FIELDS * (FIELDS - PRESSURE) + 9 * (i - PRESSURE) + j;
}

/* The fields after the pressure are the pore pressure and its gradient. */
INLINE int first_corner(int field) { return field > PRESSURE ? VERTICES : 0; }
INLINE int derivative(int field) { return field > PRESSURE ? field - PRESSURE - 1 : 0; }

#if SINGLE
typedef uint32_t words __attribute__((vector_size(VECTOR_BYTES), may_alias));
typedef int32_t signed_words __attribute__((vector_size(VECTOR_BYTES)));
typedef uint32_t word __attribute__((may_alias));

/* Two neighbouring entries share a word of each array. The leading half is rounded, so the other has a sign. */
INLINE void put(struct batch *batch, int q, int lane, const real values[STIFFNESSES + 1])
{
    word *leading = (word *)batch->leading[q], *trailing = (word *)batch->trailing[q];
    UNROLLED(k, WORDS) {
        const word even = ((const word *)values)[2 * k], odd = ((const word *)values)[2 * k + 1];
        leading[k * LANES + lane] = ((even + 0x8000) & 0xffff0000) | (odd + 0x8000) >> 16;
        trailing[k * LANES + lane] = even << 16 | (odd & 0xffff);
    }
}

INLINE vec stiffness(const struct batch *batch, int q, int k, int rough)
{
    const words leading = (words)batch->leading[q][k / 2] << 16 * (k % 2) & 0xffff0000u;
    if (rough) return (vec)leading;
    return (vec)(leading + (words)((signed_words)((words)batch->trailing[q][k / 2] << 16 * (k % 2)) >> 16));
}
#else
INLINE void put(struct batch *batch, int q, int lane, const real values[STIFFNESSES + 1])
{
    EACH(k, WORDS) batch->leading[q][k][lane] = values[k];
}

INLINE vec stiffness(const struct batch *batch, int q, int k, int rough)
{
    return batch->leading[q][k];
}
#endif

/* `derivatives` are (cell, point, FIELDS, FIELDS + 1). */
void store(const struct operator *op, int count, const int32_t *cells, const double *derivatives)
{
    EACH(q, POINTS) EACH(row, count) {
        struct batch *batch = op->table + cells[row] / LANES;
        const int lane = cells[row] % LANES;
        const double (*given)[FIELDS + 1] =
            (const double (*)[FIELDS + 1])derivatives + ((int64_t)row * POINTS + q) * FIELDS;
        real uu[STIFFNESSES + 1] = {0}, *up = (real *)batch->couplings[q] + lane;
        UNROLLED(i, 9) UNROLLED(j, 9) if (!SYMMETRIC || j <= i) uu[entry(i, j)] = given[i][j];
        put(batch, q, lane, uu);
        UNROLLED(i, FIELDS) UNROLLED(j, FIELDS) if (j >= PRESSURE || (i >= PRESSURE && !MIRRORED))
            up[coupling(i, j) * LANES] = given[i][j];
    }
}

#if defined(__has_builtin) && SINGLE && VECTOR_BYTES >= 32
#if __has_builtin(__builtin_shufflevector)
#define SHUFFLES
#endif
#endif

#ifdef SHUFFLES
#define PAIRS(first, step) first, first + step, first + 1, first + step + 1
#define JOINED(a, b) __builtin_shufflevector(a, b, 0, 1, 2, 3, 4, 5, 6, 7)
#define QUARTET(a, first) __builtin_shufflevector(a, a, first, first + 1, first + 2, first + 3)
#if VECTOR_BYTES == 64
#define MIXED(a, b, k) \
    __builtin_shufflevector(a, b, PAIRS(k, 16), PAIRS(k + 4, 16), PAIRS(k + 8, 16), PAIRS(k + 12, 16))
#define EVERY_FOURTH(u, n) \
    __builtin_shufflevector(JOINED(u[(n)[0]], u[(n)[4]]), JOINED(u[(n)[8]], u[(n)[12]]), \
                            0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15)
#else
#define MIXED(a, b, k) __builtin_shufflevector(a, b, PAIRS(k, 8), PAIRS(k + 4, 8))
#define EVERY_FOURTH(u, n) JOINED(u[(n)[0]], u[(n)[4]])
#endif

/* Of a 4 x 4 matrix in each quartet of lanes. */
INLINE void transpose(vec rows[4])
{
    const vec a = MIXED(rows[0], rows[2], 0), b = MIXED(rows[1], rows[3], 0);
    const vec c = MIXED(rows[0], rows[2], 2), d = MIXED(rows[1], rows[3], 2);
    rows[0] = MIXED(a, b, 0), rows[1] = MIXED(a, b, 2), rows[2] = MIXED(c, d, 0), rows[3] = MIXED(c, d, 2);
}

INLINE void gather(const padded *u, const int32_t *nodes, vec *nodal)
{
    vec rows[4];
    UNROLLED(k, 4) rows[k] = EVERY_FOURTH(u, nodes + k);
    transpose(rows);
    UNROLLED(i, 3) nodal[i * NODES] = rows[i];
}

INLINE void scatter(const vec *nodal, const int32_t *nodes, padded *forces)
{
    vec rows[4] = {nodal[0], nodal[NODES], nodal[2 * NODES], {0}};
    transpose(rows);
    UNROLLED(k, 4) forces[nodes[k]] += QUARTET(rows[k], 0);
    UNROLLED(k, 4) forces[nodes[k + 4]] += QUARTET(rows[k], 4);
#if VECTOR_BYTES == 64
    UNROLLED(k, 4) forces[nodes[k + 8]] += QUARTET(rows[k], 8);
    UNROLLED(k, 4) forces[nodes[k + 12]] += QUARTET(rows[k], 12);
#endif
}
#else
INLINE void gather(const padded *u, const int32_t *nodes, vec *nodal)
{
    UNROLLED(lane, LANES) UNROLLED(i, 3) nodal[i * NODES][lane] = u[nodes[lane]][i];
}

INLINE void scatter(const vec *nodal, const int32_t *nodes, padded *forces)
{
    UNROLLED(lane, LANES)
        forces[nodes[lane]] += (padded){nodal[0][lane], nodal[NODES][lane], nodal[2 * NODES][lane], 0};
}
#endif

INLINE void multiply_at_point(int parts, const struct batch *batch, int q, vec *restrict at)
{
    const vec *up = batch->couplings[q];
    vec flux[FIELDS] = {{0}};
    if (parts & FROM_U && parts & TO_U) UNROLLED(i, 9) UNROLLED(j, 9) if (!SYMMETRIC || j <= i) {
        const vec uu = stiffness(batch, q, entry(i, j), parts & ROUGH);
        flux[i] += uu * at[j];
        if (SYMMETRIC && j < i) flux[j] += uu * at[i];
    }
    UNROLLED(k, FIELDS - PRESSURE) {
        const int p = PRESSURE + k;
        if (parts & FROM_P) UNROLLED(i, FIELDS) flux[i] += up[coupling(i, p)] * at[p];
        if (parts & FROM_U && parts & TO_P) UNROLLED(j, 9) flux[p] += up[coupling(p, j)] * at[j];
    }
    UNROLLED(i, parts & TO_P ? FIELDS : 9) at[i] = flux[i];
}

/* These two fetch the start of the next batch, and the points the rest, so that memory is never idle.
 * They are not inlined, so that their code stays in the processor's cache. */
static __attribute__((noinline)) const char *gradient(const vec *nodal, vec *at, const char *next)
{
    struct stream ahead = {next, 1};
    interpolate(nodal, at, FIELDS, &ahead);
    return ahead.next;
}

static __attribute__((noinline)) const char *work(const vec *at, vec *nodal, const char *next)
{
    struct stream ahead = {next, 1};
    integrate(at, FIELDS, nodal, &ahead);
    return ahead.next;
}

INLINE void multiply_cells(const struct operator *op, int parts)
{
    vec nodal[3 * NODES], corners[CORNERS], at[POINTS * FIELDS];
    for (int64_t batch = 0; batch < op->batches; batch++) {
        const int32_t *nodes = op->nodes + batch * NODES * LANES;
        const int32_t *pressures = op->pressures + batch * CORNERS * LANES;
        const struct batch *next = op->table + batch + 1;
        struct stream ahead = {(const char *)(parts & FROM_U && parts & TO_U ? next->leading[0] : next->couplings[0]), NODES / 9};
        if (parts & FROM_U) {
            EACH(a, NODES) fetch(&ahead), gather(op->u, nodes + a * LANES, nodal + a);
            EACH(i, 3) ahead.next = gradient(nodal + i * NODES, at + 3 * i, ahead.next);
        }
        if (parts & FROM_P) {
            EACH(m, CORNERS) UNROLLED(lane, LANES) corners[m][lane] = op->p[pressures[m * LANES + lane]];
            UNROLLED(k, FIELDS) if (k >= PRESSURE)
                interpolate_linear(derivative(k), corners + first_corner(k), at + k, FIELDS);
        }
        EACH(q, POINTS) {
            if (parts & FROM_U && parts & TO_U) fetch(&ahead), fetch(&ahead);
            multiply_at_point(parts, op->table + batch, q, at + q * FIELDS);
        }
        if (parts & TO_U) {
            EACH(i, 3) ahead.next = work(at + 3 * i, nodal + i * NODES, ahead.next);
            EACH(a, NODES) fetch(&ahead), scatter(nodal + a, nodes + a * LANES, op->forces);
        }
        if (parts & TO_P) {
            UNROLLED(m, CORNERS) corners[m] = (vec){0};
            UNROLLED(k, FIELDS) if (k >= PRESSURE)
                integrate_linear(derivative(k), at + k, FIELDS, corners + first_corner(k));
            EACH(m, CORNERS) UNROLLED(lane, LANES)
                op->constraints[pressures[m * LANES + lane]] += corners[m][lane];
        }
    }
}

/* Each combination in use gets a loop of its own. */
void multiply(const struct operator *op, int parts)
{
    if (parts & TO_U) memset(op->forces, 0, op->local_nodes * sizeof(padded));
    if (parts & TO_P) memset(op->constraints, 0, op->local_pressures * sizeof(real));
    if (parts == (FROM_U | TO_U | ROUGH)) multiply_cells(op, FROM_U | TO_U | ROUGH);
    else if (parts == (FROM_U | TO_P)) multiply_cells(op, FROM_U | TO_P);
    else if (parts == (FROM_U | FROM_P | TO_U | TO_P)) multiply_cells(op, FROM_U | FROM_P | TO_U | TO_P);
    else multiply_cells(op, parts);
}

INLINE double along_free(const struct operator *op, int64_t row, int i, const double *vector)
{
    const double *projector = op->projectors + 9 * row + 3 * i;
    return projector[0] * vector[0] + projector[1] * vector[1] + projector[2] * vector[2];
}

/* Take the owned part of a vector, on the free directions alone. */
void load(const struct operator *op, int parts, const double *x)
{
    if (parts & FROM_U) {
        const int64_t last = op->owned_nodes - 1;
        for (int64_t n = 0; n < last; n++) op->u[n] = __builtin_convertvector(*(const doubles *)(x + 3 * n), padded);
        if (last >= 0) EACH(i, 3) op->u[last][i] = x[3 * last + i];
        for (int64_t row = 0; row < op->restricted_count; row++) {
            const int64_t node = op->restricted[row];
            EACH(i, 3) op->u[node][i] = along_free(op, row, i, x + 3 * node);
        }
        x += 3 * op->owned_nodes;
    }
    if (parts & FROM_P) for (int64_t n = 0; n < op->owned_pressures; n++) op->p[n] = x[n];
}

/* Give the product, which is the identity in the held directions. */
void unload(const struct operator *op, int parts, const double *x, double *y)
{
    if (parts & TO_U) {
        const int64_t last = op->owned_nodes - 1;
        for (int64_t n = 0; n < last; n++) *(doubles *)(y + 3 * n) = __builtin_convertvector(op->forces[n], doubles);
        if (last >= 0) EACH(i, 3) y[3 * last + i] = op->forces[last][i];
        for (int64_t row = 0; row < op->restricted_count; row++) {
            const int64_t first = 3 * (int64_t)op->restricted[row];
            const double force[3] = {y[first], y[first + 1], y[first + 2]};
            EACH(i, 3) {
                y[first + i] = along_free(op, row, i, force);
                if (parts & FROM_U) y[first + i] += x[first + i] - along_free(op, row, i, x + first);
            }
        }
        y += 3 * op->owned_nodes;
    }
    if (parts & TO_P) for (int64_t n = 0; n < op->owned_pressures; n++) y[n] = op->constraints[n];
}

/* A batch's stiffness among `size` functions, from their gradients at each point. */
static void among(const struct batch *batch, int size, const real gradients[POINTS][size][3],
                  vec matrix[size][size][3][3])
{
    memset(matrix, 0, size * sizeof matrix[0]);
    EACH(q, POINTS) {
        vec uu[STIFFNESSES];
        UNROLLED(i, 9) UNROLLED(j, 9) uu[entry(i, j)] = stiffness(batch, q, entry(i, j), 0);
        EACH(b, size) UNROLLED(k, 3) {
            vec flux[9] = {{0}};
            UNROLLED(i, 9) UNROLLED(l, 3) flux[i] += uu[entry(i, 3 * k + l)] * gradients[q][b][l];
            EACH(a, size) UNROLLED(i, 3) {
                vec sum = matrix[a][b][i][k];
                UNROLLED(j, 3) sum += flux[3 * i + j] * gradients[q][a][j];
                matrix[a][b][i][k] = sum;
            }
        }
    }
}

/* The same for each of some cells, in rising order, and each of several groups of functions. */
void cell_matrices(const struct operator *op, int count, const int32_t *cells, int groups, int size,
                   const real gradients[groups][POINTS][size][3], double matrices[count][groups][size][3][size][3])
{
    vec matrix[size][size][3][3];
    for (int first = 0, end = 0; first < count; first = end) {
        while (end < count && cells[end] / LANES == cells[first] / LANES) end++;
        EACH(group, groups) {
            among(op->table + cells[first] / LANES, size, gradients[group], matrix);
            for (int row = first; row < end; row++) EACH(a, size) UNROLLED(i, 3) EACH(b, size) UNROLLED(k, 3)
                matrices[row][group][a][i][b][k] = ((const real *)&matrix[a][b][i][k])[cells[row] % LANES];
        }
    }
}
