"""A store as lazy xarray objects. Start with `tree`."""
