"""Many units at once, on Dask."""
