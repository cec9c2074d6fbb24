"""Helpers that know nothing of rotors: array types, checks of input, and Numba's cache.

Start with `validation`, which every setting goes through. `square_matrix` and `labels` read a
matrix from whatever Python object holds it.
"""
