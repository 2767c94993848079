"""What the Numba kernels are written with. Importing any part of it loads Numba."""
