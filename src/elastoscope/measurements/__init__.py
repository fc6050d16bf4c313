"""The data norm, and the way from a lab's files to data on the model's clock. Needs no Firedrake."""
