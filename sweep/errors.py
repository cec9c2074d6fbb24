"""What can go wrong with good input. Bad input raises `tasks.InputError`."""

from tasks.errors import InputError


class RunError(RuntimeError):
    """The disk, the store or the cluster has failed. What was saved before is safe."""


class DamageError(RunError):
    """A chunk of the store fails its checksum, or is missing."""


def missing_extra(purpose: str, extra: str, packages: str) -> InputError:
    return InputError(
        f"{purpose} needs the extra [{extra}] of rotor-sweep; run `pip install {packages}`"
    )
