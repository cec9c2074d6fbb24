"""Read the matrix that `{ file = … }` in a spec stands for, in the formats that people have.

Start at `reading.py`, which tells the format and calls its reader; `request.py` has the keys that
may stand beside `file`. Each other file reads one family of formats. A reader checks the size
before it allocates, and keeps a sparse matrix sparse. The caller checks the entries' values.
"""
