/* Central differences on spectral elements, with one cell in each lane of a vector.
 *
 * kernel.py puts the sizes, the slopes of the basis and the body of `add_flux` before this text.
 * A field is an array (node, STRIDE), where a node holds the amplitudes of SHAPES shapes through the thickness.
 * `u` is the displacement. `q` gathers the forces of a substep on top of the momentum that the last one left.
 */
#if defined(__SSE2__)
#include <xmmintrin.h>
/* Ahead of a wave the field fades into denormal numbers, which are very slow. */
#define FLUSH_DENORMALS const unsigned mode = _mm_getcsr(); _mm_setcsr(mode | 0x8040)
#define RESTORE_MODE _mm_setcsr(mode)
#else
#define FLUSH_DENORMALS
#define RESTORE_MODE
#endif

#define POINTS (N * N)
#define BLOCKS (STRIDE / LANES)
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 64")

typedef real vec __attribute__((vector_size(LANES * sizeof(real))));
typedef whole indices __attribute__((vector_size(LANES * sizeof(real))));
typedef vec Cells[POINTS][SHAPES];

typedef struct {
  long batches;
  const int (*nodes)[POINTS][LANES];
  const int *finished;              /* batch b is the last to touch the nodes from finished[b] to finished[b + 1] */
  const vec (*factors)[POINTS][TERMS]; /* the quadrature weight times each term's coefficient */
  const real *moduli;
  const real *gain, *keep;          /* for each node */
  const int *support;               /* for each node, its row of `moving` */
  const vec (*moving)[BLOCKS];      /* 0 for a shape that is held, and 1 otherwise */
} Model;

typedef struct {
  long rows;
  const int *nodes, *kinds;
  const vec (*profiles)[BLOCKS];
} Port;

#if defined(__clang__)
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (indices){__VA_ARGS__})
#endif

#define SWAP_BLOCKS(size, low, high)                 \
  UNROLLED for (int i = 0; i < LANES; i++) {         \
    if (i & size) continue;                          \
    const vec a = rows[i], b = rows[i + size];       \
    rows[i] = SHUFFLE(a, b, low);                    \
    rows[i + size] = SHUFFLE(a, b, high);            \
  }

INLINE void transpose(vec rows[LANES]) { TRANSPOSE }

/* s += C g: one term's stress resultants in one group. Callers start from -0, which the compiler can fold away. */
INLINE void add_flux(const int group, const int term, const real *C, const vec g[3][LARGEST], vec s[3][LARGEST]) {
  FLUX
}

INLINE void gather(const vec *restrict field, const int nodes[POINTS][LANES], Cells cells) {
  for (int point = 0; point < POINTS; point++)
    UNROLLED for (int block = 0; block < BLOCKS; block++) {
      vec rows[LANES];
      UNROLLED for (int lane = 0; lane < LANES; lane++) rows[lane] = field[(long)nodes[point][lane] * BLOCKS + block];
      transpose(rows);
      UNROLLED for (int i = 0; i < LANES; i++)
        if (block * LANES + i < SHAPES) cells[point][block * LANES + i] = rows[i];
    }
}

/* The slopes of a line of N values, or the transpose of that. Either matrix turns even parts into odd ones and
 * odd parts into even ones, which halves the products. */
INLINE void differentiate(const int transposed, const vec in[N], vec out[N]) {
#define D(a, b) (transposed ? SLOPES[b][a] : SLOPES[a][b])
  vec even[N / 2], odd[N / 2];
  UNROLLED for (int k = 0; k < N / 2; k++) even[k] = in[k] + in[N - 1 - k], odd[k] = in[k] - in[N - 1 - k];
  UNROLLED for (int i = 0; i < (N + 1) / 2; i++) {
    vec of_odd = (D(i, 0) - D(i, N - 1)) / 2 * odd[0];
    UNROLLED for (int k = 1; k < N / 2; k++) of_odd += (D(i, k) - D(i, N - 1 - k)) / 2 * odd[k];
    out[i] = of_odd;
    if (2 * i == N - 1) continue;
    vec of_even = (D(i, 0) + D(i, N - 1)) / 2 * even[0];
    UNROLLED for (int k = 1; k < N / 2; k++) of_even += (D(i, k) + D(i, N - 1 - k)) / 2 * even[k];
    if (N % 2) of_even += D(i, N / 2) * in[N / 2];
    out[i] = of_odd + of_even, out[N - 1 - i] = of_odd - of_even;
  }
}

