/* Linear interpolation from the vertices to the nodes, and its transpose. See solver/interpolation.py. */
#include <stdint.h>

/* A node takes the mean of the `count` vertices that come next in the list. */
struct means {
    const uint8_t *counts;
    const int32_t *vertices;
};

typedef real padded __attribute__((vector_size(4 * sizeof(real)), aligned(sizeof(real)), may_alias));

void add_to_nodes(const struct means *means, int nodes, const padded *at_vertices, double (*at_nodes)[3])
{
    const int32_t *next = means->vertices;
    for (int n = 0; n < nodes; n++) {
        padded sum = {0};
        for (int k = means->counts[n]; k--;) sum += at_vertices[*next++];
        sum /= (real)means->counts[n];
        at_nodes[n][0] += sum[0], at_nodes[n][1] += sum[1], at_nodes[n][2] += sum[2];
    }
}

void add_to_vertices(const struct means *means, int nodes, const double (*at_nodes)[3], padded *at_vertices)
{
    const int32_t *next = means->vertices;
    for (int n = 0; n < nodes; n++) {
        const padded share = (padded){at_nodes[n][0], at_nodes[n][1], at_nodes[n][2], 0} / (real)means->counts[n];
        for (int k = means->counts[n]; k--;) at_vertices[*next++] += share;
    }
}
