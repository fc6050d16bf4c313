"""Elastic waves and their adjoint. The only package that imports Firedrake; importing the package alone does not."""
