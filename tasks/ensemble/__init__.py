"""Langevin ensembles, simulated with one realization in each SIMD lane."""
