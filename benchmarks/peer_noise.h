/* What the peers in C share: the widest vectors, and normal random numbers.
 *
 * Those come from xoshiro128+ in lanes and the Box-Muller method, with the functions of libmvec.
 */
#include <math.h>
#include <stdint.h>

#if defined(__AVX512F__)
#include <immintrin.h>
#pragma GCC target("prefer-vector-width=512")
#define LANES 16
#elif defined(__AVX__)
#define LANES 8
#else
#define LANES 4
#endif

#define STREAMS 64 /* of random numbers; each gives two normal ones at a time */
#define TURN 6.2831853f

typedef float Floats __attribute__((vector_size(4 * LANES), aligned(4)));
typedef struct { uint32_t a[STREAMS], b[STREAMS], c[STREAMS], d[STREAMS]; } Generator;

static inline uint32_t next_bits(Generator *g, int i) {
    uint32_t bits = g->a[i] + g->d[i], shifted = g->b[i] << 9;
    g->c[i] ^= g->a[i];
    g->d[i] ^= g->b[i];
    g->b[i] ^= g->c[i];
    g->a[i] ^= g->d[i];
    g->c[i] ^= shifted;
    g->d[i] = g->d[i] << 11 | g->d[i] >> 21;
    return bits;
}

static void draw_normals(Generator *restrict g, float *restrict normal) {
    float length[STREAMS], phase[STREAMS];
    for (int i = 0; i < STREAMS; i++) {
        length[i] = sqrtf(-2 * logf((int32_t)((next_bits(g, i) >> 8) + 1) * 0x1p-24f));
        phase[i] = (int32_t)next_bits(g, i) * (TURN * 0x1p-32f);
    }
    /* In one loop, the compiler would join these into a sincos that it cannot vectorize. */
    for (int i = 0; i < STREAMS; i++) normal[i] = length[i] * cosf(phase[i]);
    for (int i = 0; i < STREAMS; i++) normal[STREAMS + i] = length[i] * sinf(phase[i]);
}
