"""What can go wrong with good input. Bad input raises `tasks.InputError`."""

from tasks.errors import InputError


class RunError(RuntimeError):
    """The disk, the store or the cluster has failed. What was saved before is safe."""


class DamageError(RunError):
    """A chunk of the store fails its checksum, or is missing."""


_EXTRAS = {
    "cluster": ("a batch cluster", "dask-jobqueue cryptography"),
    "netcdf": ("a netCDF file", "h5netcdf h5py"),
    "s3": ("a store on S3", "obstore"),
}


def missing_extra(extra: str) -> InputError:
    purpose, packages = _EXTRAS[extra]
    return InputError(
        f"{purpose} needs the extra [{extra}] of rotor-sweep; run `pip install {packages}`"
    )
