"""Find a store's missing points, send them to the workers, and save the results.

Start with `session`, which is one whole run. `schedule` cuts the `pending` points into tasks,
`loop` keeps the workers supplied with `bundles` of them, and `performing` is what a worker runs.
"""
