"""The plain way to exact results, for a few particles with any of the further terms.

The force is a finite sum of plane waves, so the moments ⟨exp(ik·θ)⟩ obey linear equations with one
sparse complex matrix. Start with `dynamics`, for the force, and `block`, for the matrix.
`refinement` enlarges it until some numbers converge, and `driver` decides which points come here.
`spectrum`, `masses`, `steady`, `evolution` and `exceptional` compute what users ask for.
"""
