"""What `import elastoscope` offers beside the simulator. Numbers are in SI, and text may carry its own unit."""
