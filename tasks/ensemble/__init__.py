"""Langevin simulations: many independent realizations of the equation of motion.

Start with `langevin`. It draws `initial_states`, advances them with the compiled `kernel`, and
adds up the moments as `integer_sums`. `averages` runs a few `replicas` for long on the same kernel,
and takes its errors from `replica_statistics`. `rounding` estimates what finite precision does to
the steps, and `average_rounding` what it does to time averages.

`steps` chooses among three compiled steps: `kernel` for the pair coupling alone, `full_kernel` for
all terms, and `moving_kernel`, with its `neighbour_kernel`, for moving particles.
"""
