"""The public functions of `tasks`, each of which computes one point.

`kinds` has one for each kind of task in a sweep, and `fields` those that give functions of the
angles. `results` has what they return, and `arguments` checks their input.
"""
