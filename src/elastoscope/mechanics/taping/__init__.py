"""A shot on a pyadjoint tape, whole or under a schedule of checkpoints, for either engine."""
