"""From a user's TOML file or dict to checked values.

Start with `parser`. `grid_section`, `custom` and `observables` each read one section for it, and
`matrix_files` reads the files that a spec names.
"""
