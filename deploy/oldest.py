"""Print constraints for pip: the lower bounds in pyproject.toml as exact versions.

All other packages stay as in constraints.txt, so that a new release of one changes nothing.
"""

import re
import tomllib
from pathlib import Path

HERE = Path(__file__).parent
# The extras that users install. The others only serve this repository's checks.
EXTRAS = ("cluster", "netcdf", "networks", "s3")


def lower_bounds() -> dict[str, str]:
    project = tomllib.loads((HERE.parent / "pyproject.toml").read_text("utf-8"))["project"]
    optional = [each for extra in EXTRAS for each in project["optional-dependencies"][extra]]
    bounds = {}
    for requirement in project["dependencies"] + optional:
        if not (match := re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement)):
            raise SystemExit(f"{requirement} has no lower bound; write it as name>=version")
        bounds[match[1].lower()] = match[2]
    return bounds


def tested_versions() -> dict[str, str]:
    text = (HERE / "constraints.txt").read_text("utf-8")
    return dict(re.findall(r"^([\w.-]+)==(\S+)", text.lower(), re.MULTILINE))


if __name__ == "__main__":
    versions = tested_versions() | lower_bounds()
    # These must match Numba and botocore.
    for name in ("llvmlite", "boto3", "s3transfer", "python-dateutil"):
        del versions[name]
    for name, version in versions.items():
        print(f"{name}=={version}")
