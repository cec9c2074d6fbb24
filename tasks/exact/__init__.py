"""Exact results, from the Fokker-Planck operator in a basis of plane waves.

The folders build on each other. Read them in this order: `operators` (the formulas), `basis` (the
states), `matrices` (an operator in a basis), `solver` (eigenpairs and convergence), and
`observables` (what users ask for). All of them work in units in which D = 1.
"""
