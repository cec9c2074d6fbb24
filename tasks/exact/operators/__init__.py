"""H and the Fokker-Planck operator as formulas, with no basis and no matrix.

Start with `hamiltonian`, which can be laid beside the equation in docs/physics.md. `force_sums`
writes each of its terms in one-body operators, and `standard_form` chooses the transformation to H.
"""
