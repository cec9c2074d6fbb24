"""The shape of a sweep: its axes, its grid, and the variables at each point.

Start with `axes`, the one table of what the axes are. `grid` cuts their product into tiles.
"""
