"""Readers of other people's files. `lab` reads signals, `meshes` reads meshes, and `importing` converts to our form."""
