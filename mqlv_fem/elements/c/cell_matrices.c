/* Each cell's matrix, from the derivatives at its points. See fem/cell_tangent.py.
 *
 * A cell has SIZE unknowns: three for each node, and then its pressures. A row is padded to STRIDE.
 * `basis` takes those unknowns to the FIELDS at each point.
 */

enum { VECTORS = STRIDE / LANES };
typedef real row[STRIDE];

static void project(row *matrix, int node, const real projector[3][3])
{
    UNROLLED(side, 2) EACH(other, SIZE) {
        real *entries[3], given[3];
        UNROLLED(i, 3) {
            entries[i] = side ? &matrix[other][3 * node + i] : &matrix[3 * node + i][other];
            given[i] = *entries[i];
        }
        UNROLLED(i, 3)
            *entries[i] = projector[i][0] * given[0] + projector[i][1] * given[1] + projector[i][2] * given[2];
    }
}

/* Nodes that are `restricted` keep only the directions of their `projectors`. */
void cell_matrices(int count, const int32_t *cells, const real (*derivatives)[POINTS][FIELDS][FIELDS + 1],
                   const row (*basis)[FIELDS], const int32_t (*nodes)[NODES], const char *restricted,
                   const real (*projectors)[3][3], row (*matrices)[SIZE])
{
    EACH(index, count) {
        vec fluxes[POINTS][FIELDS][VECTORS];
        EACH(q, POINTS) EACH(f, FIELDS) {
            vec sum[VECTORS] = {{0}};
            EACH(g, FIELDS) UNROLLED(v, VECTORS)
                sum[v] += derivatives[index][q][f][g] * ((const loose_vec *)basis[q][g])[v];
            UNROLLED(v, VECTORS) fluxes[q][f][v] = sum[v];
        }
        row *matrix = matrices[cells[index]];
        EACH(r, SIZE) {
            const int first = r < 3 * NODES ? r % 3 * 3 : 9, end = r < 3 * NODES ? first + 3 : FIELDS;
            vec sum[VECTORS] = {{0}};
            for (int f = first; f < end; f++)
                UNROLLED(q, POINTS) UNROLLED(v, VECTORS) sum[v] += basis[q][f][r] * fluxes[q][f][v];
            UNROLLED(v, VECTORS) ((loose_vec *)matrix[r])[v] = sum[v];
        }
        EACH(a, NODES) if (restricted[nodes[cells[index]][a]]) project(matrix, a, projectors[nodes[cells[index]][a]]);
    }
}
