/* Euler-Maruyama for rotors at m = D = 1, with the time averages of their order and their bonds.
 *
 * It is written for speed alone: single precision, one sine and one cosine for each particle and
 * step, and a mean field on the complete graph. There and on the lattice, one replica runs at a
 * time, so that it stays in the first cache. On any other graph a vector holds as many replicas as
 * it has lanes, which needs no gather.
 *
 * Each function advances `theta`, and adds a sample of r and one of Σ_ij A_ij cos(θ_i − θ_j) to
 * `sums` after every STRIDE steps. `seeds` has 4 × STREAMS words. N is a multiple of BLOCK.
 */
#include <stdlib.h>
#include <string.h>

#include "peer_noise.h"

#define STRIDE 10
#define BLOCK (2 * STREAMS)
#define AT(array, i) (*(Floats *)((array) + (i)))

const int lanes = LANES;

static float *room_for(size_t count) { return aligned_alloc(64, count * sizeof(float)); }

/* In one loop, the compiler would join these into a sincos that it cannot vectorize. */
static inline void orient(const float *restrict theta, float *restrict cos, float *restrict sin,
                          long count) {
    for (long i = 0; i < count; i++) cos[i] = cosf(theta[i]);
    for (long i = 0; i < count; i++) sin[i] = sinf(theta[i]);
}

static inline float total(const float *values, long count) {
    Floats sum[4] = {0};
    for (long i = 0; i < count; i += 4 * LANES)
        for (int k = 0; k < 4; k++) sum[k] += AT(values, i + k * LANES);
    Floats all = sum[0] + sum[1] + sum[2] + sum[3];
    float result = 0;
    for (int lane = 0; lane < LANES; lane++) result += all[lane];
    return result;
}

void complete(int N, float *restrict theta, const uint32_t *seeds, float coupling, float dt,
              int steps, double *sums) {
    _Alignas(64) Generator generator;
    _Alignas(64) float normal[BLOCK];
    memcpy(&generator, seeds, sizeof generator);
    float *restrict cos = room_for(N), *restrict sin = room_for(N), kick = sqrtf(2 * dt);
    for (int step = 0; step < steps; step++) {
        orient(theta, cos, sin, N);
        float C = total(cos, N), S = total(sin, N);
        if (step % STRIDE == 0) {
            sums[0] += sqrtf(C * C + S * S) / N;
            sums[1] += C * C + S * S - N;
        }
        C *= coupling * dt, S *= coupling * dt;
        for (long block = 0; block < N; block += BLOCK) {
            draw_normals(&generator, normal);
            for (long k = 0, i = block; k < BLOCK; k += LANES, i += LANES)
                AT(theta, i) += S * AT(cos, i) - C * AT(sin, i) + kick * AT(normal, k);
        }
    }
    free(cos), free(sin);
}

/* A line of the lattice has a margin on either side, and there is a further line at either end. */
#define SIDE 64
#define LINE (SIDE + 16)
#define PADDED ((SIDE + 3) * LINE)

static inline void wrap_around(float *site) {
    for (int y = 0; y < SIDE; y++) {
        site[y * LINE - 1] = site[y * LINE + SIDE - 1];
        site[y * LINE + SIDE] = site[y * LINE];
    }
    memcpy(site - LINE, site + (SIDE - 1) * LINE, SIDE * sizeof(float));
    memcpy(site + SIDE * LINE, site, SIDE * sizeof(float));
}

static inline Floats around(const float *site, long i) {
    return AT(site, i - 1) + AT(site, i + 1) + AT(site, i - LINE) + AT(site, i + LINE);
}

void lattice(int N, float *restrict theta, const uint32_t *seeds, float coupling, float dt,
             int steps, double *sums) {
    _Alignas(64) Generator generator;
    _Alignas(64) float normal[BLOCK];
    memcpy(&generator, seeds, sizeof generator);
    float *room = room_for(2 * PADDED), kick = sqrtf(2 * dt), pull = coupling * dt;
    float *restrict cos = room + LINE + 16, *restrict sin = cos + PADDED;
    for (int step = 0; step < steps; step++) {
        for (int y = 0; y < SIDE; y++) orient(theta + y * SIDE, cos + y * LINE, sin + y * LINE, SIDE);
        wrap_around(cos), wrap_around(sin);
        if (step % STRIDE == 0) {
            float C = 0, S = 0, bonds = 0;
            for (long y = 0; y < SIDE; y++)
                for (long i = y * LINE; i < y * LINE + SIDE; i++) {
                    C += cos[i], S += sin[i];
                    bonds += cos[i] * (cos[i + 1] + cos[i + LINE]);
                    bonds += sin[i] * (sin[i + 1] + sin[i + LINE]);
                }
            sums[0] += sqrtf(C * C + S * S) / N;
            sums[1] += 2 * bonds;
        }
        for (long block = 0; block < N; block += BLOCK) {
            draw_normals(&generator, normal);
#pragma GCC unroll 16
            for (long k = 0; k < BLOCK; k += LANES) {
                long i = (block / SIDE + k / SIDE) * LINE + k % SIDE;
                Floats force = around(sin, i) * AT(cos, i) - around(cos, i) * AT(sin, i);
                AT(theta, block + k) += pull * force + kick * AT(normal, k);
            }
        }
    }
    free(room);
}

/* `theta` is (particle, lane), and `sums` (2, lane). The graph is in CSR form, without weights. */
void graph(int N, float *restrict theta, const uint32_t *seeds, float coupling, float dt, int steps,
           double *sums, const int32_t *first, const int32_t *neighbour) {
    _Alignas(64) Generator generator;
    _Alignas(64) float normal[BLOCK];
    memcpy(&generator, seeds, sizeof generator);
    float *room = room_for(2 * N * LANES), kick = sqrtf(2 * dt), pull = coupling * dt;
    struct { Floats cos, sin; } *restrict z = (void *)room;
    for (int step = 0; step < steps; step++) {
        for (long block = 0; block < N; block += BLOCK / LANES) {
            _Alignas(64) float cos[BLOCK], sin[BLOCK];
            orient(theta + block * LANES, cos, sin, BLOCK);
            for (long k = 0; k < BLOCK / LANES; k++)
                z[block + k].cos = AT(cos, k * LANES), z[block + k].sin = AT(sin, k * LANES);
        }
        Floats C = {0}, S = {0}, bonds = {0};
        for (long block = 0; block < N; block += BLOCK / LANES) {
            draw_normals(&generator, normal);
            for (long k = 0, i = block; k < BLOCK; k += LANES, i++) {
                Floats cos = {0}, sin = {0};
                for (long edge = first[i]; edge < first[i + 1]; edge++)
                    cos += z[neighbour[edge]].cos, sin += z[neighbour[edge]].sin;
                Floats force = sin * z[i].cos - cos * z[i].sin;
                AT(theta, i * LANES) += pull * force + kick * AT(normal, k);
                if (step % STRIDE == 0) {
                    C += z[i].cos, S += z[i].sin;
                    bonds += cos * z[i].cos + sin * z[i].sin;
                }
            }
        }
        for (int lane = 0; lane < LANES && step % STRIDE == 0; lane++) {
            sums[lane] += sqrtf(C[lane] * C[lane] + S[lane] * S[lane]) / N;
            sums[LANES + lane] += bonds[lane];
        }
    }
    free(room);
}
