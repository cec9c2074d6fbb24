"""Exact results, from the Fokker-Planck operator in plane waves or in collective variables.

The folders build on each other. Read them in this order: `operators` (the formulas), `basis` (the
states), `matrices` (an operator in a basis), `solver` (eigenpairs and convergence), `collective`
(the second basis, for the ordered phase), and `observables` (what users ask for). All of them work
in units in which D = 1.
"""
