"""Signal processing on measured waves: the data norm, resampling, faulty points, noise and wavenumbers."""
