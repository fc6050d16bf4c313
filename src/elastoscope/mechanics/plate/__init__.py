"""A plate through its thickness, and the waves that it guides. Needs no Firedrake."""
