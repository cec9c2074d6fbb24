"""Helpers that know neither the physics nor the store.

Each file stands alone: paths, text and TOML files, lists of errors, the progress display, the
queue of a batch system, and package versions.
"""
