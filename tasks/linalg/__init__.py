"""Eigensolvers and the matrix exponential, for any real matrix. They know nothing of rotors.

`dense` wraps LAPACK, `davidson` serves large sparse matrices, and `wave_operator` many tiny ones.
`expm_action` applies exp(tA) to a vector, and `lanczos` spreads a vector over the levels of a
symmetric matrix. `polynomials` makes orthonormal polynomials.
"""
