"""What users ask of the exact method: spectra, masses, the steady state and time evolution.

Each of `ed`, `exceptional`, `stationary` and `evolution` is one kind of task, and has its settings.
`stationary` is the shortest way in. The other files are their parts.
"""
