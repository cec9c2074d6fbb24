"""What the files of a store mean, as docs/store.md describes them.

Start with `manifest`, the record of what a store holds. `group` reads and writes the arrays of one
kind, and `compatibility` decides whether new work fits a store.
"""
