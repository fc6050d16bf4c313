/* What the kernels share: vectors with one cell in each lane, the model, and slopes along a line of nodes.
 *
 * source.py puts the sizes, the slopes of the basis and the body of `add_flux` before this text. Then comes waveguide.c or
 * solid.c, and last steps.c. A field is an array (node, STRIDE) in rows of ROW values, where a node holds SHAPES
 * amplitudes: those of the shapes through a wall, or a solid's three components.
 */

/* Ahead of a wave the field fades into denormal numbers, which are very slow. */
#if defined(__SSE2__)
#include <xmmintrin.h>
#define FLUSH_DENORMALS const unsigned mode = _mm_getcsr(); _mm_setcsr(mode | 0x8040)
#define RESTORE_MODE _mm_setcsr(mode)
#elif defined(__aarch64__)
#define SET_MODE(bits) __asm__ volatile("msr fpcr, %0" : : "r"(bits) : "memory")
#define FLUSH_DENORMALS unsigned long mode; __asm__ volatile("mrs %0, fpcr" : "=r"(mode)); SET_MODE(mode | 1ul << 24)
#define RESTORE_MODE SET_MODE(mode)
#else
#define FLUSH_DENORMALS
#define RESTORE_MODE
#endif

#define POINTS (DIMENSION == 2 ? N * N : N * N * N)
#define BLOCKS (STRIDE / ROW)
/* A point's factors: the quadrature weight times each term's coefficient, then the taper's, then the inverse Jacobian. */
#define TAPER TERMS
#define JACOBIAN (TAPER + 3 * TAPERED)
#define FACTORS (JACOBIAN + DIMENSION * DIMENSION * MAPPED)
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 64")

typedef real vec __attribute__((vector_size(LANES * sizeof(real))));
typedef real row __attribute__((vector_size(ROW * sizeof(real))));
typedef whole vec_indices __attribute__((vector_size(LANES * sizeof(real))));
typedef whole row_indices __attribute__((vector_size(ROW * sizeof(real))));
#if DIMENSION == 2
typedef real modulus;
#else
typedef vec modulus;  /* Each cell of a solid may have a material of its own. */
#endif

typedef struct {
  long batches;
  const int (*nodes)[POINTS][LANES];
  const int *finished;              /* batch b is the last to touch the nodes from finished[b] to finished[b + 1] */
  const vec (*factors)[POINTS][FACTORS];
  const modulus *moduli;
  const real *gain;                 /* for each node or, with a taper, for each value of a field */
  const real *keep;                 /* for each node */
  const int *support;               /* for each node, its row of `moving` */
  const row (*moving)[BLOCKS];      /* 0 for a shape that is held, and 1 otherwise */
  const real *lead;                 /* the viscosity's time, in substeps */
} Model;

#if defined(__clang__)
#define SHUFFLE(type, a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(type, a, b, ...) __builtin_shuffle(a, b, (type){__VA_ARGS__})
#endif

#define SWAP_BLOCKS(size, low, high)                 \
  UNROLLED for (int i = 0; i < ROW; i++) {           \
    if (i & size) continue;                          \
    const row a = rows[i], b = rows[i + size];       \
    rows[i] = SHUFFLE(row_indices, a, b, low);       \
    rows[i + size] = SHUFFLE(row_indices, a, b, high); \
  }

INLINE void transpose(row rows[ROW]) { TRANSPOSE }

/* s += C g: one term's stresses in one group. Callers start from -0, which the compiler can fold away. */
INLINE void add_flux(const int group, const int term, const modulus *C, const vec g[3][LARGEST], vec s[3][LARGEST]) {
  FLUX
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
