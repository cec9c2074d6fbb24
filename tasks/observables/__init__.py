"""Quantities that a simulation measures by calling a plain function of its angles.

Start with `state`, which is what such a function is given, and `built_in`, which has examples.
"""
