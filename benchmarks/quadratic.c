/* The forces of second order on the grid of staggered.c, in a flat plate of Murnaghan's material.
 * As that solver, it shares nothing with elastoscope's engines.
 *
 * The gradient H is averaged to the cells' centres, and the stress is spread back by the transpose of that.
 * On a free face the shear strain is zero, which gives the slope across it.
 */
#define AHEAD(f, s) (near * (f[n + s] - f[n]) + far * (f[n + 2 * s] - f[n - s]))
#define BEHIND(f, s) (near * (f[n] - f[n - s]) + far * (f[n + s] - f[n - 2 * s]))
#define ABOVE(f) (up * (f[n + plane] - f[n]))
#define BELOW(f) (up * (f[n] - f[n - plane]))
#define IN_ROW _Pragma("GCC ivdep") for (long n = row + 2; n < row + nx - 2; n++)
#define LAYERS(last) for (long k = 1; k <= (last); k++) for (long j = 2, row = k * plane + 2 * nx; j < ny - 2; j++, row += nx)
#define EACH(i, j) _Pragma("GCC unroll 3") for (int i = 0; i < 3; i++) _Pragma("GCC unroll 3") for (int j = 0; j < 3; j++)
#define MEAN(f, a, b) ((f[n] + f[n + (a)] + f[n + (b)] + f[n + (a) + (b)]) / 4)
#define SLOPE(i, j) (slopes + (3 * i + j) * size)
#define STRESS(i, j) (stresses + (3 * i + j) * size)
#define U(i) (u + (i) * size)

/* `constants` has λ, μ, l, m and n. `presence` scales the whole stress and `nonlinearity` the last three, in one plane.
 * `light` has the time step over each velocity's mass. `slopes` and `stresses` are room for nine fields each. */
void add_quadratic(long nx, long ny, long nz, float dx, float dz, const float *constants, const float *presence,
                   const float *nonlinearity, const float *light, const float *u, float *slopes, float *stresses,
                   float *v) {
  const long plane = nx * ny, size = plane * nz, top = nz - 2;
  const float near = 9 / 8.f / dx, far = -1 / 24.f / dx, up = 1 / dz;
  const float lambda = constants[0], mu = constants[1], l = constants[2], m = constants[3], nn = constants[4];
  LAYERS(top) {
    const int is_face = k == 1 || k == top;
    IN_ROW {
      SLOPE(0, 0)[n] = BEHIND(U(0), 1), SLOPE(1, 1)[n] = BEHIND(U(1), nx), SLOPE(2, 2)[n] = ABOVE(U(2));
      SLOPE(0, 1)[n] = AHEAD(U(0), nx), SLOPE(1, 0)[n] = AHEAD(U(1), 1);
      SLOPE(2, 0)[n] = AHEAD(U(2), 1), SLOPE(2, 1)[n] = AHEAD(U(2), nx);
      SLOPE(0, 2)[n] = is_face ? -SLOPE(2, 0)[n] : BELOW(U(0));
      SLOPE(1, 2)[n] = is_face ? -SLOPE(2, 1)[n] : BELOW(U(1));
    }
  }
  const long to_edges[3] = {-1, -nx, plane};
  LAYERS(top - 1) IN_ROW {
    float H[3][3], e[3][3], E[3][3], linear[3][3], S[3][3], second = 0;
    EACH(a, b) H[a][b] = a == b ? SLOPE(a, a)[n] : MEAN(SLOPE(a, b), to_edges[a], to_edges[b]);
    EACH(a, b) e[a][b] = (H[a][b] + H[b][a]) / 2, E[a][b] = (H[0][a] * H[0][b] + H[1][a] * H[1][b] + H[2][a] * H[2][b]) / 2;
    const float first = e[0][0] + e[1][1] + e[2][2], factor = nonlinearity[n - k * plane];
    EACH(a, b) second += (e[a][a] * e[b][b] - e[a][b] * e[a][b]) / 2;
    EACH(a, b) {
      const int c = (a + 1) % 3, d = (a + 2) % 3, f = (b + 1) % 3, g = (b + 2) % 3;
      const float cofactor = e[c][f] * e[d][g] - e[c][g] * e[d][f];
      const float cubic = (a == b) * (l * first * first - 2 * m * second) + 2 * m * first * e[a][b] + nn * cofactor;
      linear[a][b] = (a == b) * lambda * first + 2 * mu * e[a][b];
      S[a][b] = (a == b) * lambda * (E[0][0] + E[1][1] + E[2][2]) + 2 * mu * E[a][b] + factor * cubic;
    }
    EACH(a, b) STRESS(a, b)[n] =
        presence[n - k * plane] * (S[a][b] + H[a][0] * linear[0][b] + H[a][1] * linear[1][b] + H[a][2] * linear[2][b]);
  }
  LAYERS(top) {
    const int is_face = k == 1 || k == top;
    IN_ROW {
      EACH(a, b) if (a != b) SLOPE(a, b)[n] = MEAN(STRESS(a, b), -to_edges[a], -to_edges[b]);
      for (int a = 0; a < 2; a++) {
        SLOPE(2, a)[n] -= is_face * SLOPE(a, 2)[n];
        SLOPE(a, 2)[n] *= !is_face;
      }
    }
  }
  LAYERS(top) IN_ROW {
    v[n] += light[n] * (AHEAD(STRESS(0, 0), 1) + BEHIND(SLOPE(0, 1), nx) + ABOVE(SLOPE(0, 2)));
    v[size + n] += light[size + n] * (BEHIND(SLOPE(1, 0), 1) + AHEAD(STRESS(1, 1), nx) + ABOVE(SLOPE(1, 2)));
    v[2 * size + n] += light[2 * size + n] * (BEHIND(SLOPE(2, 0), 1) + BEHIND(SLOPE(2, 1), nx) + BELOW(STRESS(2, 2)));
  }
}
