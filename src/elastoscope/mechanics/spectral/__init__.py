"""The matrix-free engine: explicit spectral elements at small strains."""
