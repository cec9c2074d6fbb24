"""What is done to whole stores: `verify` and `merge`, and the files that derive from them."""
