"""Where a store's bytes live: in a `folder`, on `s3`, or in a zipped `archive`.

Start with `base`, which says what all three can do. `location` picks the one for a path or a URL.
"""
