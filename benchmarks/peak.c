/* Prints the most single-precision operations a second that one core does in multiply-adds, in 10⁹. */
#include <stdio.h>
#include <time.h>

#define CHAINS 12
#define ROUNDS 100000000L
typedef float vec __attribute__((vector_size(VECTOR_BYTES)));

int main(int count, char **words) {
  vec sums[CHAINS];
  for (int i = 0; i < CHAINS; i++) sums[i] = (vec){0} + (float)(i + count);
  const float factor = 0.5f * count;
  double best = 0;
  for (int trial = 0; trial < 3; trial++) {
    const clock_t started = clock();
    for (long round = 0; round < ROUNDS; round++)
      _Pragma("GCC unroll 16") for (int i = 0; i < CHAINS; i++) sums[i] = sums[i] * factor + 1.f;
    const double rate = 2e-9 * ROUNDS * CHAINS * VECTOR_BYTES / sizeof(float) * CLOCKS_PER_SEC / (clock() - started);
    best = rate > best ? rate : best;
  }
  /* The sums are used, so that the compiler keeps them. */
  for (int i = 1; i < CHAINS; i++) sums[0] += sums[i];
  printf("%f\n", best);
  return sums[0][0] < 0;
}
