"""`elastoscope map`: from an area scan to its verdict. Start at `scan_to_verdict.py`."""
