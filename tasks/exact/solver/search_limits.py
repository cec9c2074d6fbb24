"""Where the search for the lowest levels through sectors and momenta ends, in either basis."""

FRUITLESS_STEPS = 2  # steps in a row that bring no level low enough
FEW_PARTICLES = 8  # up to so many, the search may go on beyond that
SAFETY = 3.0  # a level is not wanted if it lies this many of its errors above the highest that is
