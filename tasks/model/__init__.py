"""The equation of motion and its parameters, apart from any method of solving it.

Start with `rotors`, which has the force, the energy and the coupling matrix in plain NumPy.
Its terms are in `pair_coupling` and `further_terms`, and the keys of [model] in `settings`.
`terms` says what a term of the equation declares, and how a method refuses one that it does not
know. `network` builds the coupling matrix from a graph, a pattern, species and named couplings.
`particle_classes` describes the particles that can be interchanged, which both methods make use of.
"""
