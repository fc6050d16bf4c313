"""Fit the sound plate's own guided waves to a scan, and list what they cannot explain. Needs no mesh and no kernel."""
