/* The forces of plates and pipes: quadrilaterals, with the amplitudes of some shapes through the wall at each node. */
typedef vec Cells[POINTS][SHAPES];

INLINE void gather(const row *restrict field, const int nodes[POINTS][LANES], Cells cells) {
  for (int point = 0; point < POINTS; point++)
    UNROLLED for (int block = 0; block < BLOCKS; block++) {
      row rows[LANES];
      UNROLLED for (int lane = 0; lane < LANES; lane++) rows[lane] = field[(long)nodes[point][lane] * BLOCKS + block];
      transpose(rows);
      UNROLLED for (int i = 0; i < LANES; i++)
        if (block * LANES + i < SHAPES) cells[point][block * LANES + i] = rows[i];
    }
}

INLINE void subtract_scattered(const Cells cells, const int nodes[POINTS][LANES], row *restrict field) {
  for (int point = 0; point < POINTS; point++)
    UNROLLED for (int block = 0; block < BLOCKS; block++) {
      row rows[LANES];
      UNROLLED for (int i = 0; i < LANES; i++)
        rows[i] = block * LANES + i < SHAPES ? cells[point][block * LANES + i] : (row){0};
      transpose(rows);
      /* Lane after lane, so cells of one batch may share nodes. */
      UNROLLED for (int lane = 0; lane < LANES; lane++) field[(long)nodes[point][lane] * BLOCKS + block] -= rows[lane];
    }
}

/* The shapes fall into groups that no term couples, such as those of bending and those of stretching.
 * Working on one group at a time keeps its slopes in the fastest cache. With a taper there is only one. */
#define SIZE (FIRST[group + 1] - FIRST[group])
#define MEMBERS for (int m = 0; m < SIZE; m++)
#define SHAPE MEMBER[FIRST[group] + m]
typedef vec Line[N][LARGEST];

INLINE void slopes_along_x(const int group, const Cells cells, Line slopes[N]) {
  for (int j = 0; j < N; j++)
    UNROLLED MEMBERS along_line(0, &cells[j][SHAPE], N * SHAPES, &slopes[0][j][m], N * LARGEST);
}

INLINE void slopes_along_y(const int group, const Cells cells, const int i, Line slopes) {
  UNROLLED MEMBERS along_line(0, &cells[i * N][SHAPE], SHAPES, &slopes[0][m], LARGEST);
}

/* The gradient g at a point, from the slopes along the cell's axes and the amplitudes.
 * A taper's factors are the two slopes of ln τ and 1/τ, for the share τ of the wall that is left. */
INLINE void to_gradient(const int group, const vec *factors, const modulus *C, const vec *x, const vec *y,
                        const vec *own, vec g[3][LARGEST], vec stretched[LARGEST]) {
  const vec *J = factors + JACOBIAN;
  UNROLLED MEMBERS {
    g[0][m] = MAPPED ? J[0] * x[m] + J[1] * y[m] : x[m];
    g[1][m] = MAPPED ? J[2] * x[m] + J[3] * y[m] : y[m];
    g[2][m] = own[SHAPE];
  }
#if TAPERED
  UNROLLED MEMBERS stretched[m] = -(vec){0};
  ADD_STRETCH(stretched, g[2])
  ADD_TURN(g[1], g[2])
  UNROLLED MEMBERS {
    g[0][m] += factors[TAPER] * stretched[m];
    g[1][m] += factors[TAPER + 1] * stretched[m];
    g[2][m] *= factors[TAPER + 2];
  }
#endif
}

/* The transpose of `to_gradient`. */
INLINE void from_flux(const int group, const vec *factors, const modulus *C, vec s[3][LARGEST], vec *x, vec *y,
                      vec *own) {
  const vec *J = factors + JACOBIAN;
#if TAPERED
  vec stretched[LARGEST];
  UNROLLED MEMBERS {
    stretched[m] = factors[TAPER] * s[0][m] + factors[TAPER + 1] * s[1][m];
    s[2][m] *= factors[TAPER + 2];
  }
  ADD_STRETCH_TRANSPOSED(s[2], stretched)
  ADD_TURN_TRANSPOSED(s[2], s[1])
#endif
  UNROLLED MEMBERS {
    x[m] = MAPPED ? J[0] * s[0][m] + J[2] * s[1][m] : s[0][m];
    y[m] = MAPPED ? J[1] * s[0][m] + J[3] * s[1][m] : s[1][m];
    own[SHAPE] = s[2][m];
  }
}

/* The stresses of all terms, each with its factor. */
INLINE void to_flux(const int group, const vec *factors, const modulus *C, const vec g[3][LARGEST], vec s[3][LARGEST]) {
  UNROLLED MEMBERS s[0][m] = s[1][m] = s[2][m] = -(vec){0};
  UNROLLED for (int term = 0; term < TERMS; term++) {
    vec weighted[3][LARGEST];
    UNROLLED for (int d = 0; d < 3; d++) UNROLLED MEMBERS weighted[d][m] = factors[term] * g[d][m];
    add_flux(group, term, C, weighted, s);
  }
}

/* What later batches will need, asked for bit by bit while this one is worked on. Nodes lie in the order in which they
 * are finished, so those ahead are one stretch of memory. It starts far enough on to hold a row of cells' far side. */
