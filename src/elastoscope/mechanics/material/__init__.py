"""The stored energies' tensors at rest, and a user's own energy."""
