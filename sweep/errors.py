"""What can go wrong with good input. Bad input raises `tasks.InputError`."""

from tasks.errors import InputError


class RunError(RuntimeError):
    """The disk, the store or the cluster has failed. What was saved before is safe."""


class DamageError(RunError):
    """A chunk of the store fails its checksum, or is missing."""


class OutageError(RunError):
    """Something does not answer, and may do so later. `subject` names it, as in "wait for …"."""

    def __init__(self, subject: str, cause: str) -> None:
        super().__init__(subject, cause)
        self.subject = subject
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.subject} ({self.cause})"


class GaveUpError(RunError):
    """An outage has lasted for longer than it was to be waited for."""


class ReplacedError(RunError):
    """Another run has taken over the store."""

    @classmethod
    def at(cls, store: object) -> "ReplacedError":
        """The error with its usual message, for a store or anything that prints as its name."""
        return cls(
            f"another run has taken over {store}, so this one stops; see `sweep status {store}`"
        )


# For each optional part of the installation: what needs it, and its packages.
_EXTRAS = {
    "cluster": ("a batch cluster", "dask-jobqueue cryptography"),
    "netcdf": ("a netCDF file", "h5netcdf h5py"),
    "s3": ("a store on S3", "obstore botocore"),
}


def missing_extra(extra: str) -> InputError:
    """The error for an optional dependency that is not installed."""
    purpose, packages = _EXTRAS[extra]
    return InputError(
        f"{purpose} needs the extra [{extra}] of rotor-sweep; run `pip install {packages}`"
    )
