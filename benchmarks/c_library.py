"""Build a peer that is written in C."""

import ctypes
import subprocess
import tempfile
from functools import cache
from pathlib import Path


@cache
def compiled_c(file_name, processor="native"):
    """The library that a file of this folder gives, with all optimizations for a processor."""
    source = Path(__file__).with_name(file_name)
    options = ["-O3", f"-march={processor}", "-ffast-math", "-fPIC"]
    with tempfile.TemporaryDirectory() as folder:
        code, library = f"{folder}/peer.o", f"{folder}/peer.so"
        subprocess.run(["cc", *options, "-c", source, "-o", code], check=True)
        # Linked with -ffast-math, it would change the rounding of this whole process.
        subprocess.run(["cc", "-shared", code, "-o", library, "-lm"], check=True)
        return ctypes.CDLL(library)
