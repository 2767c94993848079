"""The Zarr layout of a run, its integrity, and who may write to it."""
