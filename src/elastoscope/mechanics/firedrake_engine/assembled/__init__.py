"""The engine that steps with Firedrake's assembled forms: any structure, any energy, any strain."""
