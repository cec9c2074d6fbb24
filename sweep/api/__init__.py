"""The public functions of `sweep`, one file for each. Start with `run`."""
