"""Figures and the report, from stored files alone."""