/* A line's points are `apart` vectors from each other, in `from` and in `to`. The transpose adds to `to`. */
INLINE void along_line(const int transposed, const vec *from, const int apart, vec *to, const int to_apart) {
  vec in[N], out[N];
  UNROLLED for (int k = 0; k < N; k++) in[k] = from[k * apart];
  differentiate(transposed, in, out);
  UNROLLED for (int k = 0; k < N; k++) to[k * to_apart] = transposed ? to[k * to_apart] + out[k] : out[k];
}

/* The shapes fall into groups that no term couples, such as those of bending and those of stretching.
 * Working on one group at a time keeps its slopes in the fastest cache. */
#define SIZE (FIRST[group + 1] - FIRST[group])
#define MEMBERS for (int m = 0; m < SIZE; m++)
typedef vec Line[N][LARGEST];

INLINE void slopes_along_x(const int group, const Cells cells, Line slopes[N]) {
  for (int j = 0; j < N; j++)
    UNROLLED MEMBERS along_line(0, &cells[j][MEMBER[FIRST[group] + m]], N * SHAPES, &slopes[0][j][m], N * LARGEST);
}

INLINE void slopes_along_y(const int group, const Cells cells, const int i, Line slopes) {
  UNROLLED MEMBERS along_line(0, &cells[i * N][MEMBER[FIRST[group] + m]], SHAPES, &slopes[0][m], LARGEST);
}

/* The group's displacements in `cells` become its forces. */
INLINE void group_forces(const int group, const vec factors[POINTS][TERMS], const real *moduli, Cells cells) {
  Line x[N], y;
  slopes_along_x(group, cells, x);
  for (int i = 0; i < N; i++) {
    slopes_along_y(group, cells, i, y);
    for (int j = 0; j < N; j++) {
      vec g[3][LARGEST], s[3][LARGEST];
      vec *const own = cells[i * N + j];
      UNROLLED for (int term = 0; term < TERMS; term++) {
        const vec factor = factors[i * N + j][term];
        UNROLLED MEMBERS {
          g[0][m] = factor * x[i][j][m], g[1][m] = factor * y[j][m], g[2][m] = factor * own[MEMBER[FIRST[group] + m]];
          if (!term) s[0][m] = s[1][m] = s[2][m] = -(vec){0};
        }
        add_flux(group, term, moduli, g, s);
      }
      UNROLLED MEMBERS x[i][j][m] = s[0][m], y[j][m] = s[1][m], own[MEMBER[FIRST[group] + m]] = s[2][m];
    }
    UNROLLED MEMBERS along_line(1, &y[0][m], LARGEST, &cells[i * N][MEMBER[FIRST[group] + m]], SHAPES);
  }
  for (int j = 0; j < N; j++)
    UNROLLED MEMBERS along_line(1, &x[0][j][m], N * LARGEST, &cells[j][MEMBER[FIRST[group] + m]], N * SHAPES);
}

INLINE void group_work(const int group, const real *moduli, const Cells u, const Cells v, vec sums[POINTS][TERMS]) {
  Line ux[N], vx[N], uy, vy;
  slopes_along_x(group, u, ux);
  slopes_along_x(group, v, vx);
  for (int i = 0; i < N; i++) {
    slopes_along_y(group, u, i, uy);
    slopes_along_y(group, v, i, vy);
    for (int j = 0; j < N; j++)
      UNROLLED for (int term = 0; term < TERMS; term++) {
        vec g[3][LARGEST], s[3][LARGEST], work[3] = {{0}};
        UNROLLED MEMBERS {
          g[0][m] = ux[i][j][m], g[1][m] = uy[j][m], g[2][m] = u[i * N + j][MEMBER[FIRST[group] + m]];
          s[0][m] = s[1][m] = s[2][m] = -(vec){0};
        }
        add_flux(group, term, moduli, g, s);
        UNROLLED MEMBERS {
          work[0] += s[0][m] * vx[i][j][m];
          work[1] += s[1][m] * vy[j][m];
          work[2] += s[2][m] * v[i * N + j][MEMBER[FIRST[group] + m]];
        }
        sums[i * N + j][term] += work[0] + work[1] + work[2];
      }
  }
}

