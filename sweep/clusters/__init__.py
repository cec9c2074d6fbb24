"""Where the workers come from: this machine, a running Dask scheduler, or batch jobs.

Start with `options`, which leads to `local`, `remote` or `batch`. For batch jobs, `job_scripts`
writes them, `autoscaler` keeps enough workers, and `succession` lines up the next coordinator.
"""
