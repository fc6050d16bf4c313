"""Readers of mesh files. Each returns a `RawMesh`."""
