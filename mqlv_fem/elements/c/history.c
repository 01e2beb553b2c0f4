/* Passes over the quadrature points of one material. Each reads its arrays once and makes no copy.
 *
 * The columns come before this, from fem/layout.py. A branch has WIDTH columns of the state from FIRST,
 * and adds to those of the memory from TARGET. Its series has `count` terms, each a table of that width.
 */

typedef struct {
    long count;
    real *terms;
} Series;

/* The known values of a step. For each branch, `weights` has that of its quantity and then of each term.
 * Returns the largest component of the remembered tensor. */
real remember(long points, const real *state, const Series *series, const real *weights, real *restrict known)
{
    real largest[6] = {0}, most = 0;
    for (long p = 0; p < points; p++, state += STATE, known += KNOWN) {
        const real *weight = weights;
        UNROLLED(c, KNOWN) known[c] = c < MEMORY || c >= REMEMBERED ? 0 : state[HEREDITARY + c - MEMORY];
        UNROLLED(b, BRANCHES) {
            real *restrict memory = known + TARGET[b];
            EACH(c, WIDTH[b]) memory[c] += *weight * state[FIRST[b] + c];
            EACH(t, series[b].count) EACH(c, WIDTH[b])
                memory[c] += weight[1 + t] * series[b].terms[WIDTH[b] * (t * points + p) + c];
            weight += 1 + series[b].count;
        }
        UNROLLED(c, 6) largest[c] = fabs(known[c]) > largest[c] ? fabs(known[c]) : largest[c];
    }
    UNROLLED(c, 6) most = largest[c] > most ? largest[c] : most;
    return most;
}

/* The norm of what the stress would lack of the elastic one after the step, if the strain were held.
 * A pressure that has relaxed acts as a tension, which does no harm and is left out. */
void relaxed(long points, const real *state, const real *factors, real *restrict known)
{
    for (long p = 0; p < points; p++, state += STATE, known += KNOWN) {
        real lack[6], square = 0;
        UNROLLED(c, 6) lack[c] = known[c];
        UNROLLED(b, BRANCHES) if (WIDTH[b] == 6) UNROLLED(c, 6) lack[c] += (factors[b] - 1) * state[FIRST[b] + c];
        const real mean = (lack[0] + lack[1] + lack[2]) / 3, tension = mean > 0 ? mean : 0;
        UNROLLED(c, 3) square += (lack[c] - tension) * (lack[c] - tension) + 2 * lack[3 + c] * lack[3 + c];
        known[RELAXED] = __builtin_sqrt(square);
    }
}

/* h <- e h + f (the change of the quantity), with `pairs` (e, f). A sudden load leaves the rate as it was. */
void accept_step(long points, const real *old, const Series *series, const real *pairs, const real *state,
                 real dt, float *rate)
{
    for (long p = 0; p < points; p++, old += STATE, state += STATE) {
        real change[HEREDITARY];
        EACH(c, HEREDITARY) change[c] = state[c] - old[c];
        const real *pair = pairs;
        UNROLLED(b, BRANCHES) for (long t = 0; t < series[b].count; t++, pair += 2) {
            real *restrict h = series[b].terms + WIDTH[b] * (t * points + p);
            EACH(c, WIDTH[b]) h[c] = pair[0] * h[c] + pair[1] * change[FIRST[b] + c];
        }
        if (dt) EACH(c, HEREDITARY) rate[HEREDITARY * p + c] = change[c] / dt;
    }
}

/* Of a trial state: a sum that is finite if every number is, the least J, the largest J-hat, and the
 * widest gap between the two, as their ratio less one. */
void extremes(long points, const real *state, real *found)
{
    vec sums = {0};
    real least = INFINITY, largest = 0, widest = 0, sum = 0;
    for (long p = 0; p < points; p++, state += STATE) {
        const real J = state[VOLUMES], J_hat = state[VOLUMES + 1], gap = fabs(J / J_hat - 1);
        UNROLLED(v, STATE / LANES) sums += ((const loose_vec *)state)[v];
        sums += *(const loose_vec *)(state + STATE - LANES);
        least = J < least ? J : least;
        largest = J_hat > largest ? J_hat : largest;
        widest = gap > widest ? gap : widest;
    }
    UNROLLED(lane, LANES) sum += sums[lane];
    found[0] = sum, found[1] = least, found[2] = largest, found[3] = widest;
}

/* For judging sizes and errors, a scalar counts as a spherical tensor. */
INLINE real component(const real *row, int b, int c)
{
    return WIDTH[b] == 6 ? row[FIRST[b] + c] : c < 3 ? row[FIRST[b]] : 0;
}

/* The weighted squares of each branch's six components, and then of the stress's. */
void sizes(long points, const real *state, const real *volumes, real *totals)
{
    real own[BRANCHES + 1][6] = {{0}};
    for (long p = 0; p < points; p++, state += STATE) {
        UNROLLED(b, BRANCHES) UNROLLED(c, 6)
            own[b][c] += volumes[p] * component(state, b, c) * component(state, b, c);
        EACH(c, 6) own[BRANCHES][c] += volumes[p] * state[STRESS + c] * state[STRESS + c];
    }
    memcpy(totals, own, sizeof own);
}

/* A step's error is a weighted sum over the branches of (the change of the quantity) - k (an earlier change).
 * That change is to `middle` if there is one, and is otherwise `rate`. `weights` holds k and each branch's.
 * The totals are the squares of each branch; the error squared, times the stress; and the stress squared. */
void curvatures(long points, const real *old, const real *state, const real *middle, const float *rate,
                const real *weights, const real *volumes, real *totals)
{
    real own[BRANCHES + 3][6] = {{0}}, bend[HEREDITARY];
    for (long p = 0; p < points; p++, old += STATE, state += STATE) {
        EACH(c, HEREDITARY) {
            const real earlier = middle ? middle[HEREDITARY * p + c] - old[c] : rate[HEREDITARY * p + c];
            bend[c] = state[c] - old[c] - weights[0] * earlier;
        }
        UNROLLED(c, 6) {
            real error = 0, stress = state[STRESS + c];
            UNROLLED(b, BRANCHES) {
                own[b][c] += volumes[p] * component(state, b, c) * component(state, b, c);
                error += weights[1 + b] * component(bend, b, c);
            }
            own[BRANCHES][c] += volumes[p] * error * error;
            own[BRANCHES + 1][c] += volumes[p] * error * stress;
            own[BRANCHES + 2][c] += volumes[p] * stress * stress;
        }
    }
    memcpy(totals, own, sizeof own);
}
