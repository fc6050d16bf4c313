"""Elastic waves and their adjoint. Start at `engines.py`, which builds a study's solver.

`plate` has the dispersion of guided waves, `spectral` the fast explicit engine, and `firedrake_engine` the rest.
"""
