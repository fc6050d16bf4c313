"""Our HDF5 files, atomic writes, and readers and writers of other formats."""
