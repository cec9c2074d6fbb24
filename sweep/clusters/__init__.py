"""Where the workers come from: this machine, a running Dask scheduler, or batch jobs.

Start with `options`, which leads to `local`, `remote` or `batch`.
"""
