"""A user's own function: loading it, noticing its edits, and taking it to a worker."""
