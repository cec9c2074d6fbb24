"""The sections of the HTML report, which each kind names in its record.

Start with `elements`, the pictures and tables of a section. `subsample` cuts a large grid down to
what they can show. `sections`, `spectra` and `averages` fill them for the built-in kinds.
"""
