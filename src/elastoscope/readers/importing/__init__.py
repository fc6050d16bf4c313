"""Join what a lab's file says with the user's options, and write the result in our own form. Start at `scans.py`."""
