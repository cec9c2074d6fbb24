"""The shape of a sweep: its axes, its grid, and the variables at each point.

Start with `axes`, which says what an axis is. `grid` cuts the product of the axes into tiles.
"""
