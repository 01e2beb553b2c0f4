/* UFL's functions, on vectors of doubles. */
typedef int64_t mask __attribute__((vector_size(VECTOR_BYTES)));

#define PURE __attribute__((const))

INLINE vec constant(double x) { return EVERY_LANE(x); }
INLINE vec choose(mask first, vec a, vec b) { return (vec)((first & (mask)a) | (~first & (mask)b)); }
INLINE vec vector_sqrt(vec x) { return EVERY_LANE(sqrt(x[lane])); }

#if defined(__AVX2__) && __GLIBC__ == 2 && __GLIBC_MINOR__ >= 22
/* From glibc's libmvec, which -lm links. */
#if VECTOR_BYTES == 64
#define LIBMVEC "_ZGVeN8"
#else
#define LIBMVEC "_ZGVdN4"
#endif
PURE vec vector_exp(vec) __asm__(LIBMVEC "v_exp");
PURE vec vector_log(vec) __asm__(LIBMVEC "v_log");
#else
PURE static vec vector_exp(vec x) { return EVERY_LANE(exp(x[lane])); }
PURE static vec vector_log(vec x) { return EVERY_LANE(log(x[lane])); }
#endif

/* Through the logarithm, which several powers of one base share, where that is finite. */
PURE __attribute__((noinline)) static vec power(vec x, vec log_x, vec y)
{
    const mask finite = (mask)(log_x > -INFINITY) & (mask)(log_x < INFINITY);
    int64_t all = -1;
    EACH(lane, LANES) all &= finite[lane];
    return all ? vector_exp(y * log_x) : EVERY_LANE(pow(x[lane], y[lane]));
}

void on_vectors(const double *constants, const vec *in, vec *restrict out, int points);

/* The same for points that are rows of a table. A last vector that is not full repeats its last row. */
void on_rows(const double *constants, long rows, const double *in, double *out)
{
    vec given[INPUTS], found[OUTPUTS];
    for (; rows > 0; rows -= LANES, in += LANES * INPUTS) {
        EACH(lane, LANES) EACH(k, INPUTS) given[k][lane] = in[(lane < rows ? lane : rows - 1) * INPUTS + k];
        on_vectors(constants, given, found, 1);
        for (int lane = 0; lane < LANES && lane < rows; lane++) EACH(k, OUTPUTS) *out++ = found[k][lane];
    }
}
