"""The public functions of `tasks`, each of which computes one point.

`kinds` has the exact kinds of task, `ensembles` the simulations, and `fields` the functions of the
angles. `results` has what they return, and `arguments` checks their input.
"""
