"""From a user's TOML file or dict to checked values.

Start with `parser`. `matrix_files` reads the files that a spec names.
"""
