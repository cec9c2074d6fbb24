"""Read the matrix that `{ file = … }` in a spec stands for, in the formats that people have.

Start at `reading.py`, which tells the format and calls its reader; `request.py` has the keys that
may stand beside `file`. An edge list goes from `edge_cells.py` through `edge_lines.py` and
`edge_nodes.py` to `edges.py`. A reader checks the size before it allocates, keeps a sparse matrix
sparse, and gives a note for what it leaves out or assumes. The caller drops the diagonal.
"""
