"""The matrix-free engine: explicit spectral elements for plates at small strains."""
