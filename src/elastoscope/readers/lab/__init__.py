"""Readers of the files that labs have. Each reports what its file says, and guesses nothing."""
