"""The Zarr layout of a run, and reductions of it in bounded memory."""
