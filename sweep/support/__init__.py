"""Helpers that know neither the physics nor the store.

They can be read in any order: paths, text and TOML files, lists of errors, the progress display,
waiting out an outage, the queue of a batch system, and package versions.
"""
