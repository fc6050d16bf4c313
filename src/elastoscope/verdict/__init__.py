"""From a reconstruction to its damages, to what would have been seen, and to a verdict. Needs no Firedrake."""
