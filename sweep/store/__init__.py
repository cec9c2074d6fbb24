"""The Zarr store, which is the only state of a sweep. docs/store.md gives the format."""
