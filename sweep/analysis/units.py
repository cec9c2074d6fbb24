"""The units of the stored variables."""

# The power of D in a variable's unit: 1 for a rate, and −1 for a time. Any other has no D in
# its unit, as a pure number or a squared length.
POWER_OF_D = {
    "eigenvalues": 1,
    "mass": 1,
    "frequency": 1,
    "principal_mass": 1,
    "gamma_c": 1,
    "entropy_production": 1,
    "chirality": 1,
    "velocity": 1,
    "species_velocity": 1,
    "rotation_frequency": 1,
    "species_rotation_frequency": 1,
    "growth_rate": 1,
    "growth_frequency": 1,
    "autocorrelation_time": -1,
}
