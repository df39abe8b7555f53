"""The kernels' cache on disk, which processes, processors and versions may share.

`target` and `sources` say what a kernel's code depends on, `store` keeps one file for each combination,
and `loader` moves code between those files and numba.
"""
