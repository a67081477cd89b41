"""One large field on many machines: overlapping tiles on Dask, joined on the graph of their blocks."""
