"""What Firedrake supplies to both engines: the mesh, the space, its partition, the forms and the loads."""
