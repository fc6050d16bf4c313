/* The forces of any hexahedra. A node is one row: three components, and a zero. */
#define SLAB (N * N)
#define COMPONENTS for (int c = 0; c < 3; c++)
#define EVEN(a, b) SHUFFLE(vec_indices, a, b, EVEN_LANES)
#define ODD(a, b) SHUFFLE(vec_indices, a, b, ODD_LANES)
#define ZIP_LOW(a, b) SHUFFLE(vec_indices, a, b, LOW_HALVES)
#define ZIP_HIGH(a, b) SHUFFLE(vec_indices, a, b, HIGH_HALVES)

typedef vec Cells[POINTS][3];
typedef vec Slab[SLAB][3];
typedef union {
  row rows[LANES];
  vec vectors[4];
} Point;

/* A slab's rows are all stored before any is loaded as a vector, which would otherwise wait for them. */
INLINE void gather(const row *restrict field, const int nodes[POINTS][LANES], Cells cells) {
  for (int first = 0; first < POINTS; first += SLAB) {
    Point points[SLAB];
    for (int k = 0; k < SLAB; k++)
      UNROLLED for (int lane = 0; lane < LANES; lane++) points[k].rows[lane] = field[nodes[first + k][lane]];
    for (int k = 0; k < SLAB; k++) {
      const vec *v = points[k].vectors, xz[2] = {EVEN(v[0], v[1]), EVEN(v[2], v[3])};
      cells[first + k][0] = EVEN(xz[0], xz[1]);
      cells[first + k][1] = EVEN(ODD(v[0], v[1]), ODD(v[2], v[3]));
      cells[first + k][2] = ODD(xz[0], xz[1]);
    }
  }
}

INLINE void subtract_scattered(const Cells cells, const int nodes[POINTS][LANES], row *restrict field) {
  for (int first = 0; first < POINTS; first += SLAB) {
    Point points[SLAB];
    for (int k = 0; k < SLAB; k++) {
      const vec *own = cells[first + k], zero = {0};
      const vec xz[2] = {ZIP_LOW(own[0], own[2]), ZIP_HIGH(own[0], own[2])};
      const vec y[2] = {ZIP_LOW(own[1], zero), ZIP_HIGH(own[1], zero)};
      UNROLLED for (int half = 0; half < 2; half++) {
        points[k].vectors[2 * half] = ZIP_LOW(xz[half], y[half]);
        points[k].vectors[2 * half + 1] = ZIP_HIGH(xz[half], y[half]);
      }
    }
    /* Lane after lane, so cells of one batch may share nodes. */
    for (int k = 0; k < SLAB; k++)
      UNROLLED for (int lane = 0; lane < LANES; lane++) field[nodes[first + k][lane]] -= points[k].rows[lane];
  }
}

/* The slopes along the cell's first axis, or the transpose of that. */
INLINE void across_slabs(const int transposed, const Cells from, Cells to) {
  for (int k = 0; k < SLAB; k++) UNROLLED COMPONENTS along_line(transposed, &from[k][c], 3 * SLAB, &to[k][c], 3 * SLAB);
}

/* The same along its second or its third axis, within one slab. */
INLINE void within_slab(const int transposed, const int axis, const Slab from, Slab to) {
  const int along = axis == 1 ? N : 1, beside = axis == 1 ? 1 : N;
  for (int k = 0; k < N; k++)
    UNROLLED COMPONENTS along_line(transposed, &from[k * beside][c], 3 * along, &to[k * beside][c], 3 * along);
}

INLINE void to_gradient(const vec *factors, const vec x[3], const vec y[3], const vec z[3], vec g[3][3]) {
  const vec *J = factors + JACOBIAN;
  UNROLLED for (int d = 0; d < 3; d++)
    UNROLLED COMPONENTS g[d][c] = J[3 * d] * x[c] + J[3 * d + 1] * y[c] + J[3 * d + 2] * z[c];
}

/* The slopes at a point become the stresses' work on them. */
INLINE void to_flux(const vec *factors, const modulus *C, vec x[3], vec y[3], vec z[3]) {
  const vec *J = factors + JACOBIAN;
  vec g[3][3], s[3][3];
  to_gradient(factors, x, y, z, g);
  UNROLLED COMPONENTS s[0][c] = s[1][c] = s[2][c] = -(vec){0};
  UNROLLED for (int term = 0; term < TERMS; term++) {
    vec weighted[3][3];
    UNROLLED for (int d = 0; d < 3; d++) UNROLLED COMPONENTS weighted[d][c] = factors[term] * g[d][c];
    add_flux(0, term, C, weighted, s);
  }
  UNROLLED COMPONENTS {
    x[c] = J[0] * s[0][c] + J[3] * s[1][c] + J[6] * s[2][c];
    y[c] = J[1] * s[0][c] + J[4] * s[1][c] + J[7] * s[2][c];
    z[c] = J[2] * s[0][c] + J[5] * s[1][c] + J[8] * s[2][c];
  }
}

/* q -= K u for one batch of cells. */
static void subtract_batch(const Model *model, const long batch, const row *restrict u, row *restrict q) {
  Cells cells, x;
  gather(u, model->nodes[batch], cells);
  across_slabs(0, cells, x);
  for (int first = 0; first < POINTS; first += SLAB) {
    Slab y, z;
    within_slab(0, 1, cells + first, y);
    within_slab(0, 2, cells + first, z);
    for (int k = 0; k < SLAB; k++) {
      to_flux(model->factors[batch][first + k], model->moduli + batch * MODULI, x[first + k], y[k], z[k]);
      UNROLLED COMPONENTS cells[first + k][c] = (vec){0};
    }
    within_slab(1, 1, y, cells + first);
    within_slab(1, 2, z, cells + first);
  }
  across_slabs(1, x, cells);
  subtract_scattered(cells, model->nodes[batch], q);
}

static void correlate_batch(const Model *model, const long batch, const row *u, const row *v,
                            vec sums[POINTS][JACOBIAN]) {
  Cells cells[2], x[2];
  for (int f = 0; f < 2; f++) gather(f ? v : u, model->nodes[batch], cells[f]), across_slabs(0, cells[f], x[f]);
  for (int first = 0; first < POINTS; first += SLAB) {
    Slab y[2], z[2];
    for (int f = 0; f < 2; f++) within_slab(0, 1, cells[f] + first, y[f]), within_slab(0, 2, cells[f] + first, z[f]);
    for (int k = 0; k < SLAB; k++) {
      vec g[2][3][3];
      UNROLLED for (int f = 0; f < 2; f++)
        to_gradient(model->factors[batch][first + k], x[f][first + k], y[f][k], z[f][k], g[f]);
      UNROLLED for (int term = 0; term < TERMS; term++) {
        vec s[3][3] = {{{0}}}, work = {0};
        add_flux(0, term, model->moduli + batch * MODULI, g[0], s);
        UNROLLED for (int d = 0; d < 3; d++) UNROLLED COMPONENTS work += s[d][c] * g[1][d][c];
        sums[first + k][term] += work;
      }
    }
  }
}
