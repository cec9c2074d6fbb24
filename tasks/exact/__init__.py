"""The exact methods, built on H = −X L X⁻¹ in its symmetry blocks. Inside them D = 1."""
