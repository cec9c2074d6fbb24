"""The kind `mean_field`: each rotor moves in the mean force of all others.

`groups` sorts the particles of a model, and `flock` has their numbers at one point. `equations`
truncates the equations of the modes, which `kernel` integrates. `series`, `attractor` and `growth`
find the three sorts of results, and `solve` puts them together. Rates are in units of D throughout.
"""
