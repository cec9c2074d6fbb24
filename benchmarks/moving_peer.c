/* Euler-Maruyama for self-propelled particles that align within a radius of 1, at m = D = 1.
 *
 * It is written for speed alone: single precision, libmvec for sines and logarithms, xoshiro128+
 * in lanes, and the Box-Muller method. At each step the particles are sorted into rows of cells,
 * and so lose their identity. A vector then holds consecutive particles of one row, and meets the
 * candidates of three rows one by one, which needs no gather and no sum across lanes. That takes
 * 60 % of the time, and the sort 25 %. Narrower cells, or one loop for all three rows, gain nothing.
 */
#include <stdlib.h>
#include <string.h>

#include "peer_noise.h"

typedef int32_t Mask __attribute__((vector_size(4 * LANES)));
typedef struct { float *x, *y, *theta; } Particles;
typedef struct { Floats cos, sin; } Field;

typedef struct {
    int N, rows, columns;
    float box;
    Particles moved, sorted;
    float *cos, *sin, *torque;
    int *cell, *rank, *first; /* first[c] is where cell c begins among the sorted particles */
} Swarm;

static inline int smaller(int a, int b) { return a < b ? a : b; }

static inline int column_of(const Swarm *s, float x) {
    return smaller(x * (s->columns / s->box), s->columns - 1);
}

static void sort_into_cells(const Swarm s) {
    int cells = s.rows * s.columns;
#pragma GCC ivdep
    for (int i = 0; i < s.N; i++) {
        int row = smaller(s.moved.y[i] * (s.rows / s.box), s.rows - 1);
        s.cell[i] = row * s.columns + column_of(&s, s.moved.x[i]);
    }
    memset(s.first, 0, (cells + 1) * sizeof(int));
    for (int i = 0; i < s.N; i++) s.rank[i] = s.first[s.cell[i] + 1]++;
    for (int c = 0, total = 0; c <= cells; c++) s.first[c] = total += s.first[c];
    for (int i = 0; i < s.N; i++) {
        int place = s.first[s.cell[i]] + s.rank[i];
        s.sorted.x[place] = s.moved.x[i];
        s.sorted.y[place] = s.moved.y[i];
        s.sorted.theta[place] = s.moved.theta[i];
    }
}

static void find_headings(const Swarm s) {
#pragma GCC ivdep
    for (int i = 0; i < s.N; i++) s.cos[i] = cosf(s.sorted.theta[i]);
#pragma GCC ivdep
    for (int i = 0; i < s.N; i++) s.sin[i] = sinf(s.sorted.theta[i]);
}

/* Adds the headings of the particles from `begin` to `end` in the lanes that they are near to. */
static inline Field add_near(const Swarm *s, Field sum, Floats x, Floats y, int begin, int end) {
    for (long j = begin; j < end; j++) {
        Floats dx = x - s->sorted.x[j], dy = y - s->sorted.y[j], squared = dx * dx + dy * dy;
#if defined(__AVX512F__)
        __mmask16 near = _mm512_cmp_ps_mask(squared, _mm512_set1_ps(1), _CMP_LE_OQ);
        sum.cos = _mm512_mask_add_ps(sum.cos, near, sum.cos, _mm512_set1_ps(s->cos[j]));
        sum.sin = _mm512_mask_add_ps(sum.sin, near, sum.sin, _mm512_set1_ps(s->sin[j]));
#else
        Mask near = squared <= 1;
        sum.cos += (Floats)(near & (Mask)(s->cos[j] - (Floats){0}));
        sum.sin += (Floats)(near & (Mask)(s->sin[j] - (Floats){0}));
#endif
    }
    return sum;
}

