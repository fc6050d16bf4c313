"""Our own files as typed objects, and atomic writes. `layout.py` says where each file lies."""