/* q -= K u for one batch of cells. */
static void subtract_batch(const Model *model, const long batch, const vec *restrict u, vec *restrict q) {
  Cells cells;
  const int(*nodes)[LANES] = model->nodes[batch];
  gather(u, nodes, cells);
#define FORCES(group) group_forces(group, model->factors[batch], model->moduli, cells);
  EACH_GROUP(FORCES)
  for (int point = 0; point < POINTS; point++)
    UNROLLED for (int block = 0; block < BLOCKS; block++) {
      vec rows[LANES];
      UNROLLED for (int i = 0; i < LANES; i++)
        rows[i] = block * LANES + i < SHAPES ? cells[point][block * LANES + i] : (vec){0};
      transpose(rows);
      /* Lane after lane, so cells of one batch may share nodes. */
      UNROLLED for (int lane = 0; lane < LANES; lane++) q[(long)nodes[point][lane] * BLOCKS + block] -= rows[lane];
    }
}

INLINE void move(const Model *model, const long first, const long last, vec *restrict u, vec *restrict q) {
  for (long node = first; node < last; node++)
    UNROLLED for (int block = 0; block < BLOCKS; block++) {
      const vec momentum = q[node * BLOCKS + block] * model->moving[model->support[node]][block];
      u[node * BLOCKS + block] += model->gain[node] * momentum;
      q[node * BLOCKS + block] = model->keep[node] * momentum;
    }
}

/* One substep. Each node moves as soon as its last cell is done, while it is still in the cache. */
void substep(const Model *model, vec *u, vec *q) {
  FLUSH_DENORMALS;
  for (long batch = 0; batch < model->batches; batch++) {
    subtract_batch(model, batch, u, q);
    move(model, model->finished[batch], model->finished[batch + 1], u, q);
  }
  RESTORE_MODE;
}

/* The rest of the substep, for the nodes that had to wait for other ranks' forces. */
void move_nodes(const Model *model, const long first, const long last, vec *u, vec *q) {
  FLUSH_DENORMALS;
  move(model, first, last, u, q);
  RESTORE_MODE;
}

void subtract_forces(const Model *model, const vec *u, vec *q) {
  FLUSH_DENORMALS;
  for (long batch = 0; batch < model->batches; batch++) subtract_batch(model, batch, u, q);
  RESTORE_MODE;
}

/* Add the derivative of vᵀ K u by each factor to `sums`. */
void correlate(const Model *model, const vec *u, const vec *v, vec (*sums)[POINTS][TERMS]) {
  FLUSH_DENORMALS;
  for (long batch = 0; batch < model->batches; batch++) {
    Cells first, second;
    gather(u, model->nodes[batch], first);
    gather(v, model->nodes[batch], second);
#define WORK(group) group_work(group, model->moduli, first, second, sums[batch]);
    EACH_GROUP(WORK)
  }
  RESTORE_MODE;
}

/* sums += a b, value by value. */
void add_products(const long nodes, const vec *a, const vec *b, vec *sums) {
  FLUSH_DENORMALS;
  for (long i = 0; i < nodes * BLOCKS; i++) sums[i] += a[i] * b[i];
  RESTORE_MODE;
}

/* target = own · target + other[node] · source */
void blend(const long nodes, const double own, vec *target, const real *other, const vec *source) {
  FLUSH_DENORMALS;
  for (long i = 0; i < nodes * BLOCKS; i++) target[i] = (real)own * target[i] + other[i / BLOCKS] * source[i];
  RESTORE_MODE;
}

void inject(const Port *port, const real *amplitudes, vec *q) {
  FLUSH_DENORMALS;
  for (long row = 0; row < port->rows; row++)
    UNROLLED for (int block = 0; block < BLOCKS; block++)
      q[(long)port->nodes[row] * BLOCKS + block] += amplitudes[row] * port->profiles[port->kinds[row]][block];
  RESTORE_MODE;
}

/* The transpose of `inject`. */
void sample(const Port *port, const vec *u, real *values) {
  FLUSH_DENORMALS;
  for (long first = 0; first < port->rows; first += LANES) {
    vec rows[LANES], sums = {0};
    UNROLLED for (int lane = 0; lane < LANES; lane++) {
      const long row = first + lane < port->rows ? first + lane : first;
      rows[lane] = (vec){0};
      UNROLLED for (int block = 0; block < BLOCKS; block++)
        rows[lane] += u[(long)port->nodes[row] * BLOCKS + block] * port->profiles[port->kinds[row]][block];
    }
    transpose(rows);
    UNROLLED for (int lane = 0; lane < LANES; lane++) sums += rows[lane];
    for (int lane = 0; lane < LANES && first + lane < port->rows; lane++) values[first + lane] = sums[lane];
  }
  RESTORE_MODE;
}