#define ROWS_AHEAD 4096
#define GROUPS (sizeof FIRST / sizeof *FIRST - 1)
#define ROWS_FOR_A_POINT (((N - 1) * (N - 1) * LANES * BLOCKS - 1) / (POINTS * GROUPS) + 1)
typedef struct {
  const vec (*factors)[FACTORS];
  const int (*nodes)[LANES];
  const row *u, *q;
} Ahead;

INLINE void fetch_ahead(const Ahead *next, const int group, const int point) {
  const long first = (group * POINTS + point) * ROWS_FOR_A_POINT;
  UNROLLED for (int i = 0; i < ROWS_FOR_A_POINT; i++)
    __builtin_prefetch(next->u + first + i, 0, 3), __builtin_prefetch(next->q + first + i, 1, 3);
  if (group) return;
  UNROLLED for (int factor = 0; factor < FACTORS; factor++) __builtin_prefetch(&next->factors[point][factor], 0, 3);
  __builtin_prefetch(next->nodes[point], 0, 3);
}

/* The group's displacements in `cells` become its forces. */
INLINE void group_forces(const int group, const vec factors[POINTS][FACTORS], const modulus *C, Cells cells,
                         const Ahead *next) {
  Line x[N], y;
  slopes_along_x(group, cells, x);
  for (int i = 0; i < N; i++) {
    slopes_along_y(group, cells, i, y);
    for (int j = 0; j < N; j++) {
      vec g[3][LARGEST], s[3][LARGEST], stretched[LARGEST];
      const int point = i * N + j;
      fetch_ahead(next, group, point);
      to_gradient(group, factors[point], C, x[i][j], y[j], cells[point], g, stretched);
      to_flux(group, factors[point], C, g, s);
      from_flux(group, factors[point], C, s, x[i][j], y[j], cells[point]);
    }
    UNROLLED MEMBERS along_line(1, &y[0][m], LARGEST, &cells[i * N][SHAPE], SHAPES);
  }
  for (int j = 0; j < N; j++) UNROLLED MEMBERS along_line(1, &x[0][j][m], N * LARGEST, &cells[j][SHAPE], N * SHAPES);
}

/* Add one field's part of the derivative by the taper's factors: the other's stresses on what those factors scale. */
INLINE void add_taper_work(const int group, const vec *factors, const modulus *C, const vec others[3][LARGEST],
                           const vec *stretched, const vec *own, vec *sums) {
  vec s[3][LARGEST], work[3] = {{0}};
  to_flux(group, factors, C, others, s);
  UNROLLED MEMBERS work[0] += s[0][m] * stretched[m], work[1] += s[1][m] * stretched[m], work[2] += s[2][m] * own[m];
  UNROLLED for (int d = 0; d < 3; d++) sums[TAPER + d] += work[d];
}

INLINE void group_work(const int group, const vec factors[POINTS][FACTORS], const modulus *C, const Cells u,
                       const Cells v, vec sums[POINTS][JACOBIAN]) {
  Line ux[N], vx[N], uy, vy;
  slopes_along_x(group, u, ux);
  slopes_along_x(group, v, vx);
  for (int i = 0; i < N; i++) {
    slopes_along_y(group, u, i, uy);
    slopes_along_y(group, v, i, vy);
    for (int j = 0; j < N; j++) {
      vec of_u[3][LARGEST], of_v[3][LARGEST], u_stretched[LARGEST], v_stretched[LARGEST];
      const int point = i * N + j;
      to_gradient(group, factors[point], C, ux[i][j], uy[j], u[point], of_u, u_stretched);
      to_gradient(group, factors[point], C, vx[i][j], vy[j], v[point], of_v, v_stretched);
      UNROLLED for (int term = 0; term < TERMS; term++) {
        vec s[3][LARGEST], work[3] = {{0}};
        UNROLLED MEMBERS s[0][m] = s[1][m] = s[2][m] = -(vec){0};
        add_flux(group, term, C, of_u, s);
        UNROLLED MEMBERS UNROLLED for (int d = 0; d < 3; d++) work[d] += s[d][m] * of_v[d][m];
        sums[point][term] += work[0] + work[1] + work[2];
      }
      if (!TAPERED) continue;
      add_taper_work(group, factors[point], C, of_u, v_stretched, v[point], sums[point]);
      add_taper_work(group, factors[point], C, of_v, u_stretched, u[point], sums[point]);
    }
  }
}

/* q -= K u for one batch of cells. */
static void subtract_batch(const Model *model, const long batch, const row *restrict u, row *restrict q) {
  Cells cells;
  gather(u, model->nodes[batch], cells);
  const long ahead = (long)model->finished[batch] * BLOCKS + ROWS_AHEAD;
  const Ahead next = {model->factors[batch + 1], model->nodes[batch + 1], u + ahead, q + ahead};
#define FORCES(group) group_forces(group, model->factors[batch], model->moduli, cells, &next);
  EACH_GROUP(FORCES)
  subtract_scattered(cells, model->nodes[batch], q);
}

static void correlate_batch(const Model *model, const long batch, const row *u, const row *v,
                            vec sums[POINTS][JACOBIAN]) {
  Cells first, second;
  gather(u, model->nodes[batch], first);
  gather(v, model->nodes[batch], second);
#define WORK(group) group_work(group, model->factors[batch], model->moduli, first, second, sums);
  EACH_GROUP(WORK)
}
