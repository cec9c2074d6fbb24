"""Eigensolvers and the matrix exponential, for any matrix. They know nothing of rotors.

`dense` wraps LAPACK, `davidson` serves large sparse matrices, and `wave_operator` many tiny ones.
`shared_space` follows the lowest level of one symmetric matrix through many couplings.
`complex_davidson` and `deflated_arnoldi` serve large sparse matrices that are complex.
`expm_action` applies exp(tA) to a vector, and `lanczos` spreads a vector over the levels of a
symmetric matrix. `polynomials` makes orthonormal polynomials.
"""
