"""Elastic waves and their adjoint: plate theory, the spectral engine, and apart from them Firedrake's engine."""
