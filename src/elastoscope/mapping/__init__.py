"""From an area scan to a study that maps its damage. Needs no Firedrake."""
