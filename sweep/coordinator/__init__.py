"""Find a store's missing points, send them to the workers, and save the results.

Start with `session`, which is one whole run. `schedule` cuts the `pending` points into tasks,
`loop` keeps the workers busy, and `task` is what a worker runs.
"""
