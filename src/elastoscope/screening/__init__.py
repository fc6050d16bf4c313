"""Fit the sound plate's own Lamb waves to a scan, and list what they cannot explain. Start at `screen.py`.

This needs no mesh and no compiled kernel. Its thresholds are in `elastoscope.criteria`.
"""
