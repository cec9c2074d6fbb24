"""What can go wrong with good input. Bad input raises `tasks.InputError`."""


class RunError(RuntimeError):
    """The disk, the store or the cluster has failed. What was saved before is safe."""


class DamageError(RunError):
    """A chunk of the store fails its checksum, or is missing."""
