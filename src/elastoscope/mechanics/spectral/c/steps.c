/* Central differences, and the functions that kernel.py calls.
 *
 * `u` is the displacement, and `q` gathers the forces of a substep on top of the momentum that the last one left.
 * The stresses come from `w`: u itself or, in a viscous body, u plus the viscosity's time times the velocity.
 */
typedef struct {
  long rows;
  const int *nodes, *kinds;
  const row (*profiles)[BLOCKS];
} Aperture;

INLINE void move(const Model *model, const long first, const long last, row *u, row *restrict q, row *w) {
  for (long node = first; node < last; node++)
    UNROLLED for (int block = 0; block < BLOCKS; block++) {
      const long i = node * BLOCKS + block;
      const row momentum = q[i] * model->moving[model->support[node]][block];
      const row step = TAPERED ? ((const row *)model->gain)[i] * momentum : model->gain[node] * momentum;
      u[i] += step;
      q[i] = model->keep[node] * momentum;
      if (VISCOUS) w[i] = u[i] + *model->lead * step;
    }
}

/* A substep's batches from `first` to `last`. Each node moves when its last cell is done, while it is in the cache. */
void advance(const Model *model, const long first, const long last, row *u, row *q, row *w) {
  FLUSH_DENORMALS;
  for (long batch = first; batch < last; batch++) {
    subtract_batch(model, batch, w, q);
    move(model, model->finished[batch], model->finished[batch + 1], u, q, w);
  }
  RESTORE_MODE;
}

/* The rest of the substep, for the nodes that had to wait for other ranks' forces. */
void move_nodes(const Model *model, const long first, const long last, row *u, row *q, row *w) {
  FLUSH_DENORMALS;
  move(model, first, last, u, q, w);
  RESTORE_MODE;
}

void subtract_forces(const Model *model, const row *u, row *q) {
  FLUSH_DENORMALS;
  for (long batch = 0; batch < model->batches; batch++) subtract_batch(model, batch, u, q);
  RESTORE_MODE;
}

/* Add the derivative of vᵀ K u by each factor before the Jacobian to `sums`. */
void correlate(const Model *model, const row *u, const row *v, vec (*sums)[POINTS][JACOBIAN]) {
  FLUSH_DENORMALS;
  for (long batch = 0; batch < model->batches; batch++) correlate_batch(model, batch, u, v, sums[batch]);
  RESTORE_MODE;
}

/* sums += a b, value by value. */
void add_products(const long nodes, const row *a, const row *b, row *sums) {
  FLUSH_DENORMALS;
  for (long i = 0; i < nodes * BLOCKS; i++) sums[i] += a[i] * b[i];
  RESTORE_MODE;
}

/* target = factors[node] · source − target */
void subtract_from(const long nodes, row *target, const real *factors, const row *source) {
  FLUSH_DENORMALS;
  for (long i = 0; i < nodes * BLOCKS; i++) target[i] = factors[i / BLOCKS] * source[i] - target[i];
  RESTORE_MODE;
}

void inject(const Aperture *aperture, const real *amplitudes, row *q) {
  FLUSH_DENORMALS;
  for (long r = 0; r < aperture->rows; r++)
    UNROLLED for (int block = 0; block < BLOCKS; block++)
      q[(long)aperture->nodes[r] * BLOCKS + block] += amplitudes[r] * aperture->profiles[aperture->kinds[r]][block];
  RESTORE_MODE;
}

/* The transpose of `inject`. */
void sample(const Aperture *aperture, const row *u, real *values) {
  FLUSH_DENORMALS;
  for (long first = 0; first < aperture->rows; first += ROW) {
    row rows[ROW], sums = {0};
    UNROLLED for (int i = 0; i < ROW; i++) {
      const long r = first + i < aperture->rows ? first + i : first;
      rows[i] = (row){0};
      UNROLLED for (int block = 0; block < BLOCKS; block++)
        rows[i] += u[(long)aperture->nodes[r] * BLOCKS + block] * aperture->profiles[aperture->kinds[r]][block];
    }
    transpose(rows);
    UNROLLED for (int i = 0; i < ROW; i++) sums += rows[i];
    for (int i = 0; i < ROW && first + i < aperture->rows; i++) values[first + i] = sums[i];
  }
  RESTORE_MODE;
}
