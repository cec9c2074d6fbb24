"""The equation of motion and its parameters, apart from any method of solving it.

Start with `rotors`, which has the force, the energy and the coupling matrix in plain NumPy.
`network` builds that matrix from a graph, a pattern, species and named couplings.
`particle_classes` describes the particles that can be interchanged, which both methods make use of.
"""
