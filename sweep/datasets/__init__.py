"""What formulas, fits and plots need to know about an xarray object from a store.

Start with `selection`, which picks the values that can be trusted. `settings` and `parameters`
find the model and the coordinates that belong to them.
"""
