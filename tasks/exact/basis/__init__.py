"""The states in which an operator is written down.

Start with `sectors`, for the symmetries, and `truncation`, for the plane waves that are kept.
`tableaux` lists the states, and `orbits` combines those that a relabelling of particles joins.
"""
