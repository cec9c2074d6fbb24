"""The public functions of `tasks`, each of which computes one point.

`kinds` has the exact kinds of task, `ensembles` the simulations, and `fields` the functions of the
angles. `results` has what they return, and `arguments` checks their input.

The keywords that they share are declared in `keywords`, so a new key of the model goes there.
`signatures` makes each function's signature and help from those, and `stub` writes them out for
type checkers.
"""
