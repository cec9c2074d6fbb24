"""How the points of a kind proceed: `at_once`, as a `sum_of_parts`, or from a `saved_state`.

Each kind has one `Procedure`. It says how much more work each point wants, cuts that work into
portions, and turns what a worker returns into what is stored. Start with `at_once`, which is the
simplest and the base of the other two. `batch` has what a worker is given.
"""
