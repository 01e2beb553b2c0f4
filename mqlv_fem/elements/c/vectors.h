/* Several cells to a vector, in the vector types that GCC and Clang share. `real` is defined before this. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#ifdef __AVX512F__
#define VECTOR_BYTES 64
#elif defined(__AVX__)
#define VECTOR_BYTES 32
#else
#define VECTOR_BYTES 16
#endif
#define LANES (VECTOR_BYTES / (int)sizeof(real))
#define INLINE static inline __attribute__((always_inline))
#define EACH(index, count) for (int index = 0; index < (count); index++)
/* Written out, so that tables of basis functions become constants. */
#define UNROLLED(index, count) _Pragma("GCC unroll 32") EACH(index, count)
#define EVERY_LANE(value) ({ vec result; UNROLLED(lane, LANES) result[lane] = (value); result; })

typedef real vec __attribute__((vector_size(VECTOR_BYTES)));
/* One that may stand at any address. */
typedef real loose_vec __attribute__((vector_size(VECTOR_BYTES), aligned(sizeof(real)), may_alias));

int lanes(void) { return LANES; }
