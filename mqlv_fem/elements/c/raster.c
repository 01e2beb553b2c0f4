/* Triangles to pixels, with a depth buffer. See study/output/picture/raster.py. */

/* The first of `size` pixels whose centre is not before `at`. */
static int pixel_from(real at, int size) { return at - 0.5 >= size ? size : at > 0.5 ? (int)ceil(at - 0.5) : 0; }

static real share_at(const real *start, const real *end, real y)
{
    return (y - start[1]) / fmax(end[1] - start[1], 1e-30);
}

/* Each corner has `width` values, and a triangle's are in the order of their rows. */
void paint(long count, int width, const real *corners, int rows, int columns, float *image)
{
    const long layer = (long)rows * columns;
    for (const real *low = corners; low < corners + 3 * width * count; low += 3 * width) {
        const real *middle = low + width, *high = middle + width;
        const real one = middle[1] - low[1], two = high[1] - low[1];
        const real area = (middle[0] - low[0]) * two - (high[0] - low[0]) * one;
        if (!(fabs(area) > 1e-9)) continue;
        real slopes[width], first[width];
        EACH(k, width) slopes[k] = ((middle[k] - low[k]) * two - (high[k] - low[k]) * one) / area;
        for (int row = pixel_from(low[1], rows); row < pixel_from(high[1], rows); row++) {
            const real y = row + 0.5, along = share_at(low, high, y);
            const real *start = y < middle[1] ? low : middle, *end = start + width;
            const real last = start[0] + share_at(start, end, y) * (end[0] - start[0]);
            EACH(k, width) first[k] = low[k] + along * (high[k] - low[k]);
            const int stop = pixel_from(fmax(first[0], last), columns);
            for (int column = pixel_from(fmin(first[0], last), columns); column < stop; column++) {
                float *pixel = image + (long)row * columns + column;
                const real offset = column + 0.5 - first[0];
                if ((float)(first[2] + offset * slopes[2]) >= *pixel)
                    EACH(k, width - 2) pixel[k * layer] = first[2 + k] + offset * slopes[2 + k];
            }
        }
    }
}
