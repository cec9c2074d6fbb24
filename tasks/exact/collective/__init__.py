"""A second basis, for one aligning coupling between all pairs, which follows the flock.

Plane waves fail in the ordered phase, where the steady state alone needs of order N excited
particles. Here the steady state is the constant function, and N is only a parameter.

Start with `operator`, which derives the method. A state is a function of the mean field h, from
`field`, times `occupations` of the functions in `one_particle`. `block` chooses the states that
matter. `moments` and `levels` are the results, and `choice` says at which points they are used.

This folder measures angles in units of 1/m, and rates in units of Dm². The coupling is K = NΓ̄/mD.
"""
