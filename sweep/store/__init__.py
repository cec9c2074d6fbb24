"""The Zarr store: its format, and all that reads or changes it.

Each of these builds on those before it. `storage` says where the bytes are, `format` what they
mean, and `locking` who may write them. `store` opens a whole store, `writer` saves results in it,
`reading` turns it into xarray objects, and `operations` verifies and merges stores.
"""
