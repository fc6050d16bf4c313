"""Pitch-catch networks: their layout, their transducers' responses, and the change since a baseline."""
