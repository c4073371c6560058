"""The same samples from rows that are not in memory: a Dask frame, or a query's batches."""
