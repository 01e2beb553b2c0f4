/* Triangular factors of a matrix of 3 x 3 blocks, kept in single precision. See solver/sweeps.py. */
#include <stdint.h>

#define EACH(index, count) for (int index = 0; index < (count); index++)
#define THREE(index) _Pragma("GCC unroll 3") EACH(index, 3)

typedef real padded __attribute__((vector_size(4 * sizeof(real)), aligned(sizeof(real)), may_alias));

/* By columns. The last column is read with `node` behind it, which is masked out. */
struct block {
    real entries[9];
    int32_t node;
};

struct factors {
    /* In the order of their use: the lower rows downward, and then the upper rows upward. */
    struct block *blocks, *pivots;
    int32_t *lower, *upper;
    padded *work, *product;
};

/* PETSc's BAIJ keeps each block together, by columns, and its `starts` and `columns` count blocks. */
#define COUNT(node) (baij ? starts[(node) + 1] - starts[node] : (starts[3 * (node) + 1] - starts[3 * (node)]) / 3)
#define NEIGHBOUR(node, k) (baij ? columns[starts[node] + (k)] : columns[starts[3 * (node)] + 3 * (k)] / 3)
#define ENTRY(node, k, i, j) \
    values[baij ? 9 * ((int64_t)starts[node] + (k)) + 3 * (j) + (i) : starts[3 * (node) + (i)] + 3 * (k) + (j)]

static inline __attribute__((always_inline)) void
factorise_rows(const struct factors *f, int nodes, const int32_t *starts, const int32_t *columns, double *values,
               int baij, int eliminates)
{
    struct block *next = f->blocks;
    EACH(n, nodes) {
        int k = 0;
        for (; NEIGHBOUR(n, k) < n; k++, next++) {
            const int m = next->node = NEIGHBOUR(n, k), pivot = f->lower[m];
            double L[3][3] = {{0}};
            THREE(i) THREE(j) THREE(l) L[i][j] += ENTRY(n, k, i, l) * ENTRY(m, pivot, l, j);
            THREE(i) THREE(j) next->entries[3 * j + i] = L[i][j];
            for (int own = k + 1, other = pivot + 1; eliminates && own < COUNT(n) && other < COUNT(m);) {
                const int order = NEIGHBOUR(n, own) - NEIGHBOUR(m, other);
                if (!order) THREE(i) THREE(j) THREE(l)
                    ENTRY(n, own, i, j) -= L[i][l] * ENTRY(m, other, l, j);
                own += order <= 0, other += order >= 0;
            }
        }
        f->lower[n] = k, f->upper[n] = COUNT(n) - k - 1;
        /* An aggregate of one vertex has no rotations, whose rows are then zero. */
        THREE(i) if (ENTRY(n, k, i, i) == 0) ENTRY(n, k, i, i) = 1;
        if (!eliminates) THREE(i) THREE(j) f->pivots[n].entries[3 * j + i] = ENTRY(n, k, i, j);
        double cofactors[3][3], determinant = 0;
        THREE(i) THREE(j) {
            const int a = (i + 1) % 3, b = (i + 2) % 3, c = (j + 1) % 3, d = (j + 2) % 3;
            cofactors[i][j] = ENTRY(n, k, a, c) * ENTRY(n, k, b, d) - ENTRY(n, k, a, d) * ENTRY(n, k, b, c);
        }
        THREE(j) determinant += ENTRY(n, k, 0, j) * cofactors[0][j];
        THREE(i) THREE(j) ENTRY(n, k, i, j) = cofactors[j][i] / determinant;
    }
    /* A row's upper blocks, and last the inverse of its pivot. */
    for (int n = nodes - 1; n >= 0; n--)
        for (int k = COUNT(n) - 1; k >= f->lower[n]; k--, next++) {
            next->node = NEIGHBOUR(n, k);
            THREE(i) THREE(j) next->entries[3 * j + i] = ENTRY(n, k, i, j);
        }
}

/* From sorted compressed rows, which it overwrites. Unless `eliminates`, these are Gauss and Seidel's. */
void factorise(const struct factors *f, int nodes, const int32_t *starts, const int32_t *columns,
               double *values, int baij, int eliminates)
{
    if (baij) factorise_rows(f, nodes, starts, columns, values, 1, eliminates);
    else factorise_rows(f, nodes, starts, columns, values, 0, eliminates);
}

static inline padded times(const struct block *block, const padded *x)
{
    const padded *first = (const padded *)block->entries, *second = (const padded *)(block->entries + 3);
    /* An integer read as a float is subnormal, and so slow to multiply. */
    typedef int32_t bits __attribute__((vector_size(16)));
    const padded third = (padded)((bits)(*(const padded *)(block->entries + 6)) & (bits){-1, -1, -1, 0});
    __builtin_prefetch(block + 64);
    return *first * (*x)[0] + *second * (*x)[1] + third * (*x)[2];
}

void solve(const struct factors *f, int nodes, const double *given, double *found)
{
    const struct block *next = f->blocks;
    for (int64_t n = 0; n < nodes; n++) {
        padded sum = {given[3 * n], given[3 * n + 1], given[3 * n + 2], 0};
        for (int k = f->lower[n]; k--; next++) sum -= times(next, f->work + next->node);
        f->work[n] = sum;
    }
    for (int64_t n = nodes - 1; n >= 0; n--) {
        padded sum = f->work[n];
        for (int k = f->upper[n]; k--; next++) sum -= times(next, f->work + next->node);
        f->work[n] = sum = times(next++, &sum);
        THREE(i) found[3 * n + i] = sum[i];
    }
}

/* By the matrix itself, which Gauss and Seidel's factors hold: the lower blocks are divided by the pivots. */
void multiply(const struct factors *f, int nodes, const double *given, double *found)
{
    const struct block *next = f->blocks;
    for (int64_t n = 0; n < nodes; n++) {
        const padded x = {given[3 * n], given[3 * n + 1], given[3 * n + 2], 0};
        padded sum = f->work[n] = times(f->pivots + n, &x);
        for (int k = f->lower[n]; k--; next++) sum += times(next, f->work + next->node);
        f->product[n] = sum;
    }
    for (int64_t n = nodes - 1; n >= 0; n--, next++) {
        padded sum = f->product[n];
        for (int k = f->upper[n]; k--; next++) sum += times(next, f->work + next->node);
        f->work[n] = (padded){given[3 * n], given[3 * n + 1], given[3 * n + 2], 0};
        THREE(i) found[3 * n + i] = sum[i];
    }
}
