"""The spec: from a TOML file or a dict to checked values."""
