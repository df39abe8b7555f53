"""The search on Dask: one coordinator owns the trees, and workers search subtrees of them for a while."""
