"""The same samples, from the partitions of a Dask frame."""