/* The field on the particles from `begin` to `end` of one row. Their own does not turn them. */
static inline Field field_on(const Swarm *s, int row, int begin, int end) {
    Floats x = *(Floats *)(s->sorted.x + begin), y = *(Floats *)(s->sorted.y + begin);
    int left = column_of(s, s->sorted.x[begin]) - 1;
    int right = column_of(s, s->sorted.x[end - 1]) + 2;
    int columns = s->columns;
    Field sum = {0};
    for (int other = row - 1; other <= row + 1; other++) {
        int image = (other >= s->rows) - (other < 0);
        const int *first = s->first + (other - image * s->rows) * columns;
        Floats y_there = y - image * s->box;
        int from = first[left < 0 ? 0 : left], to = first[smaller(right, columns)];
        sum = add_near(s, sum, x, y_there, from, to);
        if (left < 0)
            sum = add_near(s, sum, x + s->box, y_there, first[left + columns], first[columns]);
        if (right > columns)
            sum = add_near(s, sum, x - s->box, y_there, first[0], first[right - columns]);
    }
    return sum;
}

static void find_torques(const Swarm s) {
    for (int row = 0; row < s.rows; row++) {
        int end = s.first[(row + 1) * s.columns];
        /* The last vector of a row spills into the next row, which then overwrites that. */
        for (int i = s.first[row * s.columns]; i < end; i += LANES) {
            Field field = field_on(&s, row, i, smaller(i + LANES, end));
            Floats cos = *(Floats *)(s.cos + i), sin = *(Floats *)(s.sin + i);
            *(Floats *)(s.torque + i) = field.sin * cos - field.cos * sin;
        }
    }
}

static inline float wrapped(float x, float box) {
    return x + (x < 0 ? box : 0) - (x >= box ? box : 0);
}

static void move(const Swarm s, Generator *generator, float gamma_bar, float speed, float dt) {
    float normal[2 * STREAMS], kick = sqrtf(2 * dt);
    for (long block = 0; block < s.N; block += 2 * STREAMS) {
        draw_normals(generator, normal);
#pragma GCC ivdep
        for (long k = 0; k < 2 * STREAMS; k++) {
            long i = block + k;
            float turn = gamma_bar * dt * s.torque[i] + kick * normal[k];
            s.moved.theta[i] = s.sorted.theta[i] + turn;
            s.moved.x[i] = wrapped(s.sorted.x[i] + speed * dt * s.cos[i], s.box);
            s.moved.y[i] = wrapped(s.sorted.y[i] + speed * dt * s.sin[i], s.box);
        }
    }
}

/* Advances `state`, which holds all x, all y and all angles. `seeds` has 4 × STREAMS words. */
void advance(int N, float *state, const uint32_t *seeds, float box, float gamma_bar, float speed,
             float dt, int steps) {
    Generator generator;
    memcpy(&generator, seeds, sizeof generator);
    int rows = box, columns = box;
    /* Each array has room for a last block, and starts in another set of the cache. */
    size_t length = (N / (2 * STREAMS) + 2) * 2 * STREAMS + 16;
    size_t bytes = (11 * length + (rows * columns / 16 + 1) * 16) * sizeof(float);
    float *room = memset(aligned_alloc(64, bytes), 0, bytes);
    int *indices = (int *)(room + 9 * length);
    Swarm s = {
        .N = N, .rows = rows, .columns = columns, .box = box,
        .moved = {room, room + length, room + 2 * length},
        .sorted = {room + 3 * length, room + 4 * length, room + 5 * length},
        .cos = room + 6 * length, .sin = room + 7 * length, .torque = room + 8 * length,
        .cell = indices, .rank = indices + length, .first = indices + 2 * length,
    };
    for (int k = 0; k < 3; k++) memcpy(room + k * length, state + k * N, N * sizeof(float));
    for (int step = 0; step < steps; step++) {
        sort_into_cells(s);
        find_headings(s);
        find_torques(s);
        move(s, &generator, gamma_bar, speed, dt);
    }
    for (int k = 0; k < 3; k++) memcpy(state + k * N, room + k * length, N * sizeof(float));
    free(room);
}
