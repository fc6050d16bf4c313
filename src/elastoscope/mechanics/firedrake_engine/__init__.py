"""All that needs Firedrake. Only `mechanics.engines` imports it, and only for a study that needs it."""
