"""Eigenpairs of a block, and the growth of its truncation until a result has converged.

Start with `driver`, which turns a method into values with a status. `convergence` has the loop over
truncations, and `choice` picks the eigensolver that `eigensystem` then calls.
"""
