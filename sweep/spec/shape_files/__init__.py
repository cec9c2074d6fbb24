"""Read a file that has one number for each particle or species.

Start at `reading`. Lines, cells and binary formats are read as in `matrix_files`.
"""
