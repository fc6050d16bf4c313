"""What a study will cost and how well it resolves its waves. Needs no Firedrake."""
