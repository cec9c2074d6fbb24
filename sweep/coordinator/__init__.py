"""Turn a store's missing points into tasks for a Dask cluster, and its results into data."""
