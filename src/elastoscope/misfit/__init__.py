"""How far simulated traces are from the data, and the adjoint source. Needs no Firedrake."""
