"""The stored energies: their stresses in UFL, and their tensors at rest."""
