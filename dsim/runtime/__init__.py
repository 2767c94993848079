"""Jobs and reductions as Dask graphs; clusters and progress."""
