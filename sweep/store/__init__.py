"""The Zarr store: its format, and all that reads or changes it.

Start with `manifest`, the record of what a store holds. `group` reads and writes one kind's arrays,
`writer` saves results, and `lease` keeps a second writer out. `storage` hides where the bytes are:
in a `folder`, on `s3` or in an `archive`.
"""
