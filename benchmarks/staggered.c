/* Elastic waves in a block with voids, by velocities and stresses on a staggered grid.
 * It shares nothing with elastoscope's engines, so that it can make the scans that they are judged on.
 *
 * Arrays are (z, y, x) with a border of two nodes in the plane and one through the thickness, which stays at rest.
 * Slopes are of fourth order in the plane and of second through the thickness. The factors hold the time step.
 */
enum { VX, VY, VZ, SXX, SYY, SZZ, SXY, SXZ, SYZ };
enum { LIGHT_X, LIGHT_Y, LIGHT_Z, FILLED, SHEAR_XY, SHEAR_XZ, SHEAR_YZ };

#define F(name) (fields + (name) * size)
#define K(name) (factors + (name) * size)[n]
#define AHEAD(f, s) (near * (f[n + s] - f[n]) + far * (f[n + 2 * s] - f[n - s]))
#define BEHIND(f, s) (near * (f[n] - f[n - s]) + far * (f[n + s] - f[n - 2 * s]))
#define ABOVE(f) (up * (f[n + plane] - f[n]))
#define BELOW(f) (up * (f[n] - f[n - plane]))
#define IN_ROW _Pragma("GCC ivdep") for (long n = row + 2; n < row + nx - 2; n++)
#define LAYERS for (long k = 1, row = plane + j * nx; k < nz - 1; k++, row += plane)

/* So many steps follow each other through the rows, each four rows behind the last, so that they share the cache. */
enum { STEPS_IN_A_PASS = 4 };

/* `moduli` has C11, C22, C33, C23, C13 and C12 for each layer. `load` has three planes: what a signal of 1 adds to vx
 * and vy in the top layer, and to vz on the top face. */
void advance(long nx, long ny, long nz, float dx, float dz, const float (*moduli)[6], float *fields,
             const float *factors, const float *load, const float *signal, long steps) {
  const long plane = nx * ny, size = plane * nz;
  const float near = 9 / 8.f / dx, far = -1 / 24.f / dx, up = 1 / dz;
  for (long first = 0; first < steps; first += STEPS_IN_A_PASS)
    for (long front = 2; front < ny + 4 * STEPS_IN_A_PASS; front++)
      for (long step = first; step < steps && step < first + STEPS_IN_A_PASS; step++) {
        long j = front - 4 * (step - first);
        if (2 <= j && j < ny - 2) {
          LAYERS {
            IN_ROW F(VX)[n] += K(LIGHT_X) * (AHEAD(F(SXX), 1) + BEHIND(F(SXY), nx) + ABOVE(F(SXZ)));
            IN_ROW F(VY)[n] += K(LIGHT_Y) * (BEHIND(F(SXY), 1) + AHEAD(F(SYY), nx) + ABOVE(F(SYZ)));
            IN_ROW F(VZ)[n] += K(LIGHT_Z) * (BEHIND(F(SXZ), 1) + BEHIND(F(SYZ), nx) + BELOW(F(SZZ)));
          }
          for (int v = VX; v <= VZ; v++) {
            const long row = j * nx;
            IN_ROW F(v)[(nz - 3 + (v == VZ)) * plane + n] += signal[step] * load[v * plane + n];
          }
        }
        /* The stresses reach two rows ahead for their velocities. */
        j -= 2;
        if (2 <= j && j < ny - 2) LAYERS {
          const float *C = moduli[k], xx = C[0], yy = C[1], zz = C[2], yz = C[3], xz = C[4], xy = C[5];
          IN_ROW {
            const float x = K(FILLED) * BEHIND(F(VX), 1), y = K(FILLED) * BEHIND(F(VY), nx);
            const float z = K(FILLED) * ABOVE(F(VZ));
            F(SXX)[n] += xx * x + xy * y + xz * z;
            F(SYY)[n] += xy * x + yy * y + yz * z;
            F(SZZ)[n] += xz * x + yz * y + zz * z;
          }
          IN_ROW F(SXY)[n] += K(SHEAR_XY) * (AHEAD(F(VX), nx) + AHEAD(F(VY), 1));
          IN_ROW F(SXZ)[n] += K(SHEAR_XZ) * (BELOW(F(VX)) + AHEAD(F(VZ), 1));
          IN_ROW F(SYZ)[n] += K(SHEAR_YZ) * (BELOW(F(VY)) + AHEAD(F(VZ), nx));
        }
      }
}
