"""The study file as typed, validated objects, with every number in the study's units. Start at `schema.py`."""
