"""Meshes, the grid of the unknowns and damages as plain arrays, so that a study is checked without Firedrake."""
