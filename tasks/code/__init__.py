"""A user's own function: loading it, noticing its edits, and taking it to a worker.

Start with `user_code`. There are two ways in, since a function is either named or given.

- A *named* function ("mine.py:bond") is its files. `sources` finds them, `dependencies` picks the
  statements that the function can depend on, and `importer` runs the texts on the worker.
- A *given* function (the object, perhaps from a notebook) is its text and the present values that
  it reads. `live_function` finds these, `values` hashes them, and `pickling` packs them.
"""
