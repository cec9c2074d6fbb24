"""Who may write to a store.

Start with `lease`, which keeps a second writer out. `holder` is its record on disk, `liveness`
tells whether that holder is still at work, and `cleanup` removes what a dead one has left.
"""
