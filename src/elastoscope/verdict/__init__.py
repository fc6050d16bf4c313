"""From a reconstruction to its damages, to what would have been seen, and to a verdict. Start at `rule.py`."""
