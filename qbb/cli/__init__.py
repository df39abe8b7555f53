"""The command line. Nothing here imports NumPy until the arguments are parsed: see `main._limit_blas`."""
