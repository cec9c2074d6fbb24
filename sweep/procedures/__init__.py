"""How the points of a kind proceed: at once, one by one, as a sum of parts, or from a saved state.

Each kind has one `Procedure`. It says how much more work each point wants, cuts that work into
portions, and turns what a worker returns into what is stored. Start with `at_once`, which is the
simplest and the base of the others. `batch` has what a worker is given.
"""
