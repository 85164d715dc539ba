"""Work on the workers of a Dask scheduler. Dask is imported only once a scheduler has been named."""
