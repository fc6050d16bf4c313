"""The unknowns: named fields, and the flat vector that the methods work on. Needs no Firedrake."""
